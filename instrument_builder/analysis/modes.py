"""The modes that a hammer, pluck or mallet excites: damped sinusoids, by matching pursuit."""

import functools
import math

import numpy as np
from scipy import fft

from instrument_builder.analysis.circular import F, angle, arrow, wrapped
from instruments.bands import bandwidth_hz
from instruments.kernels import kernel
from instruments.levels import NEPERS, TINY
from instruments.model import Transient

DECAY_SECONDS = np.array([0.002, 0.005, 0.012, 0.012, 0.03, 0.03, 0.07])
RISE_SECONDS = np.array([0.001, 0.001, 0.001, 0.012, 0.002, 0.03, 0.008])
SPAN_SECONDS = 0.17
LIFE_DECAYS = 12  # a mode has then fallen by over 100 dB
BEST_OF_ROUND = 3  # modes far apart do not disturb each other, so a round takes several


def find_modes(
    residual: np.ndarray, rate: int, gain: np.ndarray, masking: np.ndarray, most: int, least: float
) -> tuple[Transient, np.ndarray]:
    """The transient, and the residual without its modes.

    `masking` is the take's power for each hertz over the span, from 0 to half the rate. A mode is
    kept if it explains more than `least` of what sounds around it.
    """
    size = 1 << round(np.log2(SPAN_SECONDS * rate))
    shapes, lengths = _shapes(size, rate)
    span = min(size, residual.shape[1])
    norms = np.einsum("sn,sn->s", shapes[:, :span], shapes[:, :span])
    hz = fft.rfftfreq(size, 1 / rate)
    around = np.interp(hz, np.linspace(0, rate / 2, len(masking)), masking)
    weights = 2 / norms[:, None] / (around * bandwidth_hz(hz) * size * len(residual) + 1e-12)
    weights *= (hz > 25) & (hz < 0.45 * rate) & (hz * DECAY_SECONDS[:, None] > 0.4)
    weights = (weights * np.minimum(DECAY_SECONDS[:, None] / 0.012, 1) ** -0.25).astype(np.float32)
    left, basis = np.array(residual, F, order="C"), np.zeros((2, 3 * size), F)
    shaped = np.zeros((len(left), len(shapes) + 1, size), F)  # transforms go fastest in fours
    modes: list[tuple[float, int, np.ndarray, np.ndarray]] = []
    while len(modes) < most:
        np.multiply(left[:, None, :span], shapes[:, :span], out=shaped[:, :-1, :span])
        scores = np.zeros(weights.shape, F)
        _score(fft.rfft(shaped).view(F), weights, scores)
        if scores.max() < least:
            break
        for _ in range(min(BEST_OF_ROUND, most - len(modes))):
            shape, peak = np.unravel_index(scores.argmax(), scores.shape)
            if scores[shape, peak] < least:
                break
            frequency_hz = round(float(hz[peak]))
            levels_db, turns = fit = np.zeros((2, len(left)))
            _take_out(shapes[shape, : lengths[shape]], frequency_hz / rate, basis, left, fit)
            modes.append((frequency_hz, int(shape), levels_db, turns))
            reach_hz = 1.5 / DECAY_SECONDS[shape]
            scores[
                :, slice(*hz.searchsorted([frequency_hz - reach_hz, frequency_hz + reach_hz]))
            ] = 0
    modes.sort(key=lambda mode: mode[0])
    kinds = np.array([mode[1] for mode in modes], int)
    transient = Transient(
        gain=gain,
        frequencies_hz=np.array([mode[0] for mode in modes], float),
        decay_seconds=DECAY_SECONDS[kinds],
        rise_seconds=RISE_SECONDS[kinds],
        levels_db=np.array([mode[2] for mode in modes]).reshape(-1, len(residual)).T,
        phase_turns=np.array([mode[3] for mode in modes]).reshape(-1, len(residual)).T,
    )
    return transient, left


@functools.lru_cache(maxsize=2)
def _shapes(size: int, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The envelopes, (shape, sample), and the samples in which each dies away."""
    times = np.arange(3 * size) / rate
    shapes = -np.expm1(-times / RISE_SECONDS[:, None]) * np.exp(-times / DECAY_SECONDS[:, None])
    living = times < LIFE_DECAYS * DECAY_SECONDS[:, None]
    return (shapes * living).astype(F), living.sum(axis=1)


@kernel
def _score(spectra: np.ndarray, weights: np.ndarray, scores: np.ndarray) -> None:
    for channel in range(len(spectra)):
        for shape in range(len(scores)):
            pairs, weight, score = spectra[channel, shape], weights[shape], scores[shape]
            for k in range(len(score)):
                score[k] += (pairs[2 * k] ** 2 + pairs[2 * k + 1] ** 2) * weight[k]


@kernel
def _take_out(
    shape: np.ndarray, step_turns: float, basis: np.ndarray, left: np.ndarray, fit: np.ndarray
) -> None:
    """Subtract a mode's least-squares fit as it will be stored. `fit` gets its dB and turns."""
    count, cos, sin = min(len(shape), left.shape[1]), basis[0], basis[1]
    cos_cos = cos_sin = sin_sin = F(0)
    for n in range(count):
        x, y = arrow(wrapped(step_turns * np.int32(n)))
        x, y = x * shape[n], y * shape[n]
        cos[n], sin[n] = x, y
        cos_cos, cos_sin, sin_sin = cos_cos + x * x, cos_sin + x * y, sin_sin + y * y
    determinant = np.float64(cos_cos) * sin_sin - np.float64(cos_sin) * cos_sin + 1e-30
    for channel in range(len(left)):
        row, along, across = left[channel], F(0), F(0)
        for n in range(count):
            along, across = along + cos[n] * row[n], across + sin[n] * row[n]
        real = (along * sin_sin - across * cos_sin) / determinant
        imag = (along * cos_sin - across * cos_cos) / determinant
        level_db = np.floor(10 * math.log10((real * real + imag * imag) / 2 + TINY) + 0.5)
        turns = np.floor(angle(F(real), F(imag)) * 32 + 0.5) / 32
        fit[0, channel], fit[1, channel] = level_db, turns - np.floor(turns)
        x, y = arrow(F(turns))
        amplitude = F(math.sqrt(2) * math.exp(NEPERS * level_db))
        for n in range(count):
            row[n] -= amplitude * (x * cos[n] - y * sin[n])
