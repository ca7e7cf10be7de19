"""Levels in decibels."""

import math

import numpy as np

TINY = 1e-20  # the power that stands for silence
NEPERS = math.log(10) / 20  # in a decibel


def decibels(power: np.ndarray | float) -> np.ndarray:
    return np.log(np.maximum(power, TINY)) * (0.5 / NEPERS)  # log10 is several times as slow
