"""Reduces the residual's band powers, by each of the envelopes that `--residual` offers."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from instrument_builder.analysis.partials.noisiness import levinson
from instrument_builder.analysis.residual import band_sums
from instrument_builder.analysis.signals import moving_mean
from instrument_builder.quality import Quality
from instrument_builder.reduction.audibility import Audibility
from instrument_builder.reduction.methods import by_segments
from instruments.bands import CENTRES_HZ, EDGES_HZ, WIDTHS_HZ
from instruments.curves import Curves, Templates
from instruments.levels import decibels

FLOOR_SHARE = 5e-5  # of what masks a band: nothing under this is followed
WHOLE_BANDS = 3.0  # masking gathers about this many bands, so one among equals counts in full
LAW = 0.5  # tolerances grow as this power of the inverse share
LOOSEST_DB = 40.0
SECTIONS = 50  # of Serra's line-segment envelope
LPC_ORDER = 24
POINTS = 1025


def reduce_noise(power: np.ndarray, audibility: Audibility, quality: Quality) -> Templates:
    """From (channel, frame, band) powers."""
    frames = power.shape[1]
    masked = audibility.masking.transpose(0, 2, 1).reshape(-1, frames)
    power = power.transpose(0, 2, 1).reshape(-1, frames)
    mean = moving_mean(power, 3)
    power = np.maximum(power, masked * FLOOR_SHARE)
    share = np.minimum(WHOLE_BANDS * np.maximum(power, mean / 2) / masked, 1)
    tolerance = np.minimum(quality.noise_db * share**-LAW * audibility.slack, LOOSEST_DB)
    templates = by_segments(decibels(power), tolerance, audibility.times)
    # A mean of decibels falls short of the mean power, so each band's energy is put right.
    weights = np.gradient(audibility.times) / masked
    smooth = 10 ** (templates.dense() / 10)
    lost_db = decibels((weights * power).sum(axis=1) / (weights * smooth).sum(axis=1))
    own = templates.own
    counts = np.repeat(np.round(lost_db / own.steps).astype(np.int64), own.knots.sum(axis=1))
    own = Curves(own.knots, own.values + counts, own.steps)
    return Templates(templates.shared, templates.loadings, own)


def erb_envelope(power: np.ndarray) -> np.ndarray:
    return power


def line_envelope(power: np.ndarray) -> np.ndarray:
    """Serra's: the maxima of equal sections of the spectrum, joined by straight lines."""
    density = _density(power)
    sections = density[..., : POINTS // SECTIONS * SECTIONS].reshape(
        *power.shape[:-1], SECTIONS, -1
    )
    places = sections.argmax(axis=-1) + np.arange(SECTIONS) * sections.shape[-1]
    heights = decibels(sections.max(axis=-1))
    lines = [
        np.interp(np.arange(POINTS), x, y)
        for x, y in zip(places.reshape(-1, SECTIONS), heights.reshape(-1, SECTIONS), strict=True)
    ]
    return _as_bands(10 ** (np.reshape(lines, density.shape) / 10), power)


def lpc_envelope(power: np.ndarray) -> np.ndarray:
    """Serra's other choice: the response of an all-pole filter."""
    autocorrelation = fft.irfft(_density(power))[..., : LPC_ORDER + 1]
    autocorrelation[..., 0] *= 1 + 1e-9
    filters, _ = levinson(autocorrelation)
    return _as_bands(np.abs(fft.rfft(filters, 2 * (POINTS - 1))) ** -2, power)


def _density(power: np.ndarray) -> np.ndarray:
    hz = np.linspace(0, EDGES_HZ[-1], POINTS)
    bands = np.clip(np.searchsorted(EDGES_HZ, hz) - 1, 0, len(CENTRES_HZ) - 1)
    return (power / WIDTHS_HZ)[..., bands] + 1e-22


def _as_bands(density: np.ndarray, power: np.ndarray) -> np.ndarray:
    bands = band_sums(density, round(2 * EDGES_HZ[-1]))
    return bands * (power.sum(axis=-1) / bands.sum(axis=-1))[..., None]


ENVELOPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "erb": erb_envelope,
    "lines": line_envelope,
    "lpc": lpc_envelope,
}
