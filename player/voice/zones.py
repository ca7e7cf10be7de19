"""Finds the notes that an instrument's author gave to a key and a velocity, and their level."""

import math

from instruments.kernels import Record, inner
from player.patch import records as r
from player.voice.ramps import played_velocity

MOST_SWELL = 1.4  # of velocity: pressure takes a note 6 dB over the loudest that its author allows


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
        wanted = (stroke + equals - 1) % equals
        for index in range(len(notes)):
            if _miss(notes[index], key, velocity) == least:
                if wanted == 0:
                    softer, louder, share = around(timbre.notes + index * r.NOTE_BYTES, velocity)
                    return louder if share > 0.5 else softer
                wanted -= 1
    return 0


@inner
def around(address: int, velocity: float) -> tuple[int, int, float]:
    """The takes of a note's sound on each side of a velocity, and the share of the louder."""
    note = r.note_at(address)
    while note.velocity > velocity and note.softer and r.note_at(note.softer).frames:
        address = note.softer
        note = r.note_at(address)
    while note.velocity < velocity and note.louder and r.note_at(note.louder).frames:
        louder = r.note_at(note.louder)
        if louder.velocity > velocity:
            share = (velocity - note.velocity) / (louder.velocity - note.velocity)
            return int(address), int(note.louder), float(share)
        address, note = note.louder, louder
    return int(address), int(address), 0.0


@inner
def authored_db(voice: Record, note: Record) -> float:
    """What its author's curves add to the square law. Pressure and breath still follow that law."""
    if not note.taper_table:
        return 0.0
    tapers, played = r.tapers_of(note), played_velocity(voice)
    struck = min(max(voice.ramps.velocity, 1.0), 127.0)
    below = min(int(struck), 126)
    low, high = tapers[r.BY_VELOCITY, below], tapers[r.BY_VELOCITY, below + 1]
    level_db = low + (high - low) * (struck - below) + 40 * math.log10(played / struck)
    level_db = min(level_db, note.loudest_db + 40 * math.log10(MOST_SWELL))
    by_key = tapers[r.BY_KEY, max(min(max(voice.blend.key, note.zone[0]), note.zone[1], 127), 0)]
    return float(level_db + by_key - 40 * math.log10(played / note.velocity))


@inner
def coloured_velocity(voice: Record, note: Record) -> float:
    """At which the note has its own colour. An author has said what each stroke sounds like."""
    if not note.taper_table:
        return float(note.velocity)
    return float(max(voice.ramps.velocity, played_velocity(voice) / MOST_SWELL))


@inner
def _miss(note: Record, key: int, velocity: float) -> float:
    """The softest take of a sound stands for the others."""
    keys = max(note.zone[0] - key, key - note.zone[1], 0)
    if not note.frames or note.softer or (keys and not note.transposes):
        return 2e9
    return float(1000 * keys + max(note.zone[2] - velocity, velocity - note.zone[3], 0.0))
