"""The residual's power in ERB bands (Goodwin, equation 6), fine in time and then in frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from instrument_builder.analysis.circular import F, half_arrow
from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.signals import moving_mean
from instruments.bands import CENTRES_HZ, EDGES_HZ, WIDTHS_HZ
from instruments.kernels import kernel
from instruments.levels import decibels

TONAL_DB, NOISY_DB = -15.0, -8.0  # residuals this strong are poor: if tonal, and in any case
ROOM_MARGIN = 1.5  # the room's own level wavers, so a little more than its mean is taken off
HISS_HZ = 5000.0  # higher bands of hearing are so wide that an even noise in them sounds smooth
STEADY_HISS_DB = 0.6  # the median distance of its frames from their median; chance gives 0.3
_DISTANCES = np.arange(len(WIDTHS_HZ))[:, None] - np.arange(len(WIDTHS_HZ))
_SPREAD = 10 ** (np.where(_DISTANCES < 0, -0.45, -0.8) * np.maximum(np.abs(_DISTANCES) - 0.5, 0))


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
    samples = np.ascontiguousarray(samples, F)
    products = np.zeros((2 * len(samples) - 1, len(times), len(CENTRES_HZ)))
    for size in np.unique(sizes).tolist():
        rows = np.flatnonzero(sizes == size)
        frames, energy = np.zeros((len(samples), len(rows), size), F), np.zeros(len(rows))
        _frame(samples, places, rows, np.zeros(size, F), frames, energy)
        spectra = fft.rfft(frames, overwrite_x=True).view(F)
        sums = np.zeros((len(rows), len(CENTRES_HZ)))
        for into, (one, other) in zip(products, ((0, 0), (1, 1), (0, 1)), strict=False):
            _band_products(spectra[one], spectra[other], _edges(size // 2 + 1, rate), sums)
            into[rows] = sums * (2 / (size * np.maximum(energy, 1)))[:, None]
    power, spans = np.maximum(products[: len(samples)], 0), rises + falls
    scale = spans @ np.sqrt(power[0] * power[-1])
    return Bands(power, np.clip(spans @ products[-1] / (scale + 1e-30), -1, 1))


@kernel
def _frame(
    samples: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    window: np.ndarray,
    frames: np.ndarray,
    energy: np.ndarray,
) -> None:
    shape = (-1, -1)
    for index in range(len(rows)):
        start, top, end = places[rows[index]], places[rows[index] + 1], places[rows[index] + 2]
        if shape != (top - start, end - top):
            shape = (top - start, end - top)
            up, down, span = F(1 / max(top - start, 0.1)), F(1 / (end - top)), F(end - start)
            for n in range(end - start):
                place = F(np.int32(n)) + F(0.5)
                ramp = place * up if place * up < (span - place) * down else (span - place) * down
                window[n] = half_arrow(F(0.5) * half_arrow(F(0.5) * ramp)[1] ** 2)[1]
        for channel in range(len(samples)):
            inside, frame, total = samples[channel, start:end], frames[channel, index], F(0)
            for n in range(len(inside)):
                frame[n] = inside[n] * window[n]
                total += window[n] * window[n]
            energy[index] = total


@kernel
def _band_products(one: np.ndarray, other: np.ndarray, edges: np.ndarray, sums: np.ndarray) -> None:
    """Of spectra whose real and imaginary parts alternate, (frame, 2 * bin)."""
    for frame in range(len(sums)):
        a, b, below = one[frame], other[frame], 0.0
        low = 2 * int(edges[0])
        for band in range(len(edges)):
            high, total = 2 * int(edges[band]), F(0)
            inside, beside = a[low:high], b[low:high]
            for i in range(len(inside)):
                total += inside[i] * beside[i]
            part = (edges[band] - high // 2) * (a[high] * b[high] + a[high + 1] * b[high + 1])
            if band:
                sums[frame, band - 1] = total + part - below
            low, below = high, part


def _edges(bins: int, rate: int) -> np.ndarray:
    return np.minimum(EDGES_HZ / (rate / 2) * (bins - 1) + 0.5, bins - 1e-6)


def band_sums(bins: np.ndarray, rate: int) -> np.ndarray:
    """Sums along the last axis, which runs from 0 to half the rate; a bin on an edge is shared."""
    count = bins.shape[-1]
    # From the top down, so that faint high bands are not lost in the sum of loud low ones.
    sums = np.zeros((*bins.shape[:-1], count + 1))
    np.cumsum(bins[..., ::-1], axis=-1, dtype=float, out=sums[..., -2::-1])
    edges = _edges(count, rate)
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


def hisses_steadily(bands: Bands, times: np.ndarray, start: float) -> bool:
    """Whether the treble keeps its level from `start` on. Breath and bow come in gusts instead."""
    treble = bands.power[:, times >= min(start, times[-1])][..., CENTRES_HZ > HISS_HZ]
    levels = decibels(treble.sum(axis=(0, 2)))
    return bool(len(levels) > 8 and np.median(np.abs(levels - np.median(levels))) < STEADY_HISS_DB)


def masking(power: np.ndarray) -> np.ndarray:
    """Band powers (..., band), spread as the ear spreads them: further upwards than downwards."""
    return power @ _SPREAD


def judge_residual(residual: np.ndarray, excerpt: Excerpt, pitched: bool) -> tuple[float, bool]:
    """Its share of the energy in dB (Serra, 10), and whether it is poor, by a heuristic."""
    left, whole = (np.vecdot(each, each).sum() for each in (residual, excerpt.samples))
    share_db = float(decibels(left / (whole + 1e-20)))
    if share_db <= TONAL_DB:
        return share_db, False
    stretch = residual[:, : 2 * excerpt.rate]
    spectrum = fft.rfft(stretch, fft.next_fast_len(stretch.shape[1] + excerpt.rate // 10, True))
    correlation = fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=0))
    tonal = (
        np.abs(correlation[excerpt.rate // 50 : excerpt.rate // 10]).max() > 0.4 * correlation[0]
    )
    return share_db, bool(tonal or (pitched and share_db > NOISY_DB))
