"""Reads a plucked or struck line whose notes ring on, by what each stroke adds to the spectrum.

Such a sound has no one period, so the tracker loses it. The limits are heuristics.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from instrument_builder.analysis.signals import hann
from instrument_builder.lines.chords import clear_peaks
from instrument_builder.lines.line import Line
from instrument_builder.lines.notes import LineNote
from instruments.pitch import pitch_from_hz

RATE = 12_000
_WINDOW, _HOP = 512, 60
_BACK = 6  # hops; a stroke is louder than all that these and the as many before them held
_APART_SECONDS = 0.07
_LEAST_RISE = 0.2  # of the spectrum, that is new at a stroke
_FAINTEST = 0.06  # of the strong strokes
_LOOK_SECONDS = 0.16
_HIGH_HZ = 3000.0
_RISEN = (1.5, 1.0)  # times what rang there before: a peak is surely the stroke's, and may be
_WIDTH = 0.02  # of a harmonic's frequency
_HARMONICS = 10
_EXPLAINED = 0.8  # of the new peaks' sizes, by the harmonics of one note
_MOSTLY = 0.75  # of the strokes, that are single notes which die away
_FEWEST = 3
_RANGE_DB = 40.0  # under its peak, a note has ended

Excerpt = Callable[[float, float], np.ndarray]  # the sound between two times


def line_of_strokes(line: Line, blocks: Iterable[np.ndarray], excerpt: Excerpt) -> Line | None:
    """`line` with one steady note for each stroke, or None if they are not single notes.

    `blocks` are its sound at `RATE`.
    """
    times, notes, dying = _stroke_times(blocks), [], 0
    for old, time, new in zip([-1.0, *times], times, [*times[1:], line.seconds], strict=False):
        span = min(_LOOK_SECONDS, new - time - 0.01)
        levels = line.level_db[line.frames(time) : line.frames(new)]
        if span < _APART_SECONDS / 2:
            continue
        before = excerpt(time - min(span, time - old) - 0.005, time - 0.005)
        if pitch := _added_pitch(before, excerpt(time + 0.005, time + span + 0.005), span):
            heard = np.flatnonzero(levels > levels.max() - _RANGE_DB)
            notes.append(LineNote(line.frames(time), line.frames(time) + int(heard[-1]) + 1, pitch))
            early, late = np.array_split(levels, 2)
            dying += early.mean() > late.mean() + 0.3
    if dying < max(_MOSTLY * len(times), _FEWEST):
        return None
    pitches = np.zeros_like(line.pitch)
    for note in notes:
        pitches[note.start : note.stop] = note.pitch
    clear = np.zeros_like(pitches)
    return replace(line, pitch=pitches, centre=pitches, noisiness=clear, notes=tuple(notes))


def _stroke_times(blocks: Iterable[np.ndarray]) -> list[float]:
    """At the peaks of the spectral flux."""
    window, kept, curves = hann(_WINDOW), np.zeros(_WINDOW + 2 * _BACK * _HOP), [np.zeros((2, 0))]
    for block in blocks:
        kept = np.concatenate([kept, block])
        if len(kept) < _WINDOW + 2 * _BACK * _HOP:
            continue
        sizes = np.abs(fft.rfft(sliding_window_view(kept, _WINDOW)[::_HOP] * window))
        new = sizes[2 * _BACK :]
        old = np.maximum(sizes[: -2 * _BACK], sizes[_BACK:-_BACK])
        curves.append(np.array([np.maximum(new - old, 0).sum(axis=1), new.sum(axis=1)]))
        kept = kept[len(new) * _HOP :]
    rises, wholes = np.concatenate(curves, axis=1)
    reach = round(_APART_SECONDS * RATE / _HOP)
    tops = rises == sliding_window_view(np.pad(rises, reach), 2 * reach + 1).max(axis=1)
    found = np.flatnonzero(tops & (rises > _LEAST_RISE * wholes))
    if len(found):
        found = found[rises[found] > _FAINTEST * np.quantile(rises[found], 0.9)]
    # The flux peaks when the stroke has passed the middle of the window.
    return [max((int(frame) * _HOP - 0.6 * _WINDOW) / RATE, 0.0) for frame in found]


def _added_pitch(before: np.ndarray, during: np.ndarray, seconds: float) -> float | None:
    """The note whose harmonics are the peaks that rose. One that still rang rises less."""
    size = fft.next_fast_len(8 * len(during), real=True)
    step_hz = len(during) / seconds / size
    old, new = (
        np.abs(fft.rfft(each * hann(len(each)), size))[: round(_HIGH_HZ / step_hz)] / len(each)
        for each in (before, during)
    )
    tops = clear_peaks(new, step_hz)
    left, middle, right = (new[tops + side] for side in (-1, 0, 1))
    hz = (tops + 0.5 * (left - right) / (left - 2 * middle + right)) * step_hz
    for least in _RISEN:
        risen = middle > least * old[tops]
        if risen.any() and (pitch := _pitch_of(hz[risen], (middle - old[tops])[risen], hz)):
            return pitch
    return None


def _pitch_of(hz: np.ndarray, sizes: np.ndarray, sounding_hz: np.ndarray) -> float | None:
    """Of one note with these peaks. Its first or second harmonic must be among them."""
    strong = hz[sizes > 0.1 * sizes.max()][:3]
    for guess in sorted([*strong, *strong / 2], reverse=True):
        numbers = np.maximum(np.round(hz / guess), 1)
        counted = numbers <= _HARMONICS
        own = counted & (np.abs(hz / guess - numbers) < _WIDTH * numbers)
        if sizes[own].sum() < _EXPLAINED * sizes[counted].sum():
            continue
        # A chord is the harmonics of a pitch under its bass, at which nothing sounds.
        if np.abs(sounding_hz / guess - 1).min() > 2 * _WIDTH:
            continue
        weights = sizes[own] / numbers[own]
        return float(pitch_from_hz(np.average((hz / numbers)[own], weights=weights)))
    return None
