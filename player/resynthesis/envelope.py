"""Moves partials under their spectral envelope, which is drawn through the strongest of them."""

import math

import numpy as np

from instruments.decomposition import Breakpoints
from instruments.kernels import inner, kernel
from instruments.levels import NEPERS

# A partial is a corner of the envelope unless a stronger one's slope passes over it.
PITCHED_SLOPE = 25 * NEPERS  # over the distance between two harmonics
OTHER_SLOPE = 18 * NEPERS  # over an octave, so that no note of a chord falls into a valley
LOW_HARMONIC = 25 * NEPERS  # a true fundamental has one of its first three this near the loudest
GAP_HARMONICS, GAP_DEPTH = 4.5, 12 * NEPERS  # where so many are missing, the envelope is low
MOST_GAIN = 40 * NEPERS
SETTLING_SECONDS = 0.01


def envelope_gains(partials: Breakpoints, ratio: float) -> np.ndarray:
    """For each point, the envelope at `ratio` times its frequency over the envelope at its own."""
    levels = np.log((partials.amplitudes**2).sum(axis=1) + np.float32(1e-20)) / 2
    gains = np.zeros_like(levels)
    corners = np.zeros((3, 3 * np.diff(partials.starts).max() + 1))
    _read(partials.starts, partials.frequencies_hz, partials.ratios, levels, ratio, corners, gains)
    _settle(partials.times, partials.starts, partials.earlier, gains)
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
            gains[point] = min(change, MOST_GAIN)


@inner
def _find_corners(
    hz: np.ndarray, ratios: np.ndarray, levels: np.ndarray, corners: np.ndarray
) -> int:
    """Frequencies and levels into the first two rows of `corners`. Returns their number."""
    spacing_hz, cover = _fundamental_hz(hz, ratios, levels), corners[2]
    for k in range(len(hz) - 1, -1, -1):
        cover[k] = levels[k]
        if k + 1 < len(hz):
            cover[k] = max(cover[k], cover[k + 1] - _fall(hz[k], hz[k + 1], spacing_hz))
    count = last = 0
    for k in range(len(hz)):
        if count and levels[k] < levels[last] - _fall(hz[last], hz[k], spacing_hz):
            continue
        if levels[k] < cover[k] or hz[k] < 0.7 * spacing_hz:  # the latter is rumble
            continue
        if count and spacing_hz and hz[k] - hz[last] > GAP_HARMONICS * spacing_hz:
            corners[0, count], corners[0, count + 1] = hz[last] + spacing_hz, hz[k] - spacing_hz
            corners[1, count] = corners[1, count + 1] = min(levels[last], levels[k]) - GAP_DEPTH
            count += 2
        corners[0, count], corners[1, count] = hz[k], levels[k]
        count, last = count + 1, k
    return count


@inner
def _fundamental_hz(hz: np.ndarray, ratios: np.ndarray, levels: np.ndarray) -> float:
    """0 if there is none, or if it is only the missing root that a chord's notes share."""
    loudest, lowest = 0, -1e9
    for k in range(len(hz)):
        loudest = k if levels[k] > levels[loudest] else loudest
        lowest = max(lowest, levels[k]) if 0.8 < ratios[k] < 3.2 else lowest
    if len(hz) and ratios[loudest] > 0.8 and lowest > levels[loudest] - LOW_HARMONIC:
        return float(hz[loudest] / ratios[loudest])
    return 0.0


@inner
def _fall(low_hz: float, high_hz: float, spacing_hz: float) -> float:
    if spacing_hz:
        return PITCHED_SLOPE * (high_hz - low_hz) / spacing_hz
    return OTHER_SLOPE * math.log2(high_hz / low_hz)


@inner
def _at(corners: np.ndarray, count: int, hz: float) -> float:
    """Flat under the first corner, straight between them, 12 dB an octave down past the last."""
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
