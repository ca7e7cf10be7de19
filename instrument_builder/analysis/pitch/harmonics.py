"""How many harmonics a note has, and where a stiff string's lie."""

import numpy as np

from instrument_builder.analysis.excerpt import FRAME_SECONDS, Excerpt
from instrument_builder.analysis.signals import (
    frames_of,
    hann,
    interpolated_peaks,
    local_floor,
    power_density,
)
from instruments.levels import decibels
from instruments.model import MAX_HARMONICS

HIGHEST_HZ = 19_000.0
STIFFEST = 0.03  # the inharmonicity of a piano's top string


def harmonic_count(frequency_hz: float, rate: int) -> int:
    return int(np.clip(min(HIGHEST_HZ, 0.48 * rate) / frequency_hz, 1, MAX_HARMONICS))


def string_ratios(excerpt: Excerpt, frequency_hz: float) -> tuple[float, np.ndarray]:
    """The fundamental and ratios of a freely ringing note, each found from the ones below it.

    A stiff string's partial n lies at n * sqrt(1 + B * n**2) times the fundamental.
    """
    rate = excerpt.rate
    ringing = np.flatnonzero(excerpt.levels_db > -35)[-1] * FRAME_SECONDS
    length = int(np.clip(min(60 / frequency_hz + 0.2, ringing), 0.05, 1.2) * rate)
    size = 1 << (2 * length).bit_length()
    frames = frames_of(excerpt.samples, np.array([-length // 5]), length)
    levels = decibels(power_density(frames, hann(length), size, rate).mean(axis=(0, 1)))
    bins, heights = interpolated_peaks(levels)
    floor = local_floor(levels, max(int(max(1.5 * frequency_hz, 100) * size / rate), 8))
    prominence = heights - floor[bins.astype(int)]
    peaks_hz = bins * rate / size

    found: list[float] = []
    sums = np.zeros(5)  # of the weighted regression of (f / n)**2 on n**2
    base, slope = frequency_hz**2, 0.0
    for n in range(1, MAX_HARMONICS + 1):
        expected = n * np.sqrt(base + slope * n * n)
        if expected > min(HIGHEST_HZ, 0.48 * rate) and found:
            break
        reach = frequency_hz * (0.05 * n if n <= 4 else 0.22)
        low, high = np.searchsorted(peaks_hz, (expected - reach, expected + reach))
        near = heights[low:high] - 10 * ((peaks_hz[low:high] - expected) / reach) ** 2
        best = low + int(np.argmax(near)) if high > low else -1
        if best < 0 or prominence[best] < 10:
            found.append(expected)
            continue
        found.append(peaks_hz[best])
        x, y = float(n * n), (peaks_hz[best] / n) ** 2
        sums = 0.9 * sums + min(prominence[best], 40) ** 2 * n * np.array([1, x, y, x * x, x * y])
        weight, sum_x, sum_y, sum_xx, sum_xy = sums
        variance = sum_xx * weight - sum_x**2
        if variance > 1e-6 * weight**2:
            slope = float(np.clip((sum_xy * weight - sum_x * sum_y) / variance, 0, STIFFEST * base))
        base = max((sum_y - slope * sum_x) / weight, (0.8 * frequency_hz) ** 2)
    frequencies = np.array(found)
    fundamental = float(frequencies[0])
    if frequency_hz < 130 and len(found) >= 4:  # a low string's own fundamental is faint and vague
        fundamental = float(np.median(frequencies[:4] / np.arange(1, 5)))
    return fundamental, frequencies / fundamental
