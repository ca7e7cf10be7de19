"""The residual's power in ERB bands (Goodwin), fine in time first and in frequency afterwards."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.signals import frames_of, moving_mean
from instruments.bands import CENTRES_HZ, EDGES_HZ, WIDTHS_HZ
from instruments.levels import decibels

TONAL_DB, NOISY_DB = -15.0, -8.0  # residuals this strong are poor: if tonal, and in any case
ROOM_MARGIN = 1.5  # the room's own level wavers, so a little more than its mean is taken off


@dataclass(frozen=True)
class Bands:
    power: np.ndarray  # (channel, frame, band)
    coherence: np.ndarray  # (band,)


def measure_bands(samples: np.ndarray, rate: int, times: np.ndarray) -> Bands:
    """Each frame's window rises from the frame before and falls to the one after.

    The squares of the windows sum to one, and none reaches before the onset: no pre-echo.
    """
    places = np.round(np.concatenate([[0], times, [2 * times[-1] - times[-2]]]) * rate).astype(int)
    rises, falls = np.diff(places)[:-1], np.diff(places)[1:]
    sizes = np.maximum(1 << np.ceil(np.log2(rises + falls)).astype(int), 512)
    power = np.zeros((len(samples), len(times), len(CENTRES_HZ)))
    cross = np.zeros(len(CENTRES_HZ))
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        n = np.arange(size, dtype=np.float32) + np.float32(0.5)
        rise, fall = rises[rows, None].astype("f"), falls[rows, None].astype("f")
        ramp = np.clip(np.minimum(n / np.maximum(rise, 0.1), (rise + fall - n) / fall), 0, 1)
        window = np.sin(np.float32(np.pi / 2) * np.sin(np.float32(np.pi / 2) * ramp) ** 2)
        inside = n < samples.shape[1] - places[rows, None]
        energy = np.maximum((window**2 * inside).sum(axis=1), 1)[:, None]
        spectra = fft.rfft(frames_of(samples, places[rows], size) * window)
        spectra *= np.sqrt(2 / (size * energy)).astype(np.float32)
        power[:, rows] = band_sums(spectra.real**2 + spectra.imag**2, rate)
        products = band_sums((spectra[0] * spectra[-1].conj()).real, rate)
        cross += (products * (rise + fall)).sum(axis=0)
    power = np.maximum(power, 0)
    scale = (np.sqrt(power[0] * power[-1]) * (rises + falls)[:, None]).sum(axis=0)
    return Bands(power, np.clip(cross / (scale + 1e-30), -1, 1))


def band_sums(bins: np.ndarray, rate: int) -> np.ndarray:
    """Sums along the last axis, which runs from 0 to half the rate; a bin on an edge is shared."""
    count = bins.shape[-1]
    # From the top down, so that faint high bands are not lost in the sum of loud low ones.
    sums = np.zeros((*bins.shape[:-1], count + 1))
    np.cumsum(bins[..., ::-1], axis=-1, dtype=float, out=sums[..., -2::-1])
    edges = np.minimum(EDGES_HZ / (rate / 2) * (count - 1) + 0.5, count - 1e-6)
    low, part = edges.astype(int), edges % 1
    return -np.diff(sums[..., low] * (1 - part) + sums[..., low + 1] * part, axis=-1)


def without_room(power: np.ndarray, excerpt: Excerpt) -> np.ndarray:
    """Take off the hiss, hum and rumble that the silence around the take also has."""
    if not excerpt.room.any():
        return power
    bin_hz = excerpt.rate / 2 / (len(excerpt.room) - 1)
    room = band_sums(moving_mean(excerpt.room, 5) * bin_hz, excerpt.rate)
    steady = moving_mean(moving_mean(power, 7, axis=1), 3, axis=2)
    room = moving_mean(room, 3)
    return power * np.clip(
        1 - ROOM_MARGIN * room / (np.maximum(steady, power / 2) + 1e-30), 0.01, 1
    )


def masking(power: np.ndarray) -> np.ndarray:
    """Band powers (..., band), spread as the ear spreads them: further upwards than downwards."""
    distance = np.arange(len(WIDTHS_HZ))[:, None] - np.arange(len(WIDTHS_HZ))
    spread_db = np.where(distance < 0, -4.5, -8.0) * np.maximum(np.abs(distance) - 0.5, 0)
    return np.einsum("...i,ij->...j", power, 10 ** (spread_db / 10))


def judge_residual(residual: np.ndarray, excerpt: Excerpt, pitched: bool) -> tuple[float, bool]:
    """Serra's two measures: its share of the energy in dB, and whether it is too tonal."""
    share_db = float(decibels(np.sum(residual**2) / (np.sum(excerpt.samples**2) + 1e-20)))
    stretch = residual[:, : 2 * excerpt.rate]
    spectrum = fft.rfft(stretch, fft.next_fast_len(stretch.shape[1] + excerpt.rate // 10, True))
    correlation = fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=0))
    tonal = (
        np.abs(correlation[excerpt.rate // 50 : excerpt.rate // 10]).max() > 0.4 * correlation[0]
    )
    return share_db, bool((tonal and share_db > TONAL_DB) or (pitched and share_db > NOISY_DB))
