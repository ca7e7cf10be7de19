"""Restores the peaks that a recorder cut off.

Follows Siedenburg, Kowalski and Doerfler's declipping by social sparsity: shrink the spectrogram,
put the sound samples back, and repeat with a falling threshold.
"""

import numpy as np

_PLATEAU_WIDTH = 2e-4  # of the range, enough to take in dither
_FEWEST_CLIPPED = 8
_PILE_UP = 4  # the crest of a pure tone holds 2.4 times the samples of the band below it
_SQUARE_WAVE_SHARE = 0.85  # flatter than this is a waveform, not an accident
_WINDOW_SECONDS = 0.046
_OVERLAP = 4
_SPAN_WINDOWS = 128  # repaired at a time, which bounds the memory
_ROUNDS = 100
_THRESHOLDS = (0.3, 3e-4)  # first and last, against the strongest bin
_MOMENTUM = 0.9


def repair_clipping(samples: np.ndarray, rate: int) -> np.ndarray:
    """One channel with its flat peaks redrawn; the same array if it has none."""
    side = _plateau(samples).astype(np.int8) - _plateau(-samples)
    if not side.any() or np.count_nonzero(side) > _SQUARE_WAVE_SHARE * len(side):
        return samples
    size = 2 ** round(np.log2(_WINDOW_SECONDS * rate))
    repaired = samples.copy()
    for first in range(0, len(samples), size * _SPAN_WINDOWS):
        clipped = first + np.flatnonzero(side[first : first + size * _SPAN_WINDOWS])
        if len(clipped):
            span = slice(max(clipped[0] - size, 0), clipped[-1] + size)
            repaired[clipped] = _redraw(samples[span], side[span], size)[clipped - span.start]
    return repaired


def _plateau(samples: np.ndarray) -> np.ndarray:
    """Marks the samples at the top, if far more lie there than just below it."""
    top = samples.max()
    width = _PLATEAU_WIDTH * (top - samples.min())
    flat = samples >= top - width
    count = np.count_nonzero(flat)
    if _FEWEST_CLIPPED <= count < len(samples) and top > 0 and (flat[1:] & flat[:-1]).any():
        rest = samples[~flat]
        if count > _PILE_UP * np.count_nonzero(rest >= rest.max() - width):
            return flat
    return np.zeros(len(samples), bool)


def _redraw(samples: np.ndarray, side: np.ndarray, size: int) -> np.ndarray:
    """`side` is 1 or -1 where the true value lies above or below the sample, and 0 elsewhere."""
    hop = size // _OVERLAP
    padding = (size, size + -len(samples) % hop)
    scale = np.abs(samples).max()
    known, side = np.pad(samples / scale, padding), np.pad(side, padding)
    lowest = np.where(side < 0, -np.inf, known).astype(np.float32)
    highest = np.where(side > 0, np.inf, known).astype(np.float32)
    window = np.hanning(size + 1)[:-1].astype(np.float32)
    window /= np.sqrt(np.sum(window[::hop] ** 2))

    estimate = ahead = known
    strongest = 0.0
    for threshold in np.geomspace(*_THRESHOLDS, _ROUNDS):
        spectra = np.fft.rfft(np.lib.stride_tricks.sliding_window_view(ahead, size)[::hop] * window)
        power = spectra.real**2 + spectra.imag**2
        strongest = strongest or float(power.max())
        power[1:-1] = (power[:-2] + power[1:-1] + power[2:]) / 3
        spectra *= np.maximum(0, 1 - float(threshold**2 * strongest) / (power + 1e-20))
        frames = (np.fft.irfft(spectra) * window).reshape(len(spectra), _OVERLAP, hop)
        summed = np.zeros((len(known) // hop, hop), np.float32)
        for part in range(_OVERLAP):
            summed[part : part + len(frames)] += frames[:, part]
        previous, estimate = estimate, np.clip(summed.ravel(), lowest, highest)
        ahead = estimate + _MOMENTUM * (estimate - previous)
    return estimate[size : size + len(samples)] * scale
