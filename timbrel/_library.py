"""Where the user's own instruments lie: NAME.timbre, with its recordings in NAME.takes beside it.

The files' names are the whole index, so a file that is copied into the folder is in the library.
"""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from instruments.folders import data_folder
from timbrel._names import SUFFIX, slug

_TAKES_SUFFIX = ".takes"
# What Windows refuses in a file's name, the mark of an escape, and the dot that would hide a file.
_UNSAFE = re.compile(r'[<>:"/\\|?*%]|^\.|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$)).', re.IGNORECASE)


def folder() -> Path:
    return data_folder() / "library"


def files() -> dict[str, Path]:
    """By name, in order."""
    try:
        found = sorted(os.listdir(folder()), key=lambda name: slug(name.removesuffix(SUFFIX)))
    except OSError:
        return {}
    paths = (folder() / name for name in found if name.endswith(SUFFIX) and name[0] != ".")
    return {name_of(path): path for path in paths}


def find(name: str) -> Path | None:
    return next((path for own, path in files().items() if slug(own) == slug(name)), None)


def name_of(path: Path) -> str:
    return unquote(path.stem)


def path_for(name: str) -> Path:
    return folder() / (_UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", name) + SUFFIX)


def holds(path: Path) -> bool:
    return path.suffix == SUFFIX and os.path.realpath(path.parent) == os.path.realpath(folder())


def takes_folder(path: Path) -> Path:
    """For the recordings of the instrument in this file. It may not exist."""
    return path.with_suffix(_TAKES_SUFFIX)
