"""Tells whether what began at a moment is one note, at the pitch that was found there.

The notes of a chord repeat together, so a chord seems to have a pitch: its bass, or one far below.
The limits are heuristics.
"""

import numpy as np
from scipy import fft

from instrument_builder.analysis.signals import hann

_LOW_HZ, _HIGH_HZ = 45.0, 3000.0
_RANGE_DB = 30.0  # under the highest peak
_CLEAR_DB = 14.0  # over the spectrum around it, which the peaks of noise do not reach
_AROUND_HZ = 150.0
_RINGING_WEIGHT = 0.45  # of a peak that has not risen, and so may be an older note
_WIDTH = 0.025  # of a harmonic's frequency, within which a peak is that harmonic
_BAR_RATIO = 2.65  # from here up, one bar has partials that are no harmonics
_MOST_FOREIGN, _MOST_MISSING = 0.08, 0.3
_PRIMES = np.array([7, 11, 13])  # harmonics that the notes of a common chord do not supply
_GAP_DB = 15.0


def is_chord(before: np.ndarray, during: np.ndarray, rate: int, pitch_hz: float) -> bool:
    """Whether low peaks came that are no harmonics, or the low harmonics have gaps.

    A voice on the telephone lacks its first few harmonics, but has no gaps above those.
    """
    size = fft.next_fast_len(4 * len(during), real=True)
    step_hz, window = rate / size, hann(len(during))
    old, new = (np.abs(fft.rfft(each * window, size)) for each in (before, during))
    tops = clear_peaks(new[: round(_HIGH_HZ / step_hz)], step_hz)
    if not len(tops):
        return False
    ratios, sizes = tops * step_hz / pitch_hz, new[tops]
    numbers = np.maximum(np.round(ratios), 1)
    own = np.abs(ratios - numbers) < np.minimum(_WIDTH * numbers + 0.015, 0.3)
    weights = np.where(sizes > _highest_near(old, tops, _WIDTH * tops), 1.0, _RINGING_WEIGHT)
    foreign = ~own & (ratios > 1)  # what lies under the pitch is the knock of a body
    low = ratios < _BAR_RATIO * max(ratios[0], 1)
    if (weights * sizes)[low & foreign].sum() > _MOST_FOREIGN * sizes[low].sum():
        return True
    if not own.any() or (lowest := numbers[own].min()) == 1:
        return False
    expected = np.arange(lowest, min(3 * lowest + 1, numbers[own].max()) + 1)
    if np.isin(expected, numbers[own], invert=True).mean() > _MOST_MISSING:
        return True
    spacing = pitch_hz / step_hz
    at, beside = (_highest_near(new, _PRIMES * spacing, spacing * each) for each in (0.2, 1.2))
    gaps = (at < beside * 10 ** (-_GAP_DB / 20))[numbers[own].max() > _PRIMES]
    return bool(gaps.sum() >= 2)


def _highest_near(sizes: np.ndarray, bins: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    edges = np.column_stack([bins - reach, bins + reach + 1]).round().astype(int).clip(0)
    return np.array([sizes[low:high].max(initial=0) for low, high in edges])


def clear_peaks(sizes: np.ndarray, step_hz: float) -> np.ndarray:
    tops = np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])) + 1
    tops = tops[tops * step_hz > _LOW_HZ]
    tops = tops[sizes[tops] > sizes[tops].max(initial=0) * 10 ** (-_RANGE_DB / 20)]
    reach = round(_AROUND_HZ / step_hz)
    floors = np.array([np.median(sizes[max(top - reach, 0) : top + reach]) for top in tops])
    return tops[sizes[tops] > floors * 10 ** (_CLEAR_DB / 20)]
