"""Turns whatever the user names as a source into sets of takes."""

import os
import shutil
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.archive import unpack
from instrument_builder.sources.decent_sampler import read_dspreset
from instrument_builder.sources.folders.folder import read_folders
from instrument_builder.sources.folders.listing import files_under
from instrument_builder.sources.formats import KINDS, kind_of
from instrument_builder.sources.sfz.instrument import read_sfz
from instrument_builder.sources.sfz.paths import FileFinder
from instrument_builder.sources.sfz.preprocess import included_by
from instrument_builder.sources.soundfont.presets import read_soundfont
from instrument_builder.sources.take import WARNING, Skipped, TakeSet
from instruments.errors import TimbrelError

_PREFERRED = ("sfz", "dspreset", "soundfont")  # a library may hold one instrument in each form


def read_sources(
    paths: Sequence[Path],
    *,
    map_file: Path | None = None,
    preset: str | None = None,
    finder: FileFinder | None = None,
) -> list[TakeSet]:
    """The instruments in the sources, in the order given. Takes are decoded when loaded.

    Folders and audio files together make one instrument, whose pitches and velocities `map_file`
    can state. `preset` picks from a SoundFont by name, program or bank:program, and from a zip by
    the name of a file. `finder` is asked for every file that another names.
    """
    if not paths:
        raise TimbrelError("no source is given: name a folder, an SFZ file or a SoundFont")
    kinds = {path: _kind(path) for path in paths}
    recordings = [path for path, kind in kinds.items() if kind == "recordings"]
    if map_file is not None and not recordings and "zip" not in kinds.values():
        raise TimbrelError(f"{map_file}: a map applies only to folders and audio files")
    if preset is not None and not {"soundfont", "zip", "bundle"} & set(kinds.values()):
        raise TimbrelError(f"{paths[0]}: is not a SoundFont, so it has no preset {preset!r}")
    sets, finder = [], finder or FileFinder()
    for path, kind in kinds.items():
        if kind == "zip":
            sets += _read_zip(path, map_file, preset)
        elif kind == "bundle":
            sets += _read_library(path, finder, None, preset)
        elif kind != "recordings":
            sets += _read_instruments(path, finder, preset)
        elif path == recordings[0]:
            sets += _read_recordings(recordings, map_file)
    return sets


def _read_recordings(paths: list[Path], map_file: Path | None) -> list[TakeSet]:
    """A folder is built by ear, so it is said where its author's own mapping lies."""
    found = [file for path in paths if path.is_dir() for file in files_under(path, KINDS)]
    best = min(found, key=_preference, default=None)
    if best and not any(path.is_file() or any(files_under(path)) for path in paths):
        raise TimbrelError(f"{paths[0]}: holds no recordings; name {best} itself")
    sets = read_folders(paths, map_file)
    if best and KINDS[best.suffix.lower()] != "zip":
        sets[0].remarks.append(
            f"{WARNING}a folder is built by ear; for its author's keys and levels, name {best}"
        )
    return sets


def _preference(path: Path) -> tuple[int, int]:
    return (*_PREFERRED, "zip").index(KINDS[path.suffix.lower()]), len(path.parts)


def _kind(path: Path) -> str:
    if not os.path.exists(path):
        raise TimbrelError(f"{path}: no such file or folder")
    if path.suffix.lower() == ".timbre" and not path.is_dir():
        raise TimbrelError(f"{path}: is built already; name it with -o, and --add recordings to it")
    return kind_of(path)


def _read_instruments(path: Path, finder: FileFinder, preset: str | None) -> list[TakeSet]:
    kind = KINDS[path.suffix.lower()]
    if kind == "soundfont":
        return read_soundfont(path, preset)
    return (read_sfz if kind == "sfz" else read_dspreset)(path, finder)


