"""Where in each of its notes a voice is: attacks are aligned, and a held note wanders."""

import numpy as np

from instruments.kernels import inner
from player.timbre import records as r
from player.timbre.arithmetic import chance

NEAR_SECONDS = 0.15  # a frame is sought step by step from a guess this near
LEG = 0.7  # of the sustain's length: how long the wandering keeps one direction


@inner
def note_time(voice: r.Record, note: r.Record, age: float) -> float:
    """Seconds into the note's templates. For a decaying note it runs on past their end."""
    if voice.skip_attack and note.sustains:
        time = note.attack + age
    elif age < voice.attack:
        time = age * note.attack / voice.attack
    else:
        time = note.attack + age - voice.attack
    if time <= note.sustain_end or not note.sustains:
        return float(time)
    # Back and forth between turning points drawn by chance: there is no seam and no period.
    length = note.sustain_end - note.sustain_start
    legs = (time - note.sustain_end) / (LEG * length + 1e-3)
    leg = int(legs)
    here, there = _turning_point(voice, leg), _turning_point(voice, leg + 1)
    return float(note.sustain_end - length * (here + (there - here) * (legs - leg)))


@inner
def _turning_point(voice: r.Record, leg: int) -> float:
    if leg == 0:
        return 0.0
    near = 0.35 * chance(voice.seed, -1 - leg, 1024) / 1024
    return 1 - near if leg % 2 else near


@inner
def locate(table: np.ndarray, time: float, guess: int) -> tuple[int, float]:
    """The frame at or before `time`, and how far it is to the next."""
    last = len(table) - 2
    frame = min(max(guess, 0), last)
    if abs(table[frame, r.TIME] - time) > NEAR_SECONDS:
        frame, high = 0, last
        while frame < high:
            middle = (frame + high + 1) // 2
            frame, high = (middle, high) if table[middle, r.TIME] <= time else (frame, middle - 1)
    while frame > 0 and table[frame, r.TIME] > time:
        frame -= 1
    while frame < last and table[frame + 1, r.TIME] <= time:
        frame += 1
    start = table[frame, r.TIME]
    return frame, min(max((time - start) / (table[frame + 1, r.TIME] - start), 0.0), 1.0)


@inner
def between(table: np.ndarray, frame: int, part: float, column: int) -> float:
    return float(table[frame, column] + (table[frame + 1, column] - table[frame, column]) * part)
