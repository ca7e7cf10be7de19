"""Spectral peaks by time-frequency reassignment, with cropping (Luig and Rahimzadeh)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from instrument_builder.analysis.signals import frames_of, hann
from instruments.levels import decibels

CROP = 0.22  # of the window: energy further from its centre belongs to another frame
FLOOR_BINS = 32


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
    frames = frames_of(samples, starts, length)
    window = hann(length)
    place = ((np.arange(length) + 0.5) / length - 0.5).astype(np.float32)
    plain = fft.rfft(frames * window)
    timed = fft.rfft(frames * (window * place))
    sloped = fft.rfft(frames * (-np.pi * np.sin(2 * np.pi * place)).astype(np.float32))
    power = (plain.real**2 + plain.imag**2).sum(axis=0) + 1e-20
    shift = (timed * plain.conj()).real.sum(axis=0) / power
    offset = -(sloped * plain.conj()).imag.sum(axis=0) / power / (2 * np.pi)
    levels = decibels(power * np.float32(2 / window.sum() ** 2 / len(samples)))

    usable = levels.shape[1] // FLOOR_BINS * FLOOR_BINS
    pieces = levels[:, :usable].reshape(len(levels), -1, FLOOR_BINS)
    floors = np.partition(pieces, FLOOR_BINS // 3, axis=2)[:, :, FLOOR_BINS // 3]
    where = np.clip(np.arange(levels.shape[1]) / FLOOR_BINS - 0.5, 0, floors.shape[1] - 1.001)
    low, part = where.astype(int), (where % 1).astype(np.float32)
    prominence = levels - floors[:, low] * (1 - part) - floors[:, low + 1] * part

    peak = np.zeros(levels.shape, bool)
    peak[:, 1:-1] = (levels[:, 1:-1] > levels[:, :-2]) & (levels[:, 1:-1] >= levels[:, 2:])
    cropped = np.abs(shift) > CROP
    cropped[0] &= shift[0] < 0  # the first frame has only the onset to its right
    peak &= ~cropped & (np.abs(offset) < 1) & (levels > lowest_db)
    merit = np.where(peak, levels + np.minimum(prominence, 20), -np.inf)
    count = min(count, merit.shape[1] - 1)
    bins = np.sort(np.argpartition(-merit, count, axis=1)[:, :count], axis=1)

    def at_peaks(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, bins, axis=1).astype(float)

    frequencies = (bins + at_peaks(offset)) * rate / length * at_peaks(peak)
    return Peaks(frequencies, at_peaks(levels), at_peaks(prominence))
