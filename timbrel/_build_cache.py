"""Plays sources as they are: each instrument is built when it is first asked for, and kept.

A source has a folder in the cache, with an index of its instruments and a database for each that
has been built. The index holds a stamp of every file that the build read, and of the builder.
"""

import contextlib
import functools
import hashlib
import json
import os
import shutil
import threading
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import instrument_builder
from instrument_builder.sources.folders.listing import files_under
from instrument_builder.sources.formats import KINDS, SOURCE_SUFFIXES, kind_of
from instrument_builder.sources.sfz.paths import FileFinder
from instrument_builder.sources.take import WARNING, TakeSet
from instruments.errors import TimbrelError, TimbrelWarning
from instruments.files import replace_file
from instruments.folders import cache_folder
from instruments.store import schema
from instruments.store.database import Database, Entry, Heading, save
from timbrel import _progress
from timbrel._names import slug

MOST_BYTES = 2_000_000_000  # past this, the sources that were used longest ago are forgotten
_INDEX = "index.json"


def is_source(name: str) -> bool:
    return os.path.isdir(name) or (
        Path(name).suffix.lower() in SOURCE_SUFFIXES and os.path.isfile(name)
    )


class CachedSource(Database):
    """A source in the shape of a database, with a heading for each of its sets of takes."""

    def __init__(self, path: str) -> None:
        self.path, self._kind = Path(path), kind_of(Path(path))
        self._whole = Path(os.path.abspath(path))
        self._folder = cache_folder() / "builds" / _digest(os.fspath(self._whole))
        self._lock = threading.Lock()
        self._built: dict[int, list[Entry]] = {}
        self._sets: list[TakeSet] | None = None
        if not self._recall():
            self._survey()

    def entry(self, index: int) -> Entry:
        return self.built_from(index)[0]

    def built_from(self, index: int) -> list[Entry]:
        """A set's instrument, then any that the builder told apart from it by ear."""
        with self._lock:
            if index not in self._built:
                file = self._folder / f"{self._stamp}-{index}.timbre"
                try:
                    self._built[index] = Database(file).entries()
                except TimbrelError:
                    self._built[index] = built = self._build(index)
                    self._keep(file, built)
                    _forget_oldest(self._folder)
            return self._built[index]

    def member(self, name: str) -> Entry | None:
        """By name, program or bank:program. It builds no more than the set that holds it."""
        wanted = slug(name)
        for index, heading in enumerate(self.headings):
            numbers = f"{heading.bank}:{heading.program}", f"{heading.program}" * (not heading.bank)
            if wanted == slug(heading.name) or (
                heading.program is not None and name and name in numbers
            ):
                return self.entry(index)
        for index, heading in enumerate(self.headings if self._kind == "recordings" else ()):
            if wanted.startswith(f"{slug(heading.name)}-"):
                for entry in self.built_from(index):
                    if wanted == slug(entry.name):
                        return entry
        return None

    def _recall(self) -> bool:
        """Whether the index is there, whole, and still true."""
        try:
            index = json.loads((self._folder / _INDEX).read_bytes())
            self._watch(index["lookups"])
            self.headings = [Heading(*each) for each in index["headings"]]
            if index["stamp"] != self._stamp or not self.headings:
                return False
        except (OSError, ValueError, LookupError, TypeError):
            return False
        with contextlib.suppress(OSError):
            os.utime(self._folder)
        return True

    def _watch(self, lookups: Iterable[Any]) -> None:
        """Looking each name up again also notices a missing sample that has since arrived."""
        finder, files = FileFinder(), [self._whole]
        if self._kind == "bundle":
            files = list(files_under(self._whole, KINDS))
        elif self._whole.is_dir():
            files = list(files_under(self._whole))
        files += filter(None, (finder.find(Path(folder), name) for folder, name in lookups))
        is_folder = self._kind == "recordings" and self._whole.is_dir()
        self.files = (*files, self._whole) if is_folder else tuple(files)
        self._stamp = _digest([_builder_stamp(), *map(_state, files)])

    def _survey(self) -> None:
        finder = FileFinder()
        if self._kind == "soundfont":  # its presets are read one by one, as they are wanted
            from instrument_builder.sources.soundfont.presets import list_presets

            self.headings = [Heading(*each) for each in list_presets(self.path)]
        else:
            self.headings = [Heading(s.name, s.bank, s.program) for s in self._read(finder)]
        lookups = [(os.path.abspath(folder), name) for folder, name in finder.lookups]
        self._watch(lookups)
        headings = [(each.name, each.bank, each.program) for each in self.headings]
        index = json.dumps({"stamp": self._stamp, "lookups": lookups, "headings": headings})
        with contextlib.suppress(OSError, TimbrelError):  # keeping the build will say why
            for stale in self._folder.glob("*.timbre"):
                if not stale.name.startswith(self._stamp):
                    stale.unlink()
            replace_file(self._folder / _INDEX, index.encode())

    def _read(self, finder: FileFinder | None = None) -> list[TakeSet]:
        from instrument_builder.sources.read import read_sources

        if self._sets is None:
            self._sets = read_sources([self.path], finder=finder)
        return self._sets

    def _build(self, index: int) -> list[Entry]:
        from instrument_builder.arrangement.arrange import arrange
        from instrument_builder.build import build_sets
        from instrument_builder.note import Recipe
        from instrument_builder.quality import QUALITIES
        from instrument_builder.sources.read import read_sources

        heading = self.headings[index]
        if self._kind == "soundfont":
            sets = read_sources([self.path], preset=f"{heading.bank}:{heading.program}")
        elif not (sets := self._read()[index : index + 1]):
            raise TimbrelError(f"{self.path}: has changed since it was opened")
        count = len(sets[0].takes)
        self._tell(
            f"building {heading.name} from {count} take{'s' * (count != 1)}; this happens once"
        )
        with _progress.show(f"Building {heading.name}") as progress:
            built = build_sets(sets, Recipe(QUALITIES["standard"]), progress or (lambda done: None))
        cause = "".join(f"{each.name}: {each.reason}" for each in built.skipped[:1])
        if not built.timbres:
            raise TimbrelError(
                f"{self.path}: has no take that can be used ({cause or 'it is empty'})"
            )
        if others := len(built.skipped[1:]):
            cause += f", and {others} more, which `timbrel build` lists"
        if cause:
            self._tell(f"skipped {cause}")
        for remark in built.remarks:
            if remark.startswith(WARNING):
                warnings.warn(remark.removeprefix(WARNING), TimbrelWarning, stacklevel=2)
        return [arrange(timbre) for timbre in built.timbres]

    def _keep(self, file: Path, built: list[Entry]) -> None:
        try:
            save(file, built)
        except TimbrelError as error:
            self._tell(f"will be built again, since the cache cannot keep it ({error})")

    def _tell(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", TimbrelWarning, stacklevel=2)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


def _state(path: Path) -> tuple[object, ...]:
    """The time of change catches a file that was replaced by one of the same size and date."""
    try:
        status = path.stat()
    except OSError:
        return (os.fspath(path),)
    return os.fspath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.cache
def _builder_stamp() -> str:
    code = sorted(Path(instrument_builder.__file__).parent.rglob("*.py"))
    return _digest([schema.VERSION, *map(_state, code)])


def _forget_oldest(kept: Path) -> None:
    with contextlib.suppress(OSError):
        folders = sorted(kept.parent.iterdir(), key=lambda each: -each.stat().st_mtime)
        size = 0
        for folder in folders:
            size += sum(file.stat().st_size for file in folder.glob("*"))
            if size > MOST_BYTES and folder != kept:
                shutil.rmtree(folder, ignore_errors=True)
