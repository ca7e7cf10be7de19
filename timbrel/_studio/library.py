"""The instruments that the page can choose. It names them by number, and never by path."""

import itertools
import shutil
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from instruments.errors import TimbrelError
from instruments.model import Hybrid, Note, Timbre
from instruments.pitch import pitch_name
from instruments.store.database import Database, Entry
from timbrel import _instrument, _library
from timbrel._editing.doubts import doubts
from timbrel._editing.keeping import inside
from timbrel._editing.takes import recording_of
from timbrel._instrument import MOST_PARTS, Instrument, played_settings, timbres_of
from timbrel._names import SUFFIX
from timbrel._settings import TIMBRAL

_FIRST_PAD = ("violin", "voice-ah")  # when nothing is opened
_OWN, _OPENED = "Your library", "Opened"


@dataclass
class Listing:
    """One timbre, and where it lies."""

    name: str
    group: str | None  # None once the library has a later version of it, or none
    place: tuple[str, int, int]  # for another process: a file, an entry of it, and a part of that
    find_entry: Callable[[int], Entry]
    recordings: Path | None = None  # the folder of its takes

    def load(self) -> Timbre:
        _, entry, part = self.place
        return timbres_of(self.find_entry(entry))[part]

    def recording(self, note: Note) -> Path | None:
        path = inside(self.recordings, recording_of(note)) if self.recordings else None
        return path if path and path.is_file() else None


@dataclass(frozen=True)
class PadSetup:
    """What an entry of a file puts on the pad."""

    name: str
    parts: list[int]
    settings: dict[str, Any]


@dataclass(frozen=True)
class Version:
    """A file of the user's library as it was at one time."""

    path: Path
    stamp: tuple[int, ...]
    copy: Path
    presets: list[PadSetup]


