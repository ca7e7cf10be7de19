"""What the plots show, as arrays. Levels are in dB, with the channels' powers averaged."""

import numpy as np

from instruments.bands import BANDS, CENTRES_HZ, EDGES_HZ
from instruments.curves import Templates
from instruments.levels import decibels
from instruments.model import Note

_FEWEST_HARMONICS = 4  # with fewer, a line through them says nothing of the spectrum
_FRAMES = 400  # about one for each pixel of a spectrogram


def row_power(levels: Templates, channels: int) -> np.ndarray:
    """(partial or band, frame)."""
    power = 10 ** (np.clip(levels.dense(), -200, 60) / 10)
    return power.reshape(channels, len(power) // channels, power.shape[1]).mean(axis=0)


def spectral_envelope(note: Note) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and mean levels under the strongest: of its harmonics, or else in bands."""
    sound = note.sound()
    partials, residual = sound.partials, sound.residual
    frequencies_hz = partials.ratios * note.frequency_hz
    power = _mean(row_power(partials.levels_db, sound.channels), sound.grid.times)
    harmonic_power = power[: partials.harmonics].sum()
    if partials.harmonics >= _FEWEST_HARMONICS and harmonic_power > power.sum() / 2:
        frequencies_hz, power = frequencies_hz[: partials.harmonics], power[: partials.harmonics]
    else:
        bands = np.clip(np.searchsorted(EDGES_HZ, frequencies_hz) - 1, 0, BANDS - 1)
        noise = _mean(row_power(residual.levels_db, sound.channels), residual.grid.times)
        frequencies_hz, power = CENTRES_HZ, noise + np.bincount(bands, power, BANDS)
    return frequencies_hz, decibels(power) - decibels(power.max())


def spectrogram(
    samples: np.ndarray, rate: int, seconds: float, window_seconds: float
) -> np.ndarray:
    """(bin, frame) of the first `seconds` of (channel, sample). Bins run to half the rate."""
    size = 2 * round(window_seconds * rate / 2)
    starts = np.linspace(0, seconds * rate, _FRAMES).astype(int)
    padded = np.pad(samples, ((0, 0), (size // 2, size + max(0, starts[-1] - samples.shape[1]))))
    window = np.blackman(size)
    frames = padded[:, starts[:, None] + np.arange(size)] * (window / window.sum())
    return decibels((np.abs(np.fft.rfft(frames, 2 * size)) ** 2).mean(axis=0)).T


def _mean(power: np.ndarray, times: np.ndarray) -> np.ndarray:
    return power @ np.gradient(times) / times[-1]
