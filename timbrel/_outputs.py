"""The rules by which no command loses anything: neither its inputs nor a database's instruments."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from instrument_builder.sources.formats import AUDIO_SUFFIXES, SOURCE_SUFFIXES
from instruments.errors import TimbrelError, TimbrelWarning
from instruments.files import check_writable
from instruments.model import Hybrid, Note, Stated, Timbre
from instruments.store.database import Database, Entry
from timbrel._names import BUNDLED, SUFFIX, free_name, slug

_OTHER_SUFFIXES = SOURCE_SUFFIXES | {".mid"}
_SQLITE = b"SQLite format 3\0"
_CORRECTIONS = {Stated.PITCH: "pitch", Stated.VELOCITY: "velocity", Stated.LEVEL: "level_db"}


def check_apart(output: str | os.PathLike[str] | None, inputs: Iterable[object]) -> None:
    """Refuse a sound or a picture that would replace an input, under any name, or a database.

    Nor may a sound go into a folder of recordings that is played, for it would become one of them.
    Inputs that are no paths, such as None or a song's bytes, are passed over.
    """
    if output is None:
        return
    exists, place = os.path.isfile(output), Path(os.path.realpath(output))
    is_sound = place.suffix.lower() in AUDIO_SUFFIXES
    for path in (each for each in inputs if isinstance(each, str | os.PathLike)):
        if exists and os.path.exists(path) and os.path.samefile(output, path):
            raise TimbrelError(f"{output}: is the input; give the output another name")
        if is_sound and os.path.isdir(path) and place.is_relative_to(os.path.realpath(path)):
            raise TimbrelError(f"{output}: would become a take of {path}; write it elsewhere")
    if exists and _is_sqlite(Path(output)):
        raise TimbrelError(f"{output}: is a database; give the output another name")


def check_output(output: Path) -> None:
    """Refuse, before any long work, a database's name where writing it would lose something."""
    if is_bundled(output):
        raise TimbrelError(f"{output}: the bundled instruments are never changed")
    check_writable(output)
    entries_in(output)
    if output.suffix.lower() in _OTHER_SUFFIXES:
        raise TimbrelError(f"{output}: an instrument is a database; end its name in {SUFFIX}")


def is_bundled(path: Path) -> bool:
    return Path(os.path.realpath(path)).parent == Path(os.path.realpath(BUNDLED))


def entries_in(path: Path) -> list[Entry]:
    """Raises for a database that cannot be read, and for any other file not named as ours."""
    if not path.exists() or not path.stat().st_size:
        return []
    if path.suffix.lower() == SUFFIX and not path.is_symlink() and not _is_sqlite(path):
        return []
    return Database(path).entries()


def put_first(new: Sequence[Entry], earlier: Sequence[Entry], path: Path) -> list[Entry]:
    """What a file holds once `new` is written to it. They come first, so that the file plays them.

    Each replaces its own earlier version, unless that was given takes, corrections or settings
    which it lacks. Any other stays, and yields a name or a program number that a new one has.
    """
    written, kept = list(new), list(earlier)
    for index, entry in enumerate(written):
        if (old := next((each for each in kept if _supersedes(entry, each)), None)) is not None:
            kept.remove(old)
            if isinstance(entry, Timbre) and isinstance(old, Timbre) and entry.program is None:
                written[index] = replace(entry, bank=old.bank, program=old.program)
    names = {slug(each.name) for each in written}
    taken = names | {slug(each.name) for each in kept}
    programs = {(each.bank, each.program) for each in written if isinstance(each, Timbre)}
    for index, old in enumerate(kept):
        if slug(old.name) in names:
            kept[index] = replace(old, name=free_name(old.name, lambda n: slug(n) in taken))
            taken.add(slug(kept[index].name))
            _tell(f"{path}: held another {old.name}, which is kept as {kept[index].name}")
        old = kept[index]
        if isinstance(old, Timbre) and old.program is not None and _number(old) in programs:
            kept[index] = replace(old, program=None)
            _tell(f"{path}: {old.name} is kept, but is no longer program {old.bank}:{old.program}")
    return written + kept


def is_set_aside(old: Entry, new: Entry) -> bool:
    """Whether `old` has a name that `put_first` gives to one which made way for `new`."""
    name, _, number = old.name.rpartition(" ")
    return number.isdecimal() and slug(name) == slug(new.name)


def as_added(new: Sequence[Note], earlier: Sequence[Note]) -> list[Note]:
    """Marks the takes that join a built instrument, so that no later build drops them."""
    built = [note for note in earlier if Stated.EDITED not in note.stated]
    return [note if any(same_take(note, old) for old in built) else as_edited(note) for note in new]


def as_edited(note: Note) -> Note:
    return replace(note, stated=note.stated | Stated.EDITED)


def same_take(first: Note, second: Note) -> bool:
    """Whether two notes came from one recording, and not from two that only share a name."""
    authored = first.response is not None and second.response is not None  # a level may be edited
    return (
        first.file == second.file
        and abs(first.frequency_hz / second.frequency_hz - 1) < 0.02
        and (authored or abs(first.recorded_db - second.recorded_db) < 2)
    )


def _is_sqlite(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(_SQLITE)) == _SQLITE
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror}") from None


def _supersedes(new: Entry, old: Entry) -> bool:
    if slug(new.name) != slug(old.name):
        return False
    if isinstance(new, Hybrid) and isinstance(old, Hybrid):
        return all(any(_covers(a, b) for a in new.timbres) for b in old.timbres)
    if isinstance(new, Timbre) and isinstance(old, Timbre):
        apart = None not in (new.program, old.program) and _number(new) != _number(old)
        return not apart and _covers(new, old)
    return False


def _covers(new: Timbre, old: Timbre) -> bool:
    """Whether it is a new build of the old one's recordings, with all that was put in afterwards.

    Some takes may have gone from a folder that is built again. That half must stay is a heuristic.
    """
    notes, earlier = new.notes + new.companions, old.notes + old.companions
    by_file: dict[str, list[Note]] = {}
    for note in notes:
        by_file.setdefault(note.file, []).append(note)
    staying = 0
    for note in earlier:
        again = [each for each in by_file.get(note.file, ()) if same_take(each, note)]
        again = again or [each for each in notes if _is_renamed(each, note)]
        if Stated.EDITED in note.stated and not any(_keeps_edits(each, note) for each in again):
            return False
        staying += bool(again)
    redone = staying and all(note.file in by_file for note in earlier)
    return (
        bool(redone or 2 * staying >= len(earlier)) and old.settings.keys() <= new.settings.keys()
    )


def _is_renamed(new: Note, old: Note) -> bool:
    """With no name to go by, all that was measured has to agree."""
    return (
        abs(new.recorded_db - old.recorded_db) < 0.05
        and abs(new.frequency_hz / old.frequency_hz - 1) < 0.001
        and abs(new.residual_db - old.residual_db) < 0.5
        and abs(new.landmarks.sustain_end_seconds - old.landmarks.sustain_end_seconds) < 0.02
    )


def _keeps_edits(new: Note, old: Note) -> bool:
    """Or has been edited in their place."""
    return Stated.EDITED in new.stated or all(
        flag not in old.stated or getattr(new, field) == getattr(old, field)
        for flag, field in _CORRECTIONS.items()
    )


def _number(timbre: Timbre) -> tuple[int, int | None]:
    return timbre.bank, timbre.program


def _tell(message: str) -> None:
    warnings.warn(message, TimbrelWarning, stacklevel=4)
