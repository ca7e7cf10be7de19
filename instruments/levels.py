"""Levels in decibels."""

import math

import numpy as np

TINY = 1e-20  # the power that stands for silence
NEPERS = math.log(10) / 20  # in a decibel


def decibels(power: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, TINY))
