"""Gives keys to unpitched takes: General MIDI's where a name tells the drum, else the next free."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import PurePosixPath

from instruments.model import Note, Stated, Zone

FIRST_KEY = 36
_HAT = r"(hi.?hat|\bhats?\b|\bhh\b)"
_DRUMS = {
    rf"(?=.*open).*{_HAT}": (46,),
    rf"(?=.*(pedal|foot)).*{_HAT}": (44,),
    _HAT: (42,),
    r"kick|bass.?drum|\bbd\b": (36, 35),
    r"\brim|side.?stick": (37,),
    r"snare|\bsd\b": (38, 40),
    r"clap": (39,),
    r"\btoms?\b": (45, 47, 48, 50, 43, 41),
    r"crash": (49, 57),
    r"\bride\b": (51, 59),
    r"tamb": (54,),
    r"cowbell": (56,),
}
_HAT_KEYS = (42, 44, 46)


def lay_out_kit(notes: Sequence[Note]) -> list[Note]:
    """Repeats and strengths of one drum share a key, and hi-hats choke each other."""
    keys: dict[str, int] = {}
    taken = {round(note.pitch) for note in notes if Stated.PITCH in note.stated}
    drums = [_drum(note) for note in notes]
    for drum in sorted(set(drums), key=lambda drum: (not _usual_keys(drum), drum)):
        choices = chain(_usual_keys(drum), range(FIRST_KEY, 128), range(FIRST_KEY))
        keys[drum] = next((key for key in choices if key not in taken), len(keys) % 128)
        taken.add(keys[drum])
    placed = [
        note if Stated.PITCH in note.stated else replace(note, pitch=float(keys[drum]))
        for note, drum in zip(notes, drums, strict=True)
    ]
    return [
        replace(note, choke_group=1) if note.pitch in _HAT_KEYS and re.search(_HAT, drum) else note
        for note, drum in zip(placed, drums, strict=True)
    ]


def with_zones(notes: Sequence[Note]) -> list[Note]:
    """Give each note that has no author's zone the keys and velocities nearest to its own."""
    keys = _spans({round(note.pitch) for note in notes})
    zoned = []
    for note in notes:
        key = round(note.pitch)
        velocities = _spans({other.velocity for other in notes if round(other.pitch) == key})
        zone = Zone(*keys[key], *velocities[note.velocity])
        zoned.append(note if Stated.ZONE in note.stated else replace(note, zone=zone))
    return zoned


def _spans(values: set[int]) -> dict[int, tuple[int, int]]:
    rising = sorted(values)
    edges = [-1, *((low + high) // 2 for low, high in pairwise(rising)), 127]
    return {
        value: (low + 1, high) for value, (low, high) in zip(rising, pairwise(edges), strict=True)
    }


def _drum(note: Note) -> str:
    """The take's name without what tells its repeats and its strengths apart."""
    name = str(PurePosixPath(note.file).with_suffix("")).lower() + "".join(
        note.file.partition("#")[1:]
    )
    name = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=\d)", " ", name))
    name = re.sub(r"\b(rr|take|seq) \d+\b", "", name)
    if note.dynamic is not None:
        name = re.sub(r"\b(p+|f+|mp|mf|soft|medium|med|hard|loud|(v|vl|vel) \d+)\b", "", name)
    return " ".join(name.split())


def _usual_keys(drum: str) -> tuple[int, ...]:
    return next((keys for pattern, keys in _DRUMS.items() if re.search(pattern, drum)), ())