class Library:
    """The bundled instruments, the user's, and the opened ones.

    A number always means the same sound: files are copied, and one that changes gets new numbers.
    """

    def __init__(self, folder: Path, opened: Sequence[Instrument]) -> None:
        self.sources: list[Listing] = []
        self._folder, self._copies = folder, itertools.count()
        self._presets: list[PadSetup] = []
        self._versions: list[Version] = []
        self._current: dict[Path, Version] = {}
        self._faults: list[str] = []
        self._lock = threading.RLock()
        for name in _instrument.bundled_names():
            if name != _instrument.GENERAL_MIDI:
                self._add_bundled(_instrument.bundled(name), "Recorded", [name])
        recorded = [source.name for source in self.sources]
        bank = _instrument.general_midi()
        self._add_bundled(bank, "General MIDI", [heading.name for heading in bank.headings])
        self.refresh()
        presets = [self._open_named(instrument) for instrument in opened]
        parts = [part for preset in presets for part in preset.parts][:MOST_PARTS]
        settings = presets[0].settings if len(presets) == 1 else {}
        self.first = PadSetup("", parts or [recorded.index(name) for name in _FIRST_PAD], settings)

    def refresh(self) -> None:
        """Take in what has changed in the user's library, here or by any command."""
        with self._lock:
            earlier, self._current, self._faults = self._current, {}, []
            for name, path in _library.files().items():
                try:
                    same = path in earlier and earlier[path].stamp == stamp_of(path)
                    self._current[path] = earlier.pop(path) if same else self._read(name, path)
                except (TimbrelError, OSError) as error:
                    self._faults.append(str(error))
            for version in earlier.values():
                for part in (part for preset in version.presets for part in preset.parts):
                    self.sources[part].group = None

    def catalogue(self) -> dict[str, Any]:
        with self._lock:
            self.refresh()
            listed = [each for each in self._presets if self.sources[each.parts[0]].group]
            own = [preset for version in self._current.values() for preset in version.presets]
            return {
                "sources": [{"name": each.name, "group": each.group} for each in self.sources],
                "presets": [asdict(each) for each in listed],
                "kept": [asdict(each) | {"summary": self._summary(each)} for each in own],
                "faults": self._faults,
                "folder": str(_library.folder()),
                "first": asdict(self.first),
            }

    def open(self, path: Path) -> PadSetup:
        """Add all that a file holds, and return the first."""
        return self._add(Instrument(Database(path)), path, _OPENED)[0]

    def kept_in(self, path: Path, index: int = 0) -> PadSetup:
        """What a file of the user's library holds now."""
        with self._lock:
            self.refresh()
            if path not in self._current:
                raise TimbrelError(f"{path}: is no longer in the library")
            return self._current[path].presets[index]

    def version(self, number: int) -> tuple[Version, int] | None:
        """The file of the user's library that a source came from, and its entry there."""
        for version in self._versions:
            for index, preset in enumerate(version.presets):
                if number in preset.parts:
                    return version, index
        return None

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
            "notes": [
                _described(note) | {"doubts": reasons, "recorded": bool(source.recording(note))}
                for note, reasons in doubts(timbre).items()
            ],
        }

    def _summary(self, preset: PadSetup) -> str:
        if len(preset.parts) > 1:
            return "A hybrid of " + " and ".join(self.sources[part].name for part in preset.parts)
        pitches = [note.pitch for note in self.sources[preset.parts[0]].load().notes]
        span = " to ".join(dict.fromkeys(map(pitch_name, (min(pitches), max(pitches)))))
        return f"{len(pitches)} note{'s' * (len(pitches) != 1)}, {span}"

    def _read(self, name: str, path: Path) -> Version:
        stamp, copy = stamp_of(path), self._new_copy()
        shutil.copyfile(path, copy)
        try:
            instrument = Instrument(Database(copy))
            presets = self._add(instrument, copy, _OWN, _library.takes_folder(path), name)
        except TimbrelError as error:
            copy.unlink()
            raise TimbrelError(str(error).replace(str(copy), str(path))) from None
        self._versions.append(Version(path, stamp, copy, presets))
        return self._versions[-1]

    def _open_named(self, instrument: Instrument) -> PadSetup:
        source = instrument._source
        if isinstance(source, Database) and source.path in self._current:
            return self._current[source.path].presets[0]
        copy = self._new_copy()
        instrument.save(copy)
        return self._add(instrument, copy, _OPENED)[0]

    def _new_copy(self) -> Path:
        return self._folder / f"opened-{next(self._copies)}{SUFFIX}"

    def _add_bundled(self, database: Database, group: str, names: list[str]) -> None:
        for index, name in enumerate(names):
            self.sources.append(
                Listing(name, group, (str(database.path), index, 0), database.entry)
            )

    def _add(
        self,
        instrument: Instrument,
        file: Path,
        group: str,
        recordings: Path | None = None,
        first_name: str | None = None,
    ) -> list[PadSetup]:
        entries = instrument._entries
        settings = [played_settings(each, instrument._settings_of(each)) for each in entries]
        presets = []
        with self._lock:
            for index, entry in enumerate(entries):
                start, name = len(self.sources), (not index and first_name) or entry.name
                for part, timbre in enumerate(timbres_of(entry)):
                    place = str(file), index, part
                    listing = Listing(name, group, place, entries.__getitem__, recordings)
                    if isinstance(entry, Hybrid):
                        listing.name, listing.group = timbre.name, f"In {name}"
                    self.sources.append(listing)
                knobs = {key: value for key, value in settings[index].items() if key in TIMBRAL}
                presets.append(PadSetup(name, list(range(start, len(self.sources))), knobs))
            self._presets += presets
        return presets


def stamp_of(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size, status.st_ino


def _described(note: Note) -> dict[str, Any]:
    fields = ("file", "pitch", "velocity", "residual_db")
    return {"name": pitch_name(note.pitch), **{name: getattr(note, name) for name in fields}}
