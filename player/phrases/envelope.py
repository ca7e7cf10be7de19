"""Moves partials under their spectral envelope, which is drawn through the strongest of them."""

import math

import numpy as np

from instruments.compiled import inner, kernel
from instruments.phrase import Lines

APART = 0.6  # of the fundamental: of partials closer than this, the envelope takes the strongest
APART_HZ, APART_RATIO = 70.0, 0.04  # likewise, where there is no fundamental
FARTHEST = math.log(10 ** (40 / 20))
SETTLING_SECONDS = 0.008


def envelope_gains(lines: Lines, ratio: float) -> np.ndarray:
    """For each point, the envelope at `ratio` times its frequency over the envelope at its own."""
    levels = np.log((lines.amplitudes**2).sum(axis=1) + np.float32(1e-20)) / 2
    gains = np.zeros_like(levels)
    corners = np.zeros((2, np.diff(lines.starts).max() + 1))
    _read(lines.starts, lines.frequencies_hz, lines.ratios, levels, ratio, corners, gains)
    _settle(lines.times, lines.starts, lines.earlier, gains)
    return np.exp(gains)


@kernel
def _read(
    starts: np.ndarray,
    hz: np.ndarray,
    ratios: np.ndarray,
    levels: np.ndarray,
    ratio: float,
    corners: np.ndarray,
    gains: np.ndarray,
) -> None:
    for frame in range(len(starts) - 1):
        first, end = starts[frame], starts[frame + 1]
        count = _find_corners(hz[first:end], ratios[first:end], levels[first:end], corners)
        for point in range(first, end):
            change = _at(corners, count, hz[point] * ratio) - _at(corners, count, hz[point] * 1.0)
            gains[point] = min(max(change, -2 * FARTHEST), FARTHEST)


@inner
def _find_corners(
    hz: np.ndarray, ratios: np.ndarray, levels: np.ndarray, corners: np.ndarray
) -> int:
    """Frequencies and levels into the rows of `corners`. Returns their number."""
    loudest = count = 0
    for k in range(len(hz)):
        loudest = k if levels[k] > levels[loudest] else loudest
    for k in range(len(hz)):
        apart_hz = APART_HZ + APART_RATIO * hz[k]
        if ratios[loudest] > 0:
            apart_hz = APART * hz[loudest] / max(ratios[loudest], 1.0)
            if hz[k] < apart_hz:  # rumble under the fundamental
                continue
        low = high = k
        while low > 0 and hz[k] - hz[low - 1] < apart_hz and levels[low - 1] <= levels[k]:
            low -= 1
        while (
            high + 1 < len(hz) and hz[high + 1] - hz[k] < apart_hz and levels[high + 1] <= levels[k]
        ):
            high += 1
        if (low == 0 or hz[k] - hz[low - 1] >= apart_hz) and (
            high + 1 == len(hz) or hz[high + 1] - hz[k] >= apart_hz
        ):
            corners[0, count], corners[1, count] = hz[k], levels[k]
            count += 1
    return count


@inner
def _at(corners: np.ndarray, count: int, hz: float) -> float:
    """Level under the first corner, straight between them, and 12 dB an octave down past the last."""
    places, levels = corners[0], corners[1]
    if hz <= places[0]:
        return float(levels[0])
    low, high = 0, count - 1
    if hz >= places[high]:
        return float(levels[high] - 2 * math.log(hz / places[high]))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if places[middle] <= hz else (low, middle)
    part = (hz - places[low]) / (places[high] - places[low])
    return float(levels[low] + (levels[high] - levels[low]) * part)


@kernel
def _settle(times: np.ndarray, starts: np.ndarray, earlier: np.ndarray, gains: np.ndarray) -> None:
    """Smooth along each partial, since the envelope jumps when a corner comes or goes."""
    for frame in range(1, len(times)):
        keep = math.exp((times[frame - 1] - times[frame]) / SETTLING_SECONDS)
        for point in range(starts[frame], starts[frame + 1]):
            if earlier[point] >= 0:
                gains[point] += keep * (gains[earlier[point]] - gains[point])
