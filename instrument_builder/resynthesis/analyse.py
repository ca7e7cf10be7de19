"""A recording into a Phrase, by either method."""

from collections.abc import Callable

import numpy as np

from instrument_builder.resynthesis.attacks import find_attacks
from instrument_builder.resynthesis.fundamental import track_fundamental
from instrument_builder.resynthesis.grid import RATE
from instrument_builder.resynthesis.sines import analyse_sines
from instrument_builder.resynthesis.yasas import analyse_yasas
from instruments.phrase import Phrase

METHODS = {"sines": analyse_sines, "yasas": analyse_yasas}
SHORTEST = RATE // 20  # samples; a shorter sound is followed by silence


def analyse_phrase(
    samples: np.ndarray, seconds: float, method: str, progress: Callable[[float], None]
) -> Phrase:
    """`samples` is (channel, sample) at RATE, as `read_sound` gives it."""
    samples = np.pad(samples, ((0, 0), (0, max(SHORTEST - samples.shape[1], 0))))
    level = float(np.abs(samples).max())
    if level > 1e-30:
        samples /= np.float32(level)
    fundamental = track_fundamental(samples)
    attacks = find_attacks(samples, fundamental)
    lines, breath = METHODS[method](samples, attacks, fundamental, progress)
    return Phrase(seconds, level, attacks / RATE, lines, breath)
