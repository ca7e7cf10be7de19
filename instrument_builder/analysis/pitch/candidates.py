"""Candidates for a note's fundamental, by a harmonic comb: a heuristic.

A trial's fit is the share of the peaks that lie on its teeth, times that of its teeth with a peak.
"""

from dataclasses import dataclass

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

LOWEST_HZ = 15.5  # under the C of a 32-foot pipe
HIGHEST_HZ = 12_900.0  # over the highest MIDI key
WINDOW_SECONDS = 0.37  # ten periods of the lowest piano string
PEAKS = 48
CANDIDATES = 12
MATCHED_HARMONICS = 14  # further up, a stiff string's partials have left their places

STRUCK_FIT = 0.8  # a struck sound that fits a harmonic series worse may have other modes
# The lowest modes of struck bodies, over the pitch that is heard (after Fletcher and Rossing).
MODES = (
    (1.0, 2.73, 5.3),  # a free bar
    (1.22, 2.0, 2.94, 4.0, 5.2),  # a long tube, whose pitch is implied by its middle modes
    (1.0, 1.5, 1.76, 2.0, 2.95),  # a kettle drum
    (0.5, 1.0, 1.2, 1.5, 2.0, 2.55, 3.0),  # a bell
)
MODE_TOLERANCE = 0.035


@dataclass(frozen=True)
class Candidate:
    frequency_hz: float
    fit: float  # from 0 to 1, which is a perfect harmonic series


@dataclass(frozen=True)
class PitchEstimate:
    candidates: tuple[Candidate, ...]  # the best first
    tonality: float  # the share of the energy that stands in clear peaks
    harmonicity: float  # the share of those peaks that the best candidate explains


def estimate_pitch(excerpt: Excerpt, *, struck: bool = False) -> PitchEstimate:
    frequencies, amplitudes, tonality = _peaks(excerpt)
    if not len(frequencies):
        return PitchEstimate((), 0.0, 0.0)
    strongest = frequencies[np.argsort(-amplitudes)[:6]]
    trials = np.concatenate([(strongest[:, None] / np.arange(1, 13)).ravel(), frequencies[:3]])
    trials = trials[(trials >= LOWEST_HZ) & (trials <= HIGHEST_HZ)]
    if not len(trials):
        return PitchEstimate((), 0.0, 0.0)
    trials = _refined(trials, frequencies, amplitudes)
    explained, present = _comb_match(trials, frequencies, amplitudes)
    # Faint peaks between the harmonics must not be enough to put a note an octave down.
    lowest = (np.abs(frequencies / trials[:, None] - 1) < 0.04) * amplitudes
    fits = explained * present * (0.9 + 0.1 * np.minimum(lowest.max(axis=1) / 0.15, 1))
    harmonicity = float(explained[fits.argmax()])
    if struck and fits.max() < STRUCK_FIT:
        for modes in map(np.array, MODES):
            more = frequencies[amplitudes > 0.05] / modes[modes % 1 == 0][0]
            more = more[(more >= LOWEST_HZ) & (more <= HIGHEST_HZ)]
            trials = np.append(trials, more)
            fits = np.append(fits, _mode_match(more, modes, frequencies, amplitudes))
    if fits.argmax() >= len(explained):
        harmonicity = min(harmonicity, 0.5)  # the other half lie near harmonics by chance
    candidates: list[Candidate] = []
    order = np.argsort(-fits)
    while len(order) and len(candidates) < CANDIDATES:
        candidates.append(Candidate(float(trials[order[0]]), float(fits[order[0]])))
        order = order[np.abs(np.log2(trials[order] / trials[order[0]])) > 0.04]
    return PitchEstimate(tuple(candidates), tonality, harmonicity)


