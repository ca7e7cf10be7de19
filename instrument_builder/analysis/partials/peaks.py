"""Spectral peaks by time-frequency reassignment, with cropping (Luig and Rahimzadeh, 4.3).

Reassignment needs the spectra under a window, its slope and its product with time. For a Hann
window each is a short sum of neighbouring bins of the bare frame, so one transform gives all three.
The shifts in time and frequency are the paper's equations 30 and 31.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from instrument_builder.analysis.signals import frames_of
from instruments.kernels import kernel
from instruments.levels import TINY, decibels

CROP = 0.22  # of the window: energy further from its centre belongs to another frame
FLOOR_BINS = 32
_REACH = 3  # bins to either side
_TIMED = tuple(np.array([3 / 16, 1 / 24, -1 / 96], "f") / np.float32(np.pi))  # half its sine series


@dataclass(frozen=True)
class Peaks:
    """The strongest peaks of each frame, (frame, peak), rising in frequency; 0 Hz pads a frame."""

    frequencies_hz: np.ndarray
    levels_db: np.ndarray
    prominence_db: np.ndarray  # over the spectrum around them


def find_peaks(
    samples: np.ndarray, rate: int, length: int, hop: int, count: int, lowest_db: float
) -> Peaks:
    """Frame i is centred on sample i * hop."""
    starts = np.arange(0, samples.shape[1] + hop, hop) - length // 2
    bare = fft.rfft(frames_of(np.asarray(samples, "f"), starts, length), overwrite_x=True)
    bins = bare.shape[2]
    centring = np.exp(1j * np.pi * np.arange(bins) * (1 - 1 / length)) * np.sqrt(8 / len(samples))
    power, shift, offset = sums = np.zeros((3, len(starts), bins), "f")
    turn = (np.array([centring.real, centring.imag]) / length).astype("f")
    _reassign(bare.view("f"), turn, np.zeros((2, bins + 2 * _REACH), "f"), sums)
    levels = decibels(power)

    pieces = levels[:, : bins // FLOOR_BINS * FLOOR_BINS].reshape(len(levels), -1, FLOOR_BINS)
    floors = np.ascontiguousarray(np.sort(pieces, axis=2)[:, :, FLOOR_BINS // 3])
    count = min(count, bins - 1)
    found = np.zeros((4, len(starts), max(bins // 2, count) + 1), "f")
    _maxima(levels, shift, offset, floors, float(lowest_db), found)
    best = np.sort(np.argpartition(found[3], count, axis=1)[:, :count], axis=1)
    places, heights, prominence = found[:3, np.arange(len(best))[:, None], best].astype(float, "C")
    return Peaks(places * (rate / length), heights, prominence)


@kernel
def _reassign(bare: np.ndarray, centring: np.ndarray, row: np.ndarray, sums: np.ndarray) -> None:
    """Each bin's power, and how far its energy lies off in time (windows) and frequency (bins)."""
    bins, half, quarter = sums.shape[2], np.float32(0.5), np.float32(0.25)
    real, imag, cos, sin = row[0], row[1], centring[0], centring[1]
    for frame in range(sums.shape[1]):
        power, shift, offset = sums[0, frame], sums[1, frame], sums[2, frame]
        for channel in range(len(bare)):
            pairs = bare[channel, frame]
            for k in range(bins):
                real[k + _REACH] = pairs[2 * k] * cos[k] - pairs[2 * k + 1] * sin[k]
                imag[k + _REACH] = pairs[2 * k] * sin[k] + pairs[2 * k + 1] * cos[k]
            for k in range(1, _REACH + 1):  # the mirror images beyond both ends
                low, high = _REACH, bins + _REACH - 1
                real[low - k], imag[low - k] = real[low + k], -imag[low + k]
                real[high + k], imag[high + k] = -real[high - k], imag[high - k]
            for k in range(bins):
                x = half * real[k + 3] + quarter * (real[k + 2] + real[k + 4])
                y = half * imag[k + 3] + quarter * (imag[k + 2] + imag[k + 4])
                slope_x, slope_y = real[k + 2] - real[k + 4], imag[k + 2] - imag[k + 4]
                timed_x = _TIMED[0] * slope_x + _TIMED[1] * (real[k + 1] - real[k + 5])
                timed_y = _TIMED[0] * slope_y + _TIMED[1] * (imag[k + 1] - imag[k + 5])
                timed_x += _TIMED[2] * (real[k] - real[k + 6])
                timed_y += _TIMED[2] * (imag[k] - imag[k + 6])
                power[k] += x * x + y * y
                shift[k] += timed_y * x - timed_x * y
                offset[k] -= quarter * (slope_x * x + slope_y * y)
        for k in range(bins):
            shift[k] /= power[k] + np.float32(TINY)
            offset[k] /= power[k] + np.float32(TINY)


@kernel
def _maxima(
    levels: np.ndarray,
    shift: np.ndarray,
    offset: np.ndarray,
    floors: np.ndarray,
    lowest_db: float,
    found: np.ndarray,
) -> None:
    """Each frame's peaks: their bins, levels and prominence, and a rank that is 0 for none."""
    last = floors.shape[1] - 1
    for frame in range(len(levels)):
        level, floor, places, count = levels[frame], floors[frame], found[0, frame], 0
        latest = CROP if frame else 1e30  # the first frame has only the onset to its right
        for k in range(1, len(level) - 1):  # without branches, which noise would make a lottery
            places[count] = k
            peak = (level[k] > level[k - 1]) & (level[k] >= level[k + 1]) & (level[k] > lowest_db)
            inside = (shift[frame, k] >= -CROP) & (shift[frame, k] <= latest)
            count += peak & inside & (abs(offset[frame, k]) < 1)
        places[count] = 0
        for index in range(count):
            k = int(places[index])
            where = min(max(k / FLOOR_BINS - 0.5, 0.0), last)
            low = int(where)
            above = level[k] - floor[low] - (floor[min(low + 1, last)] - floor[low]) * (where - low)
            places[index] += offset[frame, k]
            found[1, frame, index], found[2, frame, index] = level[k], above
            found[3, frame, index] = -1000 - level[k] - min(above, 20)
