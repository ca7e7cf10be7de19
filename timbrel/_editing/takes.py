"""Changes to the takes of one timbre. Those that are not named stay as they are."""

import math
import re
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from instruments.errors import TimbrelError
from instruments.model import Note, Stated, Timbre, notes_and_companions
from instruments.pitch import pitch_from_hz, pitch_name
from timbrel._names import free_name, slug
from timbrel._outputs import as_added, as_edited, same_take

_NUMBER = re.compile(r"#\d{1,6}$")  # of a note within a recording of several
_MOST_LISTED = 6


def recording_of(note: Note) -> str:
    """The file that it came from, relative to the folder that was built."""
    return _NUMBER.sub("", note.file)


def all_notes(timbres: Iterable[Timbre]) -> list[Note]:
    return [note for timbre in timbres for note in timbre.notes + timbre.companions]


def labels(notes: Sequence[Note]) -> dict[Note, str]:
    """What names each take alone: its file, with @1, @2 and so on where several share that."""
    by_file: dict[str, list[Note]] = {}
    for note in notes:
        by_file.setdefault(note.file, []).append(note)
    return {
        note: file if len(alike) == 1 else f"{file}@{place}"
        for file, alike in by_file.items()
        for place, note in enumerate(alike, 1)
    }


def find_take(notes: Sequence[Note], name: str, origin: str) -> Note:
    """By its file, by the end of that or of a path to it, without its suffix, or by its note."""
    named, wanted = labels(notes), slug(name.replace("\\", "/"))
    readings: list[Callable[[Note], bool]] = [
        lambda note: name in (named[note], note.file),
        lambda note: f"/{wanted}".endswith(f"/{slug(named[note])}"),
        lambda note: f"/{slug(note.file)}".endswith(f"/{wanted}"),
        lambda note: wanted in (slug(PurePosixPath(note.file).stem), slug(recording_of(note))),
        lambda note: wanted == slug(pitch_name(note.pitch)),
    ]
    for reading in readings:
        found = [note for note in notes if reading(note)]
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(named[note] for note in found[:_MOST_LISTED])
            more = " and more" * (len(found) > _MOST_LISTED)
            raise TimbrelError(f"{origin}: {name} could be {listed}{more}; name one")
    raise TimbrelError(f"{origin}: has no take {name!r}; `timbrel info` lists its takes")


def at_pitch(note: Note, pitch: float) -> Note:
    """A slip of an octave keeps the cents that were measured, so that the key plays in tune."""
    sounding = pitch_from_hz(note.frequency_hz)
    octaves = round((pitch - sounding) / 12)
    if note.transposes and octaves and pitch == round(sounding) + 12 * octaves:
        pitch = round(sounding + 12 * octaves, 4)
    moved = replace(note, pitch=pitch, stated=note.stated | Stated.PITCH)
    zone, key = note.zone, round(pitch)
    stays = note.transposes or (zone and zone.low_key <= key <= zone.high_key)
    if zone is None or stays:
        return moved
    return replace(moved, zone=replace(zone, low_key=key, high_key=key))  # a drum goes to the key


def at_velocity(note: Note, velocity: int) -> Note:
    """It stays as loud at any one velocity as it was, so only the choice of layers changes."""
    level_db = note.level_db + 40 * math.log10(velocity / note.velocity)
    if note.response is not None:
        gains_db = note.response.by_velocity.gains_db
        level_db = note.level_db + float(gains_db[velocity] - gains_db[note.velocity])
    zone = note.zone
    if zone is not None and not zone.low_velocity <= velocity <= zone.high_velocity:
        zone = replace(zone, low_velocity=velocity, high_velocity=velocity)
    stated = note.stated | Stated.VELOCITY
    return replace(note, velocity=velocity, level_db=level_db, zone=zone, stated=stated)


def louder(note: Note, gain_db: float) -> Note:
    return replace(note, level_db=note.level_db + gain_db, stated=note.stated | Stated.LEVEL)


def in_place_of(old: Note, new: Note) -> Note:
    """It takes over the old one's layer and level and, if it is the same note, its keys."""
    apart = pitch_from_hz(new.frequency_hz) - pitch_from_hz(old.frequency_hz)
    model = replace(
        old,
        file=new.file,
        frequency_hz=new.frequency_hz,
        recorded_db=new.recorded_db,
        landmarks=new.landmarks,
        residual_db=new.residual_db,
        poor=new.poor,
        sound=new.sound,
    )
    if not old.transposes:
        return model
    pitch = old.pitch + apart if abs(apart) < 0.5 else new.pitch
    stated = old.stated if abs(apart) < 0.5 else old.stated & ~Stated.PITCH
    return replace(model, pitch=round(pitch, 4), stated=stated)


def changed(timbre: Timbre, changes: Mapping[Note, Note | None]) -> Timbre:
    """With each of these notes in another form, or gone. Those that are left share the keys."""
    from instrument_builder.arrangement.kits import with_zones

    before = all_notes([timbre])
    if not any(note in changes for note in before):
        return timbre
    marked = {old: new and as_edited(new) for old, new in changes.items()}
    notes = [new for note in before if (new := marked.get(note, note)) is not None]
    if any(note.zone for note in notes):
        notes = with_zones(notes)
    notes.sort(key=lambda note: (note.pitch, note.velocity, note.file))
    usual, companions = notes_and_companions(notes)
    return replace(timbre, notes=usual, companions=companions)


def with_takes(timbre: Timbre, new: Sequence[Note]) -> Timbre:
    """A take that is added again replaces itself. One that only has another's name is numbered."""
    from instrument_builder.arrangement.arrange import arrange

    kept = [old for old in timbre.notes if not any(same_take(old, note) for note in new)]
    # A kit's drums stay on their keys.
    drums = [replace(n, stated=n.stated | Stated.PITCH) for n in kept if not n.transposes]
    taken = {note.file for note in kept}
    added = [
        replace(note, file=free_file(note.file, taken.__contains__))
        for note in as_added(new, timbre.notes)
    ]
    notes = (*(note for note in kept if note.transposes), *drums, *added)
    return arrange(replace(timbre, notes=notes))


def free_file(file: str, is_taken: Callable[[str], object]) -> str:
    """The name itself, or else one with a number before its suffix."""
    stem, dot, suffix = file.rpartition(".") if "." in file else (file, "", "")
    return free_name(stem, lambda each: is_taken(each + dot + suffix)) + dot + suffix


def sustains(timbre: Timbre) -> bool:
    return statistics.mean(note.landmarks.sustains for note in timbre.notes) > 0.5
