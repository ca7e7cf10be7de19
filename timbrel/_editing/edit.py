"""`timbrel.edit`: checks what is asked, and writes the result whole or not at all."""

import dataclasses
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from instruments.errors import TimbrelError
from instruments.files import check_writable, sole_writer
from instruments.model import Timbre
from instruments.store.database import Database, Entry, Heading, save
from timbrel import _library
from timbrel._editing import keeping
from timbrel._editing.changes import Changes, Edit
from timbrel._instrument import Instrument, Named, load, member_at
from timbrel._names import slug
from timbrel._outputs import check_output, entries_in, is_bundled, put_first
from timbrel._rendering import read_pitch
from timbrel._settings import MORPHING, SAVED, File, Saved, checked, number

FARTHEST_DB = 60


def edit(
    instrument: Named,
    output: File | None = None,
    *,
    remove: str | Sequence[str] = (),
    add: File | Sequence[File] = (),
    replace: Mapping[str, File] | None = None,
    pitch: Mapping[str, float | str] | None = None,
    velocity: Mapping[str, float] | None = None,
    level: Mapping[str, float] | None = None,
    name: str | None = None,
    author: str | None = None,
    licence: str | None = None,
    reset: bool = False,
    delete: bool = False,
    quality: str = "standard",
    progress: Callable[[float], None] | None = None,
    **settings: Saved,
) -> Instrument | None:
    """Change an instrument's takes, name or own settings, and return it; None once it is deleted.

    The result goes to `output`, or else into the instrument's own file. An `Instrument` that is
    given stays as it is, and so does its file. The mappings go from takes: to a recording, to the
    pitch and velocity at which each is heard as recorded, and to the dB that are added to it.
    """
    changes = Changes(
        remove=[remove] if isinstance(remove, str) else list(remove),
        add=[Path(each) for each in ([add] if isinstance(add, str | os.PathLike) else add)],
        replace={take: Path(path) for take, path in (replace or {}).items()},
        pitch={take: read_pitch(each) for take, each in (pitch or {}).items()},
        velocity={t: round(number("velocity", v, 1, 127)) for t, v in (velocity or {}).items()},
        level={t: number("level", v, -FARTHEST_DB, FARTHEST_DB) for t, v in (level or {}).items()},
        name=None if name is None else " ".join(name.split()),
        author=author,
        licence=licence,
        reset=reset,
        settings=checked(settings, SAVED),
    )
    chosen = load(instrument)
    origin = chosen.name if isinstance(instrument, Instrument) else os.fspath(instrument)
    home = _home(chosen, origin)
    target = None if output is None else Path(output)
    if target and home and target.exists() and target.samefile(home[0]):
        target = None
    elif target or isinstance(instrument, Instrument):
        home = None
    _check(chosen._entry, changes, origin, delete=delete, copies=target is not None)
    if home is None and (delete or not (target or isinstance(instrument, Instrument))):
        raise TimbrelError(f"{origin}: has no file of its own to change; give an output")
    if home and is_bundled(home[0]):
        raise TimbrelError(f"{origin}: a bundled instrument is never changed; give an output")
    if home and delete:
        _delete(*home)
        return None
    if home:
        check_writable(home[0])
    elif target:
        check_output(target)
    work = Edit(chosen._entry, changes, origin, quality, progress or (lambda done: None))
    if home:
        return _in_place(*home, work)
    entry = work.applied(chosen._entry)
    if target is None:
        return Instrument(entry)
    with sole_writer(target):
        save(target, put_first([entry], entries_in(target), target))
        return member_at(Database(target), 0)


def _home(chosen: Instrument, origin: str) -> tuple[Path, int, Heading] | None:
    source = chosen._source
    if isinstance(source, Database) and len(source.headings) > 1:
        raise TimbrelError(
            f"{origin}: holds {len(source.headings)} instruments; edit one, as in"
            f' "{origin}:{source.headings[0].name}"'
        )
    database, index = (source, 0) if isinstance(source, Database) else chosen._home or (None, 0)
    # What was built in one step lies in the cache, and is not the user's to change.
    if database is None or chosen._files != (database.path,):
        return None
    return database.path, index, database.headings[index]


def _check(entry: Entry, changes: Changes, origin: str, *, delete: bool, copies: bool) -> None:
    asked = any(getattr(changes, each.name) for each in dataclasses.fields(changes))
    if changes.name == "":
        raise TimbrelError(f"{origin}: its name cannot be empty")
    if delete and (asked or copies):
        raise TimbrelError(f"{origin}: delete removes the instrument, so it goes with nothing else")
    if not (asked or delete or copies):
        raise TimbrelError(f"{origin}: no change is asked for; see `timbrel edit --help`")
    if isinstance(entry, Timbre):
        for setting in changes.settings.keys() & MORPHING.keys():
            raise TimbrelError(f"{origin}: is no hybrid, so it has no {setting.replace('_', '-')}")


def _read_again(path: Path, index: int, heading: Heading) -> list[Entry]:
    """Another writer may have come between the first reading and the lock."""
    database = Database(path)
    if database.headings[index : index + 1] != [heading]:
        raise TimbrelError(f"{path}: was changed meanwhile; nothing of this edit is written")
    return database.entries()


def _in_place(path: Path, index: int, heading: Heading, work: Edit) -> Instrument:
    with sole_writer(path):
        entries = _read_again(path, index, heading)
        entry = work.applied(entries.pop(index))
        renamed = entry.name != heading.name
        if renamed and slug(entry.name) in (slug(other.name) for other in entries):
            raise TimbrelError(f"{path}: already holds an instrument named {entry.name}")
        moves = renamed and not entries and _library.holds(path)
        if moves:
            keeping.check_name(entry.name, path)
        entries.insert(index, entry)
        before, path = path, keeping.move(path, entry.name) if moves else path
        try:
            save(path, entries)
        except BaseException:
            if moves:
                keeping.move(path, _library.name_of(before))
            raise
        if _library.holds(path):
            keeping.keep_recordings(path, work.recordings)
        return member_at(Database(path), index)


def _delete(path: Path, index: int, heading: Heading) -> None:
    """A file goes with its last instrument, and in the library so do its recordings."""
    check_writable(path)
    with sole_writer(path):
        entries = _read_again(path, index, heading)
        del entries[index]
        if entries:
            save(path, entries)
            return
        path.unlink()
        if _library.holds(path):
            shutil.rmtree(_library.takes_folder(path), ignore_errors=True)
