"""Finds the attacks: moments at which bands rise over all that they have just had."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from instrument_builder.analysis.residual import band_sums
from instrument_builder.analysis.signals import frames_of, hann, power_density
from instrument_builder.resynthesis.fundamental import Fundamental
from instrument_builder.resynthesis.grid import HOP, RATE
from instruments.bands import BANDS
from instruments.levels import decibels

WINDOW = 4 * HOP
PAST, GUARD = 14, 4  # blocks: the past holds a period of the lowest notes, and ends before the rise
APART = 19  # blocks between attacks, 50 ms
RANGE_DB = 55.0  # bands this far under the loudest nearby count as silent
FAINTEST_DB = -75.0
CHANCE_DB = 3.0  # what a band of noise rises by unaided
LEAST_RISE_DB = 1.2  # as a mean over the bands
HELD_RISE_DB = 6.0  # the same while a pitch holds, since an opening vowel raises bands too
_CHUNK = 2048  # blocks
_JOINED = 4  # half-ERB bands in one of those that are watched


def find_attacks(samples: np.ndarray, fundamental: Fundamental) -> np.ndarray:
    """The samples at which they begin, in (channel, sample) with a peak of 1."""
    levels = _band_levels(samples)
    loudest = sliding_window_view(np.pad(levels.max(axis=1), 4 * PAST, "edge"), 8 * PAST + 1)
    floor = np.maximum(loudest.max(axis=1) - RANGE_DB, FAINTEST_DB)[:, None]
    delayed = np.pad(levels, ((PAST + GUARD - 1, 0), (0, 0)), constant_values=-200)
    past = sliding_window_view(delayed, PAST, axis=0)[: len(levels)].max(axis=2)
    rise = np.clip(levels - np.maximum(past, floor) - CHANCE_DB, 0, None).mean(axis=1)
    nearby = sliding_window_view(np.pad(rise, APART), 2 * APART + 1)
    peaks = np.flatnonzero((rise > LEAST_RISE_DB) & (nearby.argmax(axis=1) == APART))
    blocks = [b for b in peaks.tolist() if rise[b] > HELD_RISE_DB or not fundamental.holds(b * HOP)]
    places = np.array([_exact(samples, block * HOP) for block in blocks], np.int64)
    places[places < HOP] = 0
    return places[places < samples.shape[1] - WINDOW]


def _band_levels(samples: np.ndarray) -> np.ndarray:
    """Decibels (block, band), centred on the blocks."""
    starts = np.arange(0, samples.shape[1], HOP) - WINDOW // 2
    parts = []
    for first in range(0, len(starts), _CHUNK):
        frames = frames_of(samples, starts[first : first + _CHUNK], WINDOW)
        density = power_density(frames, hann(WINDOW), WINDOW, RATE).mean(axis=0)
        power = band_sums(density * (RATE / WINDOW), RATE)
        parts.append(decibels(power.reshape(-1, BANDS // _JOINED, _JOINED).sum(axis=2)))
    return np.concatenate(parts).astype(np.float32)


def _exact(samples: np.ndarray, near: int) -> int:
    """The sample before `near` that best parts a calm stretch from a lively one."""
    before, after = (GUARD + 5) * HOP, 2 * HOP
    stretch = frames_of(samples, np.array([near - before - 1]), before + after + 1)[:, 0]
    power = (np.diff(stretch).astype(float) ** 2).sum(axis=0)
    sums = np.cumsum(power + 1e-4 * power.mean() + 1e-20)
    counts = np.arange(1, len(sums))
    early, late = sums[:-1] / counts, (sums[-1] - sums[:-1]) / counts[::-1]
    misfit = counts * np.log(early) + counts[::-1] * np.log(late)
    misfit[late <= early] = np.inf
    place = 2 * HOP + int(misfit[2 * HOP : -HOP // 2].argmin())
    return max(near - before + place, 0)
