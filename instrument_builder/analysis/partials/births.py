"""Birth-and-death tracking with linear prediction, after Luig and Rahimzadeh (3.2 and 4.4).

A track looks for its next peak where its own past predicts it, which carries it through vibrato
and across another track. Unlike theirs, the predictor is fitted by least squares to the track's
steps, the loudest peak chooses first, and a track may sleep.
"""

import numpy as np

from instrument_builder.analysis.partials.peaks import Peaks
from instruments.kernels import inner, kernel

HISTORY = 12  # frames from which a track's movement is predicted
SLEEP_FRAMES = 4  # a track waits this long for its peak to return
LEAP_DB = 14.0  # a rise of this much counts as far as missing the whole matching interval


def link_peaks(peaks: Peaks, reach_hz: float, reach_ratio: float) -> np.ndarray:
    """The track of every peak, (frame, peak), or -1. The reach widens with frequency."""
    numbers = np.full(peaks.frequencies_hz.shape, -1, np.int64)
    slots = peaks.frequencies_hz.shape[1] * (SLEEP_FRAMES + 2)
    order = np.argsort(-peaks.levels_db, axis=1)
    state = np.zeros((slots, 5))
    _link(
        peaks.frequencies_hz,
        peaks.levels_db,
        order,
        reach_hz,
        reach_ratio,
        numbers,
        state,
        np.zeros((slots, HISTORY)),
    )
    return numbers


NUMBER, AGE, SLEPT, LEVEL, EXPECTED = range(5)  # columns of a living track's state


@inner
def _predict(past: np.ndarray, age: int) -> float:
    """The next frequency, by a second-order predictor fitted to the track's recent steps."""
    aa = ab = bb = ay = by = 0.0
    for i in range(max(HISTORY - age, 0) + 3, HISTORY):
        y, a, b = past[i] - past[i - 1], past[i - 1] - past[i - 2], past[i - 2] - past[i - 3]
        aa, ab, bb, ay, by = aa + a * a, ab + a * b, bb + b * b, ay + a * y, by + b * y
    last, before = past[-1] - past[-2], past[-2] - past[-3]
    if age < 6:
        return past[-1] + 0.5 * last
    ridge = 0.01 * (aa + bb) + 1e-9
    determinant = (aa + ridge) * (bb + ridge) - ab * ab
    first = (ay * (bb + ridge) - by * ab) / determinant
    second = (by * (aa + ridge) - ay * ab) / determinant
    limit = 2 * max(abs(last), abs(before))
    return past[-1] + min(max(first * last + second * before, -limit), limit)


@kernel
def _link(
    frequencies: np.ndarray,
    levels: np.ndarray,
    order: np.ndarray,
    reach_hz: float,
    reach_ratio: float,
    numbers: np.ndarray,
    state: np.ndarray,
    pasts: np.ndarray,
) -> None:
    born = living = 0
    for frame in range(len(frequencies)):
        for slot in range(living):
            state[slot, EXPECTED] = _predict(pasts[slot], int(state[slot, AGE]))
            state[slot, SLEPT] += 1
        before = living
        for peak in order[frame]:  # the loudest choose first
            hz = frequencies[frame, peak]
            if hz <= 0:
                continue
            best, least, reach = -1, 1.0, reach_hz + reach_ratio * hz
            for slot in range(before):
                if abs(hz - state[slot, EXPECTED]) < reach and state[slot, SLEPT] > 0:
                    miss = abs(hz - state[slot, EXPECTED]) / reach
                    miss += (abs(levels[frame, peak] - state[slot, LEVEL]) / LEAP_DB) ** 2 / 4
                    miss += 0.08 * (state[slot, SLEPT] - 1)
                    if miss < least:
                        best, least = slot, miss
            if best < 0:
                best, living, born = living, living + 1, born + 1
                state[best, NUMBER], state[best, AGE] = born - 1, 0
                for i in range(HISTORY):
                    pasts[best, i] = hz
            state[best, SLEPT], state[best, LEVEL], state[best, EXPECTED] = (
                0,
                levels[frame, peak],
                hz,
            )
            numbers[frame, peak] = int(state[best, NUMBER])
        kept = 0
        for slot in range(living):
            if state[slot, SLEPT] <= SLEEP_FRAMES:
                for i in range(HISTORY - 1):
                    pasts[kept, i] = pasts[slot, i + 1]
                pasts[kept, -1] = state[slot, EXPECTED]
                for column in range(5):
                    state[kept, column] = state[slot, column]
                state[kept, AGE] += 1
                kept += 1
        living = kept
