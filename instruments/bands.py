"""The bands in which residual noise is described (Goodwin), the same at every sample rate."""

import numpy as np

BANDS = 80
BAND_ERBS = 0.5125  # about half an ERB, so that the bands reach from 18 Hz to just over 20 kHz
LOWEST_ERB = 0.7


def erb_from_hz(frequency_hz: np.ndarray | float) -> np.ndarray:
    """Glasberg and Moore's ERB number."""
    return 21.4 * np.log10(1 + 0.00437 * np.asarray(frequency_hz))


def bandwidth_hz(frequency_hz: np.ndarray) -> np.ndarray:
    """The width of one ERB there."""
    return 24.7 + 0.108 * frequency_hz


def hz_from_erb(erb: np.ndarray) -> np.ndarray:
    return (10 ** (erb / 21.4) - 1) / 0.00437


EDGES_HZ = hz_from_erb(LOWEST_ERB + BAND_ERBS * np.arange(BANDS + 1))
CENTRES_HZ = hz_from_erb(LOWEST_ERB + BAND_ERBS * (np.arange(BANDS) + 0.5))
WIDTHS_HZ = np.diff(EDGES_HZ)