class _Unpacked:
    """A folder that is removed once nothing refers to this, by the process that made it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="timbrel-"))
        self.remove = weakref.finalize(self, self._remove, self.path, os.getpid())

    @staticmethod
    def _remove(path: Path, owner: int) -> None:
        if os.getpid() == owner:
            shutil.rmtree(path, ignore_errors=True)


def _read_zip(path: Path, map_file: Path | None, preset: str | None) -> list[TakeSet]:
    unpacked = _Unpacked()
    root = unpacked.path / (path.stem.strip(".") or "instrument")  # recordings get its name
    try:
        root.mkdir()
        unpack(path, root)
        inner = root
        while len(entries := list(inner.iterdir())) == 1 and entries[0].is_dir():
            inner = entries[0]
        if inner != root and not any(files_under(root, KINDS)):
            moved = inner.rename(
                root.with_name(f"{root.name}-inner")
            )  # so that names start below it
            shutil.rmtree(root)
            moved.rename(root)
        sets = _read_library(root, FileFinder(root), map_file, preset)
    except TimbrelError as error:
        unpacked.remove()
        raise TimbrelError(str(error).replace(str(root), str(path))) from None
    for each in sets:
        weakref.finalize(each, id, unpacked)  # which holds the folder for as long as the set lives
    return sets


def _read_library(
    root: Path, finder: FileFinder, map_file: Path | None, preset: str | None
) -> list[TakeSet]:
    """Its instrument files of one kind, those nearest the top first; or else its recordings."""
    found = sorted(files_under(root, KINDS), key=lambda path: len(path.parts))
    kinds = ([path for path in found if KINDS[path.suffix.lower()] == k] for k in _PREFERRED)
    files = next(filter(None, kinds), [])
    if len(files) > limits.MAX_LIBRARY_FILES:
        raise TimbrelError(f"{root}: holds more than {limits.MAX_LIBRARY_FILES:,} instruments")
    titles, wanted = _titles(files), preset and preset.casefold()
    named = [path for path in files if wanted in (path.stem.casefold(), titles[path].casefold())]
    if named:
        files, preset = named, None
    elif preset is not None and not (files and KINDS[files[0].suffix.lower()] == "soundfont"):
        held = ", ".join(titles[path] for path in files[:8]) or "only recordings"
        raise TimbrelError(f"{root}: has no preset {preset!r}; it holds {held}")
    if not files:
        return read_folders([root], map_file)
    if map_file is not None:
        raise TimbrelError(f"{map_file}: a map applies only to folders and audio files")

    parts = {
        part
        for path in files
        if path.suffix.lower() == ".sfz"
        for part in included_by(path, finder)
    }
    sets: list[TakeSet] = []
    failed: dict[Path, str] = {}
    for path in [each for each in files if each.resolve() not in parts] or files:
        try:
            own = _read_instruments(path, finder, preset)
        except TimbrelError as error:
            failed[path] = str(error)
            continue
        for each in own if KINDS[path.suffix.lower()] != "soundfont" else ():
            each.name = titles[path] + each.name.removeprefix(path.stem)
        sets += own
        if sum(len(each.takes) for each in sets) > limits.MAX_FILES:
            raise TimbrelError(f"{root}: makes more than {limits.MAX_FILES:,} takes")
    if not sets:
        raise TimbrelError(next(iter(failed.values())))
    for path, message in failed.items():
        reason = message.removeprefix(f"{path}: ").replace(f"{root}{os.sep}", "")
        sets[0].skipped.append(Skipped(path.relative_to(root).as_posix(), reason))
    return sets


def _titles(files: list[Path]) -> dict[Path, str]:
    """Files of one name are told apart by their folders, or they would become one instrument."""
    namesakes = defaultdict(list)
    for path in files:
        namesakes[path.stem.casefold()].append(path)
    return {
        path: " ".join(path.with_suffix("").relative_to(shared).parts)
        for paths in namesakes.values()
        for shared in [os.path.commonpath([each.parent for each in paths])]
        for path in paths
    }
