"""Finds the note that an instrument's author gave to a key and a velocity."""

from instruments.kernels import Record, inner
from player.patch import records as r


@inner
def note_in_zone(timbre: Record, key: int, velocity: float, stroke: int) -> int:
    """Its address, or 0. A pitched note also serves the keys that have none."""
    notes = r.notes_of(timbre)
    least, equals = 1e9, 0
    for note in notes:
        miss = _miss(note, key, velocity)
        equals = equals + 1 if miss == least else 1 if miss < least else equals
        least = min(least, miss)
    if least < 1e9:
        wanted = stroke % equals
        for index in range(len(notes)):
            if _miss(notes[index], key, velocity) == least:
                if wanted == 0:
                    return int(timbre.notes + index * r.NOTE_BYTES)
                wanted -= 1
    return 0


@inner
def _miss(note: Record, key: int, velocity: float) -> float:
    keys = max(note.zone[0] - key, key - note.zone[1], 0)
    if not note.frames or (keys and not note.transposes):
        return 2e9
    miss = 1000 * keys + max(note.zone[2] - velocity, velocity - note.zone[3], 0.0)
    return float(miss + (abs(velocity - note.velocity) / 1000 if note.twin else 0.0))
