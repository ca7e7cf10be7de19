"""What one edit asks for, and the instrument that comes of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from instruments.errors import TimbrelError
from instruments.model import Hybrid, Note, Timbre
from instruments.store.database import Entry
from timbrel._editing import takes
from timbrel._editing.analysis import analyse_for
from timbrel._instrument import timbres_of


@dataclass(frozen=True)
class Changes:
    """Checked values. Takes go by the names that they have before the edit."""

    remove: Sequence[str] = ()
    add: Sequence[Path] = ()
    replace: Mapping[str, Path] = field(default_factory=dict)
    pitch: Mapping[str, float] = field(default_factory=dict)
    velocity: Mapping[str, int] = field(default_factory=dict)
    level: Mapping[str, float] = field(default_factory=dict)
    name: str | None = None
    author: str | None = None
    licence: str | None = None
    reset: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)


class Edit:
    """Analyses new recordings once, so that it can be applied quickly while a file is locked."""

    def __init__(
        self,
        entry: Entry,
        changes: Changes,
        origin: str,
        quality: str,
        progress: Callable[[float], None],
    ) -> None:
        self._changes, self._origin = changes, origin
        self._added: list[Note] = []
        self._replacements: dict[str, Note] = {}
        self.recordings: dict[str, Path] = {}  # of the new takes, once it has been applied
        if changes.add and isinstance(entry, Hybrid):
            raise TimbrelError(f"{origin}: is a hybrid; add takes to its instruments, and morph")
        self._corrections(entry)  # a wrong name is refused before the long work
        steps = len(changes.replace) + bool(changes.add)
        for step, (name, path) in enumerate(changes.replace.items()):
            old = self._find(entry, name)
            alone = Timbre(entry.name, (old,))
            notes = analyse_for(alone, [path], quality, _share(progress, step, steps))
            if len(notes) != 1:
                raise TimbrelError(f"{path}: holds {len(notes)} notes, so add it instead")
            self._replacements[name] = notes[0]
        if changes.add:
            last = _share(progress, steps - 1, steps)
            self._added = analyse_for(timbres_of(entry)[0], changes.add, quality, last)

    def applied(self, entry: Entry) -> Entry:
        changes, corrections = self._changes, self._corrections(entry)
        timbres = [takes.changed(timbre, corrections) for timbre in timbres_of(entry)]
        if self._added:
            timbres[0] = self._with_added(timbres[0])
        if not all(timbre.notes for timbre in timbres):
            raise TimbrelError(f"{self._origin}: would have no take left; use delete to remove it")
        timbres = [
            replace(
                timbre,
                author=_credit(timbre.author, changes.author),
                licence=_credit(timbre.licence, changes.licence),
            )
            for timbre in timbres
        ]
        entry = replace(entry, timbres=tuple(timbres)) if isinstance(entry, Hybrid) else timbres[0]
        settings = ({} if changes.reset else entry.settings) | dict(changes.settings)
        return replace(entry, name=changes.name or entry.name, settings=settings)

    def _find(self, entry: Entry, name: str) -> Note:
        return takes.find_take(takes.all_notes(timbres_of(entry)), name, self._origin)

    def _corrections(self, entry: Entry) -> dict[Note, Note | None]:
        changes = self._changes
        made: dict[Note, Note] = {}
        files = {note.file for note in takes.all_notes(timbres_of(entry))}
        for name, new in self._replacements.items():
            old = self._find(entry, name)
            file = takes.free_file(new.file, (files - {old.file}).__contains__)
            files.add(file)
            made[old] = takes.in_place_of(old, replace(new, file=file))
            self.recordings[file] = changes.replace[name]
        steps: list[tuple[Mapping[str, Any], Callable[[Note, Any], Note]]] = [
            (changes.pitch, takes.at_pitch),
            (changes.velocity, takes.at_velocity),
            (changes.level, takes.louder),
        ]
        for values, correct in steps:
            for name, value in values.items():
                old = self._find(entry, name)
                made[old] = correct(made.get(old, old), value)
        removed = {self._find(entry, name): None for name in changes.remove}
        for note in removed.keys() & made.keys():
            raise TimbrelError(f"{self._origin}: {note.file} cannot be both removed and changed")
        return {**made, **removed}

    def _with_added(self, timbre: Timbre) -> Timbre:
        timbre = takes.with_takes(timbre, self._added)
        files = {id(note.sound): note.file for note in self._added}
        for note in takes.all_notes([timbre]):
            if id(note.sound) in files:
                name = takes.recording_of(replace(note, file=files[id(note.sound)]))
                for path in self._changes.add:
                    for found in (path, path / name, path.parent / name):
                        if found.is_file() and found.as_posix().endswith(name):
                            self.recordings.setdefault(takes.recording_of(note), found)
        return timbre


def _share(progress: Callable[[float], None], step: int, steps: int) -> Callable[[float], None]:
    return lambda done: progress((step + done) / steps)


def _credit(before: str, now: str | None) -> str:
    """Whoever made the earlier takes is still owed it."""
    return "; ".join(dict.fromkeys(filter(None, [*before.split("; "), now])))
