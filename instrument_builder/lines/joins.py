"""Measures how a player goes from one note to the next: Serra's transitions, as five numbers."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from instrument_builder.analysis.signals import frames_of, hann, moving_mean, power_density
from instrument_builder.lines.line import Line
from instrument_builder.lines.notes import SAME_NOTE, LineNote
from instrument_builder.sources.take import Recording
from instruments.levels import decibels
from instruments.model import Join
from instruments.pitch import hz_from_pitch

MOST_JOINS = 256  # of one recording, spread over its length
_SHORTEST_SECONDS = 0.1  # a shorter note has no level of its own to measure a dip from
_REST_DB = 30.0  # a deeper dip is a rest
_NEAR_SECONDS = 0.06  # the bottom of the dip lies this near the change of note
_SIDE_SECONDS = 0.2  # and each note is judged over this much beyond that
_NOISE_HZ = (500.0, 8000.0)

Reader = Callable[[float, float], Recording]  # the sound between two times


def measure_joins(line: Line, read: Reader) -> tuple[Join, ...]:
    pairs = [
        (old, new)
        for old, new in pairwise(line.notes)
        if old.stop == new.start
        and min(old.stop - old.start, new.stop - new.start) >= line.frames(_SHORTEST_SECONDS)
    ]
    joins = [_join(line, *pair, read) for pair in pairs[:: len(pairs) // MOST_JOINS + 1]]
    return tuple(join for join in joins if join.dip_db < _REST_DB)


def _join(line: Line, old: LineNote, new: LineNote, read: Reader) -> Join:
    near, side = line.frames(_NEAR_SECONDS), line.frames(_SIDE_SECONDS)
    early, late = (min(near, (note.stop - note.start) // 3) for note in (old, new))
    before = slice(max(old.stop - early - side, old.start + early), old.stop - early)
    after = slice(new.start + late, min(new.start + late + side, new.stop - late))
    seconds, dip_db = _dip(line, before, after)
    interval = new.pitch - old.pitch
    repeated = abs(interval) < SAME_NOTE
    glide = 0.0 if repeated else _glide_seconds(line, old, new, before, after)
    noise_db = _noise_db(line, min(old.pitch, new.pitch), before, after, read)
    figures = 0.0 if repeated else interval, seconds, dip_db, glide, noise_db
    return Join(*(round(float(figure), 3) for figure in figures))


def _dip(line: Line, before: slice, after: slice) -> tuple[float, float]:
    """Its depth is under the softer note, and it lasts until four fifths of each side are won."""
    levels = moving_mean(line.level_db[before.start : after.stop], 3)
    first, last = before.stop - before.start, after.start - before.start
    old_db, new_db = np.median(levels[:first]), np.median(levels[last:])
    bottom = first + int(levels[first : last + 1].argmin())
    frames = 0
    for outwards, own_db in ((levels[bottom::-1], old_db), (levels[bottom:], new_db)):
        frames += int(np.argmax(outwards >= own_db - max(0.2 * (own_db - levels[bottom]), 0.5)))
    return frames * line.frame_seconds, max(min(old_db, new_db) - levels[bottom], 0.0)


def _glide_seconds(line: Line, old: LineNote, new: LineNote, before: slice, after: slice) -> float:
    """From 10 to 90 % of the way."""
    way = (line.pitch[before.start : after.stop] - old.pitch) / (new.pitch - old.pitch)
    border = new.start - before.start
    left = np.flatnonzero(way[:border] <= 0.1).max(initial=0)
    arrived = border + np.flatnonzero(way[border:] >= 0.9).min(initial=len(way) - border)
    return float((arrived - left - 1) * line.frame_seconds)


def _noise_db(line: Line, pitch: float, before: slice, after: slice, read: Reader) -> float:
    """By the lower part of the spectrum's levels, which lies between the partials."""
    step, window_seconds = line.frame_seconds, max(0.023, 6 / hz_from_pitch(pitch))
    start_seconds = max(before.start * step - window_seconds, 0.0)
    recording = read(start_seconds, after.stop * step + window_seconds)
    rate, length = recording.rate, round(window_seconds * recording.rate)
    middles = (np.arange(before.start, after.stop) * step - start_seconds) * rate
    frames = frames_of(recording.samples, middles.astype(int) - length // 2, length)
    density = power_density(frames, hann(length), length, rate).mean(axis=0)
    low, high = (round(min(hz, 0.42 * rate) * window_seconds) for hz in _NOISE_HZ)
    floor_db = decibels(np.quantile(density[:, low:high], 0.3, axis=1))
    first, last = before.stop - before.start, after.start - before.start
    sides_db = (np.median(floor_db[:first]) + np.median(floor_db[last:])) / 2
    middle, reach = (first + last) // 2, min(line.frames(0.025), (last - first) // 2)
    return float(
        decibels(np.mean(10 ** (floor_db[middle - reach : middle + reach + 1] / 10))) - sides_db
    )
