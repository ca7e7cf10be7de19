"""The stochastic approximation: an envelope fitted to each frame of the residual (section 11)."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from instrument_builder.analysis.partials.noisiness import levinson
from instrument_builder.analysis.residual import band_sums
from instrument_builder.analysis.signals import frames_of, hann, power_density
from instruments.levels import TINY, decibels

SECTIONS = 128
LPC_ORDER = 32
SMALLEST_SIZE = 512

Envelope = Callable[[np.ndarray], np.ndarray]
"""Takes and gives the power of bins, along the last axis, from 0 to half the rate."""


def enveloped_bands(
    residual: np.ndarray, rate: int, times: np.ndarray, envelope: Envelope
) -> np.ndarray:
    """Each frame's envelope as power (channel, frame, band), which is how a note holds noise.

    A window is two steps long, and is moved so that it does not reach before the onset.
    """
    bands = []
    for time, step in zip(times, np.gradient(times), strict=True):
        length = max(round(2 * step * rate), 2)
        size = max(1 << length.bit_length(), SMALLEST_SIZE)
        start = np.array([max(round(time * rate) - length // 2, 0)])
        density = power_density(frames_of(residual, start, length), hann(length), size, rate)
        bands.append(band_sums(envelope(density * (rate / size)), rate))
    return np.maximum(np.concatenate(bands, axis=1), 0)


def line_envelope(bins: np.ndarray) -> np.ndarray:
    """The maxima of equal sections, as equally spaced points, joined by straight lines in dB."""
    count = bins.shape[-1]
    sections = min(SECTIONS, count)
    heights = decibels(np.maximum.reduceat(bins, np.arange(sections) * count // sections, axis=-1))
    places = np.clip((np.arange(count) + 0.5) * sections / count - 0.5, 0, sections - 1)
    low = np.minimum(places.astype(int), sections - 2)
    lines = heights[..., low] + (heights[..., low + 1] - heights[..., low]) * (places - low)
    return _as_strong_as(bins, 10 ** (lines / 10))


def lpc_envelope(bins: np.ndarray) -> np.ndarray:
    """The response of the all-pole filter that predicts the frame, by its autocorrelation."""
    size = 2 * (bins.shape[-1] - 1)
    autocorrelation = fft.irfft(bins.astype(float), size)[..., : LPC_ORDER + 1]
    autocorrelation[..., 0] *= 1 + 1e-9
    filters, _ = levinson(autocorrelation)
    return _as_strong_as(bins, np.abs(fft.rfft(filters, size)) ** -2)


def _as_strong_as(bins: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Shape and magnitude are kept apart (section 12), so maxima do not make the noise louder."""
    return shape * (bins.sum(axis=-1) / (shape.sum(axis=-1) + TINY))[..., None]
