"""Where in each of its notes a voice is: attacks are aligned, and a held note wanders or loops."""

import numpy as np

from instruments.kernels import Record, inner, record
from player.arithmetic import chance
from player.patch import records as r
from player.voice.attack import straight_time

NEAR_SECONDS = 0.15  # a frame is sought step by step from a guess this near
LEG = 0.7  # of the sustain's length: how long the wandering keeps one direction

CURSOR = record(time="f8", frame="i8", part="f8", noise_frame="i8")  # a source's place in its note


@inner
def seek(voice: Record, source: Record, age: float) -> None:
    cursor, note = source.cursor, r.note_at(source.note)
    cursor.time = note_time(voice, note, age)
    cursor.frame, cursor.part = locate(r.frames_of(note), cursor.time, cursor.frame)


@inner
def seek_noise(source: Record, table: np.ndarray) -> tuple[int, float]:
    """Where the cursor is among the noise's own frames."""
    cursor = source.cursor
    cursor.noise_frame, part = locate(table, cursor.time, cursor.noise_frame)
    return cursor.noise_frame, part


@inner
def read(source: Record, column: int) -> float:
    """A column of its frame table, at its cursor."""
    table, cursor = r.frames_of(r.note_at(source.note)), source.cursor
    return between(table, cursor.frame, cursor.part, column)


@inner
def note_time(voice: Record, note: Record, age: float) -> float:
    """Seconds into the note's templates. A decaying note with no loop runs on past their end."""
    time = straight_time(voice, note, age)
    if note.loop and time > note.sustain_end:
        return float(note.sustain_end - note.loop + (time - note.sustain_end) % note.loop)
    if time <= note.sustain_end or not note.sustains:
        return float(time)
    # Back and forth between turning points drawn by chance: there is no seam and no period.
    length = note.sustain_end - note.sustain_start
    legs = (time - note.sustain_end) / (LEG * length + 1e-3)
    leg = int(legs)
    here, there = _turning_point(voice, leg), _turning_point(voice, leg + 1)
    return float(note.sustain_end - length * (here + (there - here) * (legs - leg)))


@inner
def wanders(voice: Record, note: Record, age: float) -> bool:
    """Whether a held note has come to its end, and goes to and fro."""
    ended = straight_time(voice, note, age) > note.sustain_end
    return bool(ended and note.sustains and not note.loop)


@inner
def seconds_beyond(voice: Record, source: Record, age: float) -> float:
    """For how long a note has gone on past what its cursor reads."""
    note = r.note_at(source.note)
    if note.loop:
        return float(straight_time(voice, note, age) - source.cursor.time)
    return float(max(source.cursor.time - r.frames_of(note)[-1, r.TIME], 0.0))


@inner
def _turning_point(voice: Record, leg: int) -> float:
    if leg <= 1:  # the first leg, which every long note has, goes at the take's own pace
        return leg * LEG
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
