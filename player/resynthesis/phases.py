"""How far each partial's phase runs ahead of the recorded one, once time and pitch are changed.

The offset is the same on both sides, which keeps the stereo image. Harmonics are drawn to multiples
of their fundamental's offset, which keeps the shape of the wave (Quatieri and McAulay).
"""

import math

import numpy as np

from instruments.decomposition import Breakpoints
from instruments.kernels import inner, kernel

HARMONIC = 0.2  # how far a ratio may be from a whole number
PULL = 2 ** (2 / 1200) - 1  # drawing a harmonic into place detunes it by two cents at most
PULL_SECONDS = 0.02
FRESH = 0.1  # with less of its harmonics' power carried over, a frame starts a new note


def phase_offsets(
    partials: Breakpoints, times: np.ndarray, hz: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """In turns for each point, when the frames are played at `times` and the points at `hz`."""
    offsets = np.zeros(len(hz), np.float32)
    numbers = np.round(partials.ratios)
    numbers[np.abs(partials.ratios - numbers) > HARMONIC] = 0
    steps = np.diff([partials.times, times], prepend=0)
    if partials.widths_hz.any():  # a phase that walks at random gives a line of this width
        spread = np.sqrt(partials.widths_hz * steps[1, partials.frames()] / (2 * np.pi))
        offsets += spread * rng.standard_normal(len(hz), np.float32)
    power = (partials.amplitudes**2).sum(axis=1)
    _run(
        partials.starts,
        partials.earlier,
        steps,
        partials.frequencies_hz,
        hz,
        numbers,
        power,
        offsets,
    )
    return offsets


@kernel
def _run(
    starts: np.ndarray,
    earlier: np.ndarray,
    steps: np.ndarray,
    recorded_hz: np.ndarray,
    hz: np.ndarray,
    numbers: np.ndarray,
    power: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """`offsets` holds each point's random step. Each result is less than a turn from 0."""
    fundamental = 0.0
    for frame in range(1, len(starts) - 1):
        was, now = steps[0, frame], steps[1, frame]
        moved, carried, total = 0.0, 1e-30, 1e-30
        for point in range(starts[frame], starts[frame + 1]):
            before = earlier[point]
            total += power[point] * (numbers[point] > 0)
            if before >= 0:
                gained = (hz[before] + hz[point]) / 2 * now
                gained -= (recorded_hz[before] + recorded_hz[point]) / 2 * was
                offsets[point] += _wrapped(offsets[before] + gained)
                if numbers[point]:
                    miss = _wrapped(offsets[before] - numbers[point] * fundamental)
                    moved += (
                        power[point] * (gained + miss * min(now / PULL_SECONDS, 1)) / numbers[point]
                    )
                    carried += power[point]
        fundamental = _wrapped(fundamental + moved / carried) if carried > FRESH * total else 0.0
        for point in range(starts[frame], starts[frame + 1]):
            if numbers[point]:
                miss = _wrapped(numbers[point] * fundamental - offsets[point])
                if earlier[point] >= 0:
                    most = PULL * hz[point] * now
                    miss = min(max(miss * min(now / PULL_SECONDS, 1), -most), most)
                offsets[point] += miss


@inner
def _wrapped(turns: float) -> float:
    return turns - math.floor(turns + 0.5)
