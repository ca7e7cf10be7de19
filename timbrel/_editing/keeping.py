"""Puts instruments into the user's library, renames them and removes them."""

import filecmp
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from instruments.errors import TimbrelError
from instruments.files import sole_writer
from instruments.store.database import Entry, save
from timbrel import _library
from timbrel._editing.takes import free_file
from timbrel._instrument import is_built_in
from timbrel._names import free_name

_SYNTAX = re.compile(r"[+:=/\\\x00-\x1f\x7f-\x9f\ud800-\udfff]")  # of A+B, FILE:NAME and 3=NAME
_LONGEST_BYTES = 75  # escaped, numbered and with a suffix, this still fits a file's name


def check_name(name: str, own: Path | None = None) -> None:
    """Refuse a name by which the commands would not find it. `own` may have the name already."""
    if not name.strip(" ._") or _SYNTAX.search(name):
        raise TimbrelError(f"{name!r}: a name in the library needs letters, and no + : = / or \\")
    if len(name.encode()) > _LONGEST_BYTES:
        raise TimbrelError(f"{name}: is too long a name; the limit is {_LONGEST_BYTES} bytes")
    other = _library.find(name)
    if is_built_in(name) or (other and not (own and other.samefile(own))):
        where = "in the library" if other else "bundled"
        raise TimbrelError(f"{name}: an instrument of this name is {where}; choose another")


def new_name(wanted: str) -> str:
    """The nearest name that is allowed and free."""
    name = " ".join(_SYNTAX.sub(" ", wanted.replace("+", " and ")).split())
    name = name.encode()[: _LONGEST_BYTES - 7].decode(errors="ignore").strip(" ._") or "instrument"
    return free_name(f"my {name}" if is_built_in(name) else name, _is_taken)


def keep(entry: Entry, recordings: Mapping[str, Path] | None = None) -> Path:
    """As a new instrument, whose name may be changed to a free one. Returns its file."""
    with sole_writer(_library.folder() / "any"):
        name = new_name(entry.name)
        path = _library.path_for(name)
        try:
            keep_recordings(path, recordings or {})
            save(path, [replace(entry, name=name)])
        except BaseException:
            shutil.rmtree(_library.takes_folder(path), ignore_errors=True)
            raise
    return path


def keep_recordings(path: Path, recordings: Mapping[str, Path]) -> None:
    """Copy them, under their takes' names, to the instrument in this file of the library.

    Another recording of such a name may be the only copy, so it is moved aside.
    """
    folder = _library.takes_folder(path)
    for name, source in recordings.items():
        target = inside(folder, name)
        if target is None or not source.is_file():
            continue
        if target.is_file():
            if filecmp.cmp(source, target, shallow=False):
                continue
            target.rename(_free_beside(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)


def inside(folder: Path, name: str) -> Path | None:
    """A take's name comes from a file, so it may try to lead out of the folder."""
    path = Path(os.path.abspath(folder / name))
    return path if Path(os.path.abspath(folder)) in path.parents else None


def move(path: Path, name: str) -> Path:
    """Give the file and its recordings a name that has been checked."""
    target = _library.path_for(name)
    takes, new_takes = _library.takes_folder(path), _library.takes_folder(target)
    if takes.exists():
        takes.rename(new_takes)
    try:
        path.rename(target)
    except OSError:
        if new_takes.exists():
            new_takes.rename(takes)
        raise
    return target


def _free_beside(path: Path) -> Path:
    earlier = f"{path.stem} earlier{path.suffix}"
    return path.with_name(free_file(earlier, lambda name: path.with_name(name).exists()))


def _is_taken(name: str) -> bool:
    unfinished = _library.takes_folder(_library.path_for(name)).exists()
    return is_built_in(name) or unfinished or _library.find(name) is not None
