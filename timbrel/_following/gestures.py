"""A performance as a stream of gestures, which the engine plays and a MIDI file keeps."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from instrument_builder.analysis.signals import moving_mean, smoothed
from instrument_builder.lines.line import Line
from instrument_builder.lines.notes import LineNote
from timbrel._following.fitting import Fit

USUAL_VELOCITY = 100.0  # of the level at which most of a line is played
_MOST_VELOCITY = 127.0
_LOUD_DB = 4.0  # how far over the usual level the highest velocity lies
_DRIFT_SECONDS = 0.2  # snapping straightens what is slower, which vibrato is not
_MOST_DRIFT = 0.45  # semitones; more is a slide
_SPEAKING_SECONDS = 0.03  # the instrument's own attack makes this much of a note's rise
_FAINT_DB = 25.0  # under a note's peak: it has not yet begun, or a string is damped


class Turn(Enum):
    ATTACK = auto()
    JOIN = auto()  # another note, with no attack
    MOVE = auto()
    REST = auto()


class Gesture(NamedTuple):
    seconds: float
    turn: Turn
    pitch: float = 0.0
    velocity: float = 0.0
    note_pitch: float = 0.0  # where the note rests
    note_velocity: float = 0.0  # at its loudest


def velocity_at(over_usual_db: float) -> float:
    """By the engine's law, under which level goes as the square of velocity."""
    return float(min(USUAL_VELOCITY * 10 ** (over_usual_db / 40), _MOST_VELOCITY))


def gestures_of(line: Line, fit: Fit, *, struck: bool) -> Iterator[Gesture]:
    """A `struck` instrument gets one attack for each note, and no movement."""
    usual_db, step = _usual_db(line), line.frame_seconds
    for old, note, new in zip(
        (None, *line.notes), line.notes, (*line.notes[1:], None), strict=False
    ):
        old = old if old and old.stop == note.start else None
        new = new if new and new.start == note.stop else None
        levels = line.level_db[note.start : note.stop] - usual_db
        heard = np.flatnonzero(levels > levels.max() - _FAINT_DB)
        first, target = int(heard[0]) if note.attacked else 0, fit.target(note.pitch)
        start = (note.start + first) * step
        if struck:
            velocity = velocity_at(levels[first:][: line.frames(0.15)].max())
            yield Gesture(start, Turn.ATTACK, target, velocity, target, velocity)
            yield Gesture((note.start + int(heard[-1]) + 1) * step, Turn.REST)
            continue
        pitches = _pitches(line, fit, old, note, new)
        strength = velocity_at(float(levels.max()))
        turn = Turn.ATTACK if note.attacked else Turn.JOIN
        if note.attacked:
            spoken = min(first + line.frames(_SPEAKING_SECONDS), len(levels) - 1)
            levels[:spoken] = np.maximum(levels[:spoken], levels[spoken])
        for frame in range(first, len(levels)):
            velocity = velocity_at(float(levels[frame]))
            seconds = (note.start + frame) * step
            yield Gesture(seconds, turn, float(pitches[frame]), velocity, target, strength)
            turn = Turn.MOVE
        if not new:
            yield Gesture(note.stop * step, Turn.REST)


def _usual_db(line: Line) -> float:
    levels = np.concatenate([line.level_db[note.start : note.stop] for note in line.notes])
    loud_db = float(np.quantile(levels, 0.99))
    return max(float(np.median(levels[levels > loud_db - 20])), loud_db - _LOUD_DB)


def _pitches(
    line: Line, fit: Fit, old: LineNote | None, note: LineNote, new: LineNote | None
) -> np.ndarray:
    """The note's pitch in each frame, as it is to be played."""
    part = slice(note.start, note.stop)
    # Where noise or reverberation blurs the period, the frames around it know better.
    trust = 1 / (0.02 + line.noisiness[part]) ** 2
    pitches = line.pitch[part].astype(float)
    blurred = np.clip(moving_mean(line.noisiness[part], 5) / 0.1 - 0.3, 0, 1)
    pitches += blurred * (smoothed(pitches, line.frames(0.025), trust) - pitches)
    if not fit.snaps:
        return pitches + fit.semitones
    drift = line.centre[part] - note.pitch
    drift = smoothed(drift, line.frames(_DRIFT_SECONDS), (np.abs(drift) < _MOST_DRIFT) + 1e-3)
    pull = fit.target(note.pitch) - note.pitch - np.clip(drift, -_MOST_DRIFT, _MOST_DRIFT)
    # Two notes that are joined meet half way, so that a slide has no step in it.
    ramp = np.clip(1 - np.arange(len(pull)) / line.frames(0.04), 0, 1)
    for other, share in ((old, ramp), (new, ramp[::-1])):
        if other:
            meeting = sum(fit.target(each.pitch) - each.pitch for each in (note, other)) / 2
            pull += share * (meeting - pull)
    return pitches + pull
