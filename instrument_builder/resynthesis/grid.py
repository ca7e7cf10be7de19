"""The rate and the blocks on which every phrase is analysed, whatever its file has."""

import numpy as np

from instrument_builder.analysis.signals import frames_of

RATE = 48_000
HOP = 128  # samples in a block
LOWEST_HZ, HIGHEST_HZ = 18.0, 20_500.0


def local_frames(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """As `frames_of` for rising starts, without copying a long sound to pad its ends."""
    first = min(max(int(starts[0]), 0), samples.shape[1])
    return frames_of(samples[:, first : max(starts[-1] + length, 0)], starts - first, length)
