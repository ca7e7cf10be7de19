"""Lists the files of a folder, without the hidden ones and those that systems leave behind."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.formats import AUDIO_SUFFIXES, LOCKED_AUDIO
from instruments.errors import TimbrelError

_SYSTEM_FOLDERS = {"__macosx", "$recycle.bin", "system volume information", "@eadir"}
_RECORDINGS = AUDIO_SUFFIXES | set(LOCKED_AUDIO)  # those that cannot be read are worth a reason


def is_clutter(name: str) -> bool:
    return name.startswith(".") or name.lower() in _SYSTEM_FOLDERS


def files_under(root: Path, suffixes: Collection[str] = _RECORDINGS) -> Iterator[Path]:
    def refuse_root(error: OSError) -> None:
        if Path(error.filename) == root:
            raise TimbrelError(f"{root}: {error.strerror}")

    visited, entries = set(), 0
    for folder, folders, files in os.walk(root, onerror=refuse_root, followlinks=True):
        entries += len(folders) + len(files)
        if entries > limits.MAX_FOLDER_ENTRIES:
            raise TimbrelError(f"{root}: holds more than {limits.MAX_FOLDER_ENTRIES:,} files")
        if (real := os.path.realpath(folder)) in visited:  # a link that leads back
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        for name in sorted(files):
            if not is_clutter(name) and Path(name).suffix.lower() in suffixes:
                yield Path(folder, name)
