"""Turns whatever the user names as a source into sets of takes."""

import os
from collections.abc import Sequence
from pathlib import Path

from instrument_builder.sources.folders.folder import read_folders
from instrument_builder.sources.sfz.instrument import read_sfz
from instrument_builder.sources.sfz.paths import FileFinder
from instrument_builder.sources.soundfont.presets import read_soundfont
from instrument_builder.sources.take import TakeSet
from instruments.errors import TimbrelError

_KINDS = {".sfz": "sfz", ".sf2": "soundfont", ".sf3": "soundfont"}
_ARCHIVE_SUFFIXES = {".zip", ".7z", ".rar", ".tar", ".gz", ".xz", ".bz2", ".sfark"}


def read_sources(
    paths: Sequence[Path], *, map_file: Path | None = None, preset: str | None = None
) -> list[TakeSet]:
    """The instruments in the sources, in the order given. Takes are decoded when loaded.

    Folders and audio files together make one instrument, whose pitches and velocities `map_file`
    can state. `preset` picks from a SoundFont by name, program or bank:program.
    """
    if not paths:
        raise TimbrelError("no source is given: name a folder, an SFZ file or a SoundFont")
    kinds = {path: _kind(path) for path in paths}
    recordings = [path for path, kind in kinds.items() if kind == "recordings"]
    if map_file is not None and not recordings:
        raise TimbrelError(f"{map_file}: a map applies only to folders and audio files")
    if preset is not None and "soundfont" not in kinds.values():
        raise TimbrelError(f"{paths[0]}: is not a SoundFont, so it has no preset {preset!r}")
    sets = []
    for path, kind in kinds.items():
        if kind == "sfz":
            sets += read_sfz(path, FileFinder())
        elif kind == "soundfont":
            sets += read_soundfont(path, preset)
        elif path == recordings[0]:
            sets += read_folders(recordings, map_file)
    return sets


def _kind(path: Path) -> str:
    if not os.path.exists(path):
        raise TimbrelError(f"{path}: no such file or folder")
    if path.is_dir():
        return "recordings"
    if path.suffix.lower() in _ARCHIVE_SUFFIXES:
        raise TimbrelError(f"{path}: is an archive; unpack it and name what it holds")
    if path.suffix.lower() == ".timbre":
        raise TimbrelError(f"{path}: is built already; name it with -o, and --add recordings to it")
    return _KINDS.get(path.suffix.lower(), "recordings")
