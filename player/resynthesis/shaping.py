"""Applies the changes to the partials' frequencies and levels, and to the noise's bands."""

from itertools import pairwise

import numpy as np

from instruments.bands import BANDS, CENTRES_HZ, EDGES_HZ, WIDTHS_HZ
from instruments.decomposition import Breakpoints, NoiseFrames
from player.resynthesis.changes import SoundChanges
from player.resynthesis.envelope import envelope_gains
from player.resynthesis.vibrato import find_vibrato
from player.voice.noise import TILT_FROM_HZ
from player.voice.partials.parameters import STRETCH

TILT_WITHOUT_PITCH_HZ = 100.0  # from where the partials of a chord are tilted
SMOOTHING_BANDS = 2.5  # the spread over which the noise's envelope is told from its detail


def shape_partials(partials: Breakpoints, changes: SoundChanges) -> tuple[np.ndarray, np.ndarray]:
    """Each point's new frequency and its gain. Changes of colour keep the level of each frame."""
    frames, power = partials.frames(), (partials.amplitudes**2).sum(axis=1)
    hz = partials.frequencies_hz * np.float32(2 ** (changes.transpose / 12))
    gains = np.ones_like(hz)
    if changes.transpose != changes.formant:
        gains *= envelope_gains(partials, 2 ** ((changes.transpose - changes.formant) / 12))
    if changes.brightness:
        gains *= np.maximum(hz / np.float32(TILT_WITHOUT_PITCH_HZ), 1) ** changes.brightness
    if changes.odd_even:
        numbers = np.round(partials.ratios)
        faded = (numbers > 1) & (numbers % 2 == (changes.odd_even > 0))
        gains[faded] *= 1 - abs(changes.odd_even)
    if changes.inharmonicity:
        hz *= np.maximum(partials.ratios, 1) ** (STRETCH * changes.inharmonicity)
    if changes.vibrato != 1:
        hz *= np.exp((changes.vibrato - 1) * find_vibrato(partials)).astype(np.float32)[frames]
    if (gains != 1).any():
        had, has = (np.bincount(frames, each) + 1e-20 for each in (power, power * gains**2))
        # A frame that was only what odd/even removes must not be made up from its faintest rest.
        most = 1e2 if changes.odd_even else np.inf
        gains *= np.sqrt(np.minimum(had / has, most)).astype(np.float32)[frames]
    if changes.partials is not None:
        _keep_strongest(partials, power * gains**2, changes.partials, gains)
    return hz, gains * np.float32(changes.tone)


def _keep_strongest(partials: Breakpoints, power: np.ndarray, most: int, gains: np.ndarray) -> None:
    """A partial that is sounding counts 6 dB louder, so that two alike do not keep swapping."""
    for first, end in pairwise(partials.starts.tolist()):
        if end - first > most:
            earlier = partials.earlier[first:end]
            merit = power[first:end] * np.where((earlier >= 0) & (gains[earlier] > 0), 4, 1)
            gains[first + np.argpartition(-merit, most)[most:]] = 0


def shape_noise(noise: NoiseFrames, changes: SoundChanges) -> np.ndarray:
    """Power (frame, channel, band). Its detail follows the pitch, its envelope the formants."""
    power = noise.power
    if changes.transpose or changes.formant:
        distances = np.arange(BANDS)[:, None] - np.arange(BANDS)
        spread = np.exp(-0.5 * (distances / SMOOTHING_BANDS) ** 2)
        spread = (spread / spread.sum(axis=0)).astype(np.float32)
        widths = WIDTHS_HZ.astype(np.float32)
        envelope = (np.sqrt(power / widths) @ spread) ** 2 + np.float32(1e-30)
        detail = _shifted(power / widths / envelope, changes.transpose)
        moved = detail * _shifted(envelope, changes.formant) * widths
        total = moved.sum(axis=2, keepdims=True) + np.float32(1e-30)
        power = moved / total * power.sum(axis=2, keepdims=True)
    tilt = np.maximum(CENTRES_HZ / TILT_FROM_HZ, 1) ** (2 * changes.brightness)
    return power * (tilt * changes.noise**2).astype(np.float32)


def _shifted(densities: np.ndarray, semitones: float) -> np.ndarray:
    """Each band takes the mean of those that move into it. The end bands reach on for ever."""
    edges = EDGES_HZ * 2 ** (semitones / 12)
    edges[0], edges[-1] = 0, np.inf
    overlap = np.minimum(edges[1:, None], EDGES_HZ[1:]) - np.maximum(
        edges[:-1, None], EDGES_HZ[:-1]
    )
    return densities @ (np.maximum(overlap, 0) / WIDTHS_HZ).astype(np.float32)
