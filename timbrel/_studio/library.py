"""The instruments that the page can choose. It names them by number, and never by path."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instruments.errors import TimbrelError
from instruments.model import Hybrid, Note, Timbre
from instruments.pitch import pitch_name
from instruments.store import Database
from timbrel import _instrument
from timbrel._instrument import MOST_PARTS, Instrument, settings_of, timbres_of

_FIRST_PAD = ("violin", "voice-ah")  # when nothing is opened


@dataclass(frozen=True)
class Source:
    """One timbre, and where it lies."""

    name: str
    group: str
    database: Database
    entry: int
    part: int = 0  # of a hybrid
    recordings: Path | None = None  # the folder that it was built from

    def load(self) -> Timbre:
        return timbres_of(self.database.entry(self.entry))[self.part]

    @property
    def place(self) -> tuple[str, int, int]:
        """By which another process finds it."""
        return str(self.database.path), self.entry, self.part


@dataclass(frozen=True)
class Preset:
    """What an entry of a file puts on the pad."""

    name: str
    parts: list[int]
    settings: dict[str, Any]


class Library:
    """The bundled instruments, then the opened ones. These are copied, so they cannot change."""

    def __init__(self, folder: Path, opened: Sequence[Instrument]) -> None:
        self.sources: list[Source] = []
        self.hybrids: list[Preset] = []
        self._lock = threading.Lock()
        for name in sorted(_instrument.bundled_names(), key=_instrument.GENERAL_MIDI.__eq__):
            database = _instrument.bundled(name)
            if name == _instrument.GENERAL_MIDI:
                for index, heading in enumerate(database.headings):
                    self.sources.append(Source(heading.name, "General MIDI", database, index))
            else:
                self.sources.append(Source(name, "Recorded", database, 0))
        names = [source.name for source in self.sources]
        presets = []
        for number, instrument in enumerate(opened):
            copy = folder / f"opened-{number}{_instrument.SUFFIX}"
            instrument._settings  # noqa: B018 - refuses damaged ones under the file's own name
            instrument.save(copy)
            presets.append(self.open(copy))
        parts = [part for preset in presets for part in preset.parts][:MOST_PARTS]
        settings = presets[0].settings if len(presets) == 1 else {}
        self.first = Preset("", parts or [names.index(name) for name in _FIRST_PAD], settings)

    def open(self, path: Path, recordings: Path | None = None) -> Preset:
        """Add all that a file holds, and return the first."""
        database = Database(path)
        entries = [(entry, settings_of(entry, path)) for entry in database.entries()]
        presets = []
        with self._lock:
            for index, (entry, settings) in enumerate(entries):
                start = len(self.sources)
                for part, timbre in enumerate(timbres_of(entry)):
                    source = Source(timbre.name, "Opened", database, index, part, recordings)
                    self.sources.append(source)
                presets.append(Preset(entry.name, list(range(start, len(self.sources))), settings))
                if isinstance(entry, Hybrid):
                    self.hybrids.append(presets[-1])
        return presets[0]

    def source(self, number: object) -> Source:
        if not isinstance(number, int) or not 0 <= number < len(self.sources):
            raise TimbrelError("That instrument is not open. Reload the page.")
        return self.sources[number]

    def parts(self, numbers: object) -> list[Source]:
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


def _described(note: Note) -> dict[str, Any]:
    fields = ("file", "pitch", "velocity", "residual_db", "poor")
    return {"name": pitch_name(note.pitch), **{name: getattr(note, name) for name in fields}}