def _peaks(excerpt: Excerpt) -> tuple[np.ndarray, np.ndarray, float]:
    """The clear peaks of the note's body, rising in frequency, and their share of its energy."""
    rate = excerpt.rate
    body = np.flatnonzero(excerpt.levels_db > -25) * FRAME_SECONDS * rate
    first, last = int(body[0] + min(0.03 * rate, 0.1 * (body[-1] - body[0]))), int(body[-1])
    length = int(np.clip(last - first, 0.06 * rate, WINDOW_SECONDS * rate))
    last = max(min(last, first + 3 * rate) - length, first)
    starts = np.linspace(first, last, min(8, 1 + 3 * (last - first) // length)).astype(int)
    starts -= length // 4 * (excerpt.levels_db[: 2 + length // 480].argmax() < 10)
    size = 1 << (2 * length).bit_length()
    density = power_density(frames_of(excerpt.samples, starts, length), hann(length), size, rate)
    density = density.mean(axis=(0, 1))
    bin_hz = rate / size
    if excerpt.room.any():
        room = excerpt.room_at(np.arange(len(density)) * bin_hz)
        density = np.maximum(density - 2 * room, density / 1e3)
    levels = decibels(density)
    lobe = 2 * size // length
    floor = local_floor(levels, max(int(250 / bin_hz), 10 * lobe))
    bins, heights = interpolated_peaks(levels)
    whole = bins.round().astype(int)
    clear = (heights > floor[whole] + 10) & (heights > heights.max(initial=-200) - 50)
    clear &= bins * bin_hz > LOWEST_HZ
    bins, heights = bins[clear], heights[clear]
    kept: list[int] = []
    order, reach = np.argsort(-heights)[: 8 * PEAKS], np.maximum(1.5 * lobe, 0.025 * bins)
    while len(order) and len(kept) < PEAKS:  # vibrato's sidebands count as one peak
        kept.append(order[0])
        order = order[np.abs(bins[order] - bins[order[0]]) >= reach[order]]
    kept.sort()
    tonality = float(density[levels > floor + 10].sum() / (density.sum() + 1e-30))
    centres = np.array([_centre(density, b, max(lobe, 0.025 * b)) for b in bins[kept]])
    return centres * bin_hz, 10 ** ((heights[kept] - heights.max(initial=-200)) / 20), tonality


def _centre(density: np.ndarray, peak: float, reach: float) -> float:
    near = np.arange(max(round(peak - reach), 0), min(round(peak + reach) + 1, len(density)))
    return float(near @ density[near] / density[near].sum())


def _refined(trials: np.ndarray, frequencies: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Each trial, moved to where the low peaks that it explains put it."""
    ratios = frequencies / trials[:, None]
    numbers = np.maximum(ratios.round(), 1)
    near = (np.abs(ratios - numbers) < np.minimum(0.012 * numbers, 0.15)) & (numbers <= 12)
    weights = near * amplitudes + 1e-12
    moved = (weights * frequencies / numbers).sum(axis=1) / weights.sum(axis=1)
    return np.where(near.any(axis=1), moved, trials)


def _comb_match(
    trials: np.ndarray, frequencies: np.ndarray, amplitudes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How well the peaks lie on each trial's harmonics, and its harmonics on the peaks."""
    ratios = frequencies / trials[:, None]
    numbers = np.maximum(ratios.round(), 1)
    tolerance = np.minimum(0.035 + 0.01 * numbers, 0.16)
    closeness = np.exp(-0.5 * np.minimum(((ratios - numbers) / tolerance) ** 2, 10) ** 2)
    weights = amplitudes**0.8
    # Peaks too high to judge neither count for a trial nor much against it.
    credit = np.where(numbers > MATCHED_HARMONICS, 0.35 + 0.35 * closeness, closeness)
    explained = credit @ weights / weights.sum()

    harmonics = np.arange(1, MATCHED_HARMONICS + 1)
    found = (numbers[:, :, None] == harmonics) * closeness[:, :, None]
    strength = (found * np.minimum(amplitudes / 0.03, 1)[:, None] ** 0.5).max(axis=1)
    # Expect harmonics as far up as the peaks that the trial lays claim to.
    claimed = (found * weights[:, None]).sum(axis=1)
    expected = np.cumsum(claimed[:, ::-1], axis=1)[:, ::-1] / np.sqrt(harmonics) + 1e-9
    return explained, ((strength * expected).sum(axis=1) / expected.sum(axis=1)) ** 0.7


def _mode_match(
    trials: np.ndarray, modes: np.ndarray, frequencies: np.ndarray, amplitudes: np.ndarray
) -> np.ndarray:
    """A fit like the harmonic one. Such a body has many more modes, but none below its lowest."""
    ratios = frequencies / trials[:, None]
    near = np.abs(ratios[:, :, None] / modes - 1) < MODE_TOLERANCE
    present = (near * np.minimum(amplitudes / 0.1, 1)[:, None] ** 0.5).max(axis=1).mean(axis=1)
    weights = amplitudes**0.8
    judged = (ratios < modes[-1] * (1 + MODE_TOLERANCE)) @ weights
    explained = near.any(axis=2) @ weights / (judged + 1e-9)
    match = present**2 * explained * (judged / weights.sum()) ** 0.2
    return 0.6 * match + 0.3 * match**6  # only a close match can beat a fair harmonic one
