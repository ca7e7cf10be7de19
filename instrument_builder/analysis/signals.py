"""Small operations on sampled curves and spectra that every stage of the analysis uses."""

import functools

import numpy as np
from scipy import fft

from instruments.kernels import kernel
from instruments.levels import TINY


@functools.lru_cache(maxsize=8)
def hann(length: int) -> np.ndarray:
    """A symmetric Hann window with no zero at either end."""
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32) ** 2
    window.flags.writeable = False
    return window


def moving_mean(values: np.ndarray, width: int, axis: int = -1) -> np.ndarray:
    """The mean over about `width` neighbours (an odd number), and over fewer at the ends."""
    rows = np.ascontiguousarray(values.swapaxes(axis, -1), float)
    means, count = np.empty_like(rows), rows.shape[-1]
    if rows.size:
        _slide(rows.reshape(-1, count), width // 2, np.empty(count + 1), means.reshape(-1, count))
    return means.swapaxes(axis, -1)


@kernel
def _slide(rows: np.ndarray, reach: int, sums: np.ndarray, means: np.ndarray) -> None:
    count, width = rows.shape[1], 2 * reach + 1
    for index in range(len(rows)):
        row, mean, total = rows[index], means[index], 0.0
        sums[0] = total
        for i in range(count):
            total += row[i]
            sums[i + 1] = total
        for i in range(min(reach, count)):
            high = min(i + reach + 1, count)
            mean[i], mean[count - 1 - i] = sums[high] / high, (total - sums[count - high]) / high
        middle, ahead = mean[reach:], sums[width:]
        for i in range(len(ahead)):
            middle[i] = (ahead[i] - sums[i]) * (1 / width)


def smoothed(values: np.ndarray, width: int, weights: np.ndarray | None = None) -> np.ndarray:
    """A weighted mean under a zero-phase triangle that is `width` wide at half its height."""
    if weights is None:
        return moving_mean(moving_mean(values, width), width)
    return smoothed(values * weights, width) / np.maximum(smoothed(weights, width), TINY)


def frames_of(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Stretches of (channel, sample), as (channel, frame, sample), with silence past the ends."""
    first, end = int(starts.min()), int(starts.max()) + length
    span = samples[:, max(first, 0) : max(end, 0)]  # so that a long sound is not copied to pad it
    if span.shape[1] < end - first:
        before = min(max(-first, 0), end - first)
        span = np.pad(span, ((0, 0), (before, end - first - before - span.shape[1])))
    return np.lib.stride_tricks.sliding_window_view(span, length, axis=1)[:, starts - first]


def power_density(frames: np.ndarray, window: np.ndarray, size: int, rate: int) -> np.ndarray:
    """Power for each hertz, along the last axis."""
    spectrum = fft.rfft(frames * window, size)
    return (spectrum.real**2 + spectrum.imag**2) * np.float32(2 / (rate * np.sum(window**2)))


def interpolated_peaks(levels_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fractional bins and the heights of the local maxima, by parabolas in dB (Serra, 6)."""
    left, middle, right = levels_db[:-2], levels_db[1:-1], levels_db[2:]
    bins = np.flatnonzero((middle > left) & (middle >= right))
    left, middle, right = left[bins], middle[bins], right[bins]
    offset = 0.5 * (left - right) / (left - 2 * middle + right - 1e-9)
    return bins + 1 + offset, middle - 0.25 * (left - right) * offset


def local_floor(levels_db: np.ndarray, width: int) -> np.ndarray:
    """The level between the peaks of a spectrum: a running median, `width` bins at a time."""
    count = max(len(levels_db) // width, 1)
    pieces = np.resize(levels_db[: count * width], (count, width))
    middles = np.sort(pieces, axis=1)[:, [(width - 1) // 2, width // 2]].mean(axis=1)
    centres = (np.arange(count) + 0.5) * width
    return np.interp(np.arange(len(levels_db)), centres, middles)


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])
