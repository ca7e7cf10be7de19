"""A recording into a Decomposition, by either method."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import soxr

from instrument_builder.resynthesis.attacks import find_attacks
from instrument_builder.resynthesis.fundamental import track_fundamental
from instrument_builder.resynthesis.grid import RATE
from instrument_builder.resynthesis.sines import analyse_sines
from instrument_builder.resynthesis.yasas import analyse_yasas
from instrument_builder.sources.audio.decode import read_recording
from instruments.decomposition import Decomposition

METHODS = {"sines": analyse_sines, "yasas": analyse_yasas}
SHORTEST = RATE // 20  # samples; a shorter sound is followed by silence


def read_sound(path: Path) -> tuple[np.ndarray, float]:
    """float32 (channel, sample) at RATE, and its exact length in seconds."""
    recording = read_recording(path, repair=False, image=True)
    samples = recording.samples
    if recording.rate != RATE:
        samples = np.stack([soxr.resample(side, recording.rate, RATE) for side in samples])
    return samples, recording.samples.shape[1] / recording.rate


def decompose(
    samples: np.ndarray, seconds: float, method: str, progress: Callable[[float], None]
) -> Decomposition:
    """`samples` is (channel, sample) at RATE, as `read_sound` gives it."""
    samples = np.pad(samples, ((0, 0), (0, max(SHORTEST - samples.shape[1], 0))))
    level = float(np.abs(samples).max())
    if level > 1e-30:
        samples /= np.float32(level)
    fundamental = track_fundamental(samples)
    attacks = find_attacks(samples, fundamental)
    partials, noise = METHODS[method](samples, attacks, fundamental, progress)
    return Decomposition(seconds, level, attacks / RATE, partials, noise)
