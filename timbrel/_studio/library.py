"""The instruments that the page can choose. It names them by number, and never by path."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instruments.errors import TimbrelError
from instruments.model import Hybrid, Note, Timbre
from instruments.pitch import pitch_name
from instruments.store.database import Database, Entry
from timbrel import _instrument
from timbrel._instrument import MOST_PARTS, Instrument, timbres_of

_FIRST_PAD = ("violin", "voice-ah")  # when nothing is opened


@dataclass(frozen=True)
class Listing:
    """One timbre, and where it lies."""

    name: str
    group: str
    place: tuple[str, int, int]  # for another process: a file, an entry of it, and a part of that
    find_entry: Callable[[int], Entry]
    recordings: Path | None = None  # the folder that it was built from

    def load(self) -> Timbre:
        _, entry, part = self.place
        return timbres_of(self.find_entry(entry))[part]


@dataclass(frozen=True)
class Preset:
    """What an entry of a file puts on the pad."""

    name: str
    parts: list[int]
    settings: dict[str, Any]


class Library:
    """The bundled instruments, then the opened ones. These are copied, so they cannot change."""

    def __init__(self, folder: Path, opened: Sequence[Instrument]) -> None:
        self.sources: list[Listing] = []
        self.hybrids: list[Preset] = []
        self._lock = threading.Lock()
        for name in _instrument.bundled_names():
            if name != _instrument.GENERAL_MIDI:
                self._add_bundled(_instrument.bundled(name), "Recorded", [name])
        recorded = [source.name for source in self.sources]
        bank = _instrument.general_midi()
        self._add_bundled(bank, "General MIDI", [heading.name for heading in bank.headings])
        presets = []
        for number, instrument in enumerate(opened):
            copy = folder / f"opened-{number}{_instrument.SUFFIX}"
            instrument.save(copy)
            presets.append(self._add(instrument, copy))
        parts = [part for preset in presets for part in preset.parts][:MOST_PARTS]
        settings = presets[0].settings if len(presets) == 1 else {}
        self.first = Preset("", parts or [recorded.index(name) for name in _FIRST_PAD], settings)

    def open(self, path: Path, recordings: Path | None = None) -> Preset:
        """Add all that a file holds, and return the first."""
        return self._add(Instrument(Database(path)), path, recordings)

    def source(self, number: object) -> Listing:
        if not isinstance(number, int) or not 0 <= number < len(self.sources):
            raise TimbrelError("That instrument is not open. Reload the page.")
        return self.sources[number]

    def parts(self, numbers: object) -> list[Listing]:
        if not isinstance(numbers, list) or not 1 <= len(numbers) <= MOST_PARTS:
            raise TimbrelError(f"The pad takes 1 to {MOST_PARTS} instruments.")
        return [self.source(number) for number in numbers]

    def describe(self, number: int) -> dict[str, Any]:
        source = self.source(number)
        timbre = source.load()
        return {
            "name": timbre.name,
            "credit": ", ".join(filter(None, (timbre.author, timbre.licence))),
            "has_recordings": source.recordings is not None,
            "notes": [_described(note) for note in timbre.notes],
        }

    def _add_bundled(self, database: Database, group: str, names: list[str]) -> None:
        for index, name in enumerate(names):
            self.sources.append(
                Listing(name, group, (str(database.path), index, 0), database.entry)
            )

    def _add(self, instrument: Instrument, file: Path, recordings: Path | None = None) -> Preset:
        entries = instrument._entries
        settings = [instrument._settings_of(entry) for entry in entries]
        presets = []
        with self._lock:
            for index, entry in enumerate(entries):
                start = len(self.sources)
                for part, timbre in enumerate(timbres_of(entry)):
                    place = str(file), index, part
                    self.sources.append(
                        Listing(timbre.name, "Opened", place, entries.__getitem__, recordings)
                    )
                parts = list(range(start, len(self.sources)))
                presets.append(Preset(entry.name, parts, settings[index]))
                if isinstance(entry, Hybrid):
                    self.hybrids.append(presets[-1])
        return presets[0]


def _described(note: Note) -> dict[str, Any]:
    fields = ("file", "pitch", "velocity", "residual_db", "poor")
    return {"name": pitch_name(note.pitch), **{name: getattr(note, name) for name in fields}}
