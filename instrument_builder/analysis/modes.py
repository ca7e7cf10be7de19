"""The modes that a hammer, pluck or mallet excites: damped sinusoids, by matching pursuit."""

import numpy as np
from scipy import fft

from instruments.levels import decibels
from instruments.model import Transient

DECAY_SECONDS = np.array([0.002, 0.005, 0.012, 0.012, 0.03, 0.03, 0.07])
RISE_SECONDS = np.array([0.001, 0.001, 0.001, 0.012, 0.002, 0.03, 0.008])
SPAN_SECONDS = 0.17
BEST_OF_ROUND = 3  # modes far apart do not disturb each other, so a round takes several


def find_modes(
    residual: np.ndarray, rate: int, gain: np.ndarray, masking: np.ndarray, most: int, least: float
) -> tuple[Transient, np.ndarray]:
    """The transient, and the residual without its modes.

    `masking` is the take's power for each hertz over the span, from 0 to half the rate. A mode is
    kept if it explains more than `least` of what sounds around it.
    """
    size = 1 << round(np.log2(SPAN_SECONDS * rate))
    times = np.arange(min(3 * size, residual.shape[1])) / rate
    shapes = -np.expm1(-times / RISE_SECONDS[:, None]) * np.exp(-times / DECAY_SECONDS[:, None])
    shapes = shapes.astype(np.float32)
    norms = (shapes[:, :size] ** 2).sum(axis=1)
    hz = fft.rfftfreq(size, 1 / rate)
    around = np.interp(hz, np.linspace(0, rate / 2, len(masking)), masking)
    widths_hz = 24.7 + 0.108 * hz
    weights = 2 / norms[:, None] / (around * widths_hz * size * len(residual) + 1e-12)
    weights *= (hz > 25) & (hz < 0.45 * rate) & (hz * DECAY_SECONDS[:, None] > 0.4)
    weights = (weights * np.minimum(DECAY_SECONDS[:, None] / 0.012, 1) ** -0.25).astype(np.float32)
    left = residual.copy()
    modes: list[tuple[float, int, np.ndarray, np.ndarray]] = []
    while len(modes) < most:
        spectra = fft.rfft(left[:, None, : min(size, len(times))] * shapes[:, :size], size)
        scores = (spectra.real**2 + spectra.imag**2).sum(axis=0) * weights
        if scores.max() < least:
            break
        for _ in range(min(BEST_OF_ROUND, most - len(modes))):
            shape, peak = np.unravel_index(scores.argmax(), scores.shape)
            if scores[shape, peak] < least:
                break
            frequency_hz = round(float(hz[peak]))
            angles = (2 * np.pi * (frequency_hz * times % 1)).astype(np.float32)
            basis = np.array([np.cos(angles), -np.sin(angles)]) * shapes[shape]
            parts = np.linalg.solve(basis @ basis.T, basis @ left[:, : len(times)].T)
            levels_db = np.round(decibels((parts**2).sum(axis=0) / 2))
            turns = np.round(np.arctan2(parts[1], parts[0]) / (2 * np.pi) * 32) / 32 % 1
            stored = np.sqrt(2) * 10 ** (levels_db / 20) * np.exp(2j * np.pi * turns)
            left[:, : len(times)] -= np.array([stored.real, stored.imag], np.float32).T @ basis
            modes.append((frequency_hz, int(shape), levels_db, turns))
            scores[:, np.abs(hz - frequency_hz) < 1.5 / DECAY_SECONDS[shape]] = 0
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
