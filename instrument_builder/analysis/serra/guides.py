"""Peak continuation by guides, which advance from the end of a note to its attack (section 8)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.serra.spectra import FramePeaks

MOST_GUIDES = 100  # of an inharmonic sound, at a time
DEVIATION_HZ, DEVIATION_RATIO = 15.0, 0.005  # how far such a guide looks for its peak
HARMONIC_DEVIATION = 0.35  # and a harmonic one, in fundamentals
SLEEP_FRAMES = 8  # a guide that finds no peak for longer is killed; a gap this long is filled
SHORTEST_FRAMES = 4  # a shorter trajectory is deleted
NO_PEAK = -1


@dataclass(frozen=True)
class Trajectories:
    frequencies_hz: np.ndarray  # (frame, trajectory); where one is off, its guide's
    magnitudes: np.ndarray  # (channel, frame, trajectory); 0 where it is off
    turns: np.ndarray  # likewise: its peak's phase, or NaN where it has no peak


def harmonic_guides(
    frames: Sequence[FramePeaks], series_hz: np.ndarray, fundamental_weight: float
) -> Trajectories:
    """One guide for each column of `series_hz` (frame, harmonic), which follows the fundamental.

    A guide lies between its place in the series, by `fundamental_weight`, and its previous peak.
    """
    claimed, guides_hz = np.full(series_hz.shape, NO_PEAK), np.empty(series_hz.shape)
    previous_hz = series_hz[-1]
    for frame in reversed(range(len(frames))):
        peaks_hz, own = frames[frame].frequencies_hz, series_hz[frame]
        guides_hz[frame] = fundamental_weight * own + (1 - fundamental_weight) * previous_hz
        claimed[frame] = _assign(peaks_hz, guides_hz[frame], HARMONIC_DEVIATION * own[0])
        previous_hz = _peak_or_guide(peaks_hz, claimed[frame], guides_hz[frame])
    return _trajectories(frames, claimed, guides_hz)


def inharmonic_guides(frames: Sequence[FramePeaks], most: int) -> Trajectories:
    """Guides are born at the highest unclaimed peaks. The `most` strongest trajectories stay."""
    hz, slept, numbers = np.zeros(0), np.zeros(0, int), np.zeros(0, int)
    points, born = [], 0
    for frame in reversed(range(len(frames))):
        peaks = frames[frame]
        claims = _assign(peaks.frequencies_hz, hz, DEVIATION_HZ + DEVIATION_RATIO * hz)
        hz = _peak_or_guide(peaks.frequencies_hz, claims, hz)
        slept = np.where(claims == NO_PEAK, slept + 1, 0)
        alive = slept <= SLEEP_FRAMES
        highest = np.argsort(-peaks.magnitudes)
        new = highest[~np.isin(highest, claims)][: MOST_GUIDES - alive.sum()]
        hz, claims = np.append(hz[alive], peaks.frequencies_hz[new]), np.append(claims[alive], new)
        slept = np.append(slept[alive], np.zeros_like(new))
        numbers, born = np.append(numbers[alive], born + np.arange(len(new))), born + len(new)
        points.append((frame, numbers[slept == 0], claims[slept == 0]))

    energy, lengths = np.zeros(born), np.zeros(born, int)
    for frame, numbers, claims in points:
        energy[numbers] += frames[frame].magnitudes[claims] ** 2
        lengths[numbers] += 1
    kept = np.argsort(-energy)
    kept = kept[lengths[kept] >= SHORTEST_FRAMES][:most]
    columns = np.full(born, len(kept))  # the others go to a spare column
    columns[kept] = np.arange(len(kept))
    claimed = np.full((len(frames), len(kept) + 1), NO_PEAK)
    for frame, numbers, claims in points:
        claimed[frame, columns[numbers]] = claims
    return _trajectories(frames, claimed[:, :-1], None)


def _assign(
    peaks_hz: np.ndarray, guides_hz: np.ndarray, deviation_hz: np.ndarray | float
) -> np.ndarray:
    """Each guide's peak, or NO_PEAK. A peak goes to its closest guide, which keeps the closest."""
    claims = np.full(len(guides_hz), NO_PEAK)
    if len(peaks_hz) and len(guides_hz):
        distances = np.abs(peaks_hz[:, None] - guides_hz)
        offered = (distances < deviation_hz) & (
            distances.argmin(axis=1)[:, None] == np.arange(len(guides_hz))
        )
        found = offered.any(axis=0)
        claims[found] = np.where(offered, distances, np.inf).argmin(axis=0)[found]
    return claims


def _peak_or_guide(peaks_hz: np.ndarray, claims: np.ndarray, guides_hz: np.ndarray) -> np.ndarray:
    hz = guides_hz.copy()
    hz[claims != NO_PEAK] = peaks_hz[claims[claims != NO_PEAK]]
    return hz


def _trajectories(
    frames: Sequence[FramePeaks], claimed: np.ndarray, guides_hz: np.ndarray | None
) -> Trajectories:
    """From each guide's peak (frame, guide), with short runs deleted and small gaps filled."""
    hz = np.zeros(claimed.shape) if guides_hz is None else guides_hz.copy()
    amplitudes = np.zeros((len(frames[0].amplitudes), *claimed.shape), np.complex64)
    for frame, (peaks, claims) in enumerate(zip(frames, claimed, strict=True)):
        found = claims != NO_PEAK
        hz[frame, found] = peaks.frequencies_hz[claims[found]]
        amplitudes[:, frame, found] = peaks.amplitudes[:, claims[found]]
    magnitudes, turns = np.zeros(amplitudes.shape), np.full(amplitudes.shape, np.nan)
    for guide in range(claimed.shape[1]):
        found = np.flatnonzero(claimed[:, guide] != NO_PEAK)
        if guides_hz is None:
            hz[:, guide] = np.interp(np.arange(len(hz)), found, hz[found, guide])
        for run in np.split(found, np.flatnonzero(np.diff(found) > SLEEP_FRAMES + 1) + 1):
            if len(run) >= SHORTEST_FRAMES:
                whole = np.arange(run[0], run[-1] + 1)
                hz[whole, guide] = np.interp(whole, run, hz[run, guide])
                for channel, own in enumerate(amplitudes[:, run, guide]):
                    magnitudes[channel, whole, guide] = np.interp(whole, run, np.abs(own))
                    turns[channel, run, guide] = np.angle(own) / (2 * np.pi)
    return Trajectories(hz, magnitudes, turns)
