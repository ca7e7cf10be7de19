"""Chooses, for each register of a piece, the window in which its spectrum is sparsest.

A chord gets a long window and speech a short one. Where the pitch moves, time is warped to follow
it, so that the high harmonics stand still.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import soxr

from instrument_builder.analysis.signals import frames_of, hann, power_density
from instrument_builder.resynthesis.grid import HIGHEST_HZ, HOP, LOWEST_HZ, RATE

EDGES_HZ = np.array([LOWEST_HZ, 700.0, 2800.0, HIGHEST_HZ])
SIZES = HOP * np.array([8, 12, 16, 24, 32, 64])  # 21 to 171 ms
PERIODS = 3.6  # in the shortest window that resolves harmonics
SPARSITY = 0.25  # the power of each bin's energy; under 1, a sum favours a few strong bins
FADE = 8 * HOP
_OVERSAMPLING = 4


@dataclass(frozen=True)
class Register:
    low_hz: float
    high_hz: float
    size: int  # of the window, in samples
    warps: bool


def choose_registers(samples: np.ndarray, bend: np.ndarray, pitch_hz: float) -> list[Register]:
    """`bend` is the pitch's movement at each block; `pitch_hz` is 0 if there is none."""
    length = samples.shape[1]
    shortest = min(PERIODS * RATE / pitch_hz, SIZES[-2]) if pitch_hz else 0
    sizes = SIZES[np.searchsorted(SIZES, shortest) :]
    sizes = sizes[: max(np.searchsorted(sizes, length), 1)]
    # The ends are cut, and would count as clicks.
    ramp = np.minimum(np.arange(length), np.arange(length)[::-1]) / min(FADE, length / 4)
    faded = samples * (np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2).astype(np.float32)
    versions = [faded, warped(faded, bend)] if np.ptp(bend) > 0.004 else [faded]
    costs = np.array([[_costs(version, size) for size in sizes] for version in versions])
    choices = [divmod(int(best), len(sizes)) for best in costs.reshape(-1, 3).argmin(axis=0)]
    registers = []
    for (warps, size), group in groupby(range(len(choices)), choices.__getitem__):
        bands = list(group)
        low, high = EDGES_HZ[bands[0]], EDGES_HZ[bands[-1] + 1]
        registers.append(Register(low, high, int(sizes[size]), bool(warps)))
    return registers


def warped_blocks(bend: np.ndarray) -> np.ndarray:
    """Where each block lies once time runs as fast as the pitch."""
    return np.cumsum(bend) - (bend + bend[0]) / 2


def warped(samples: np.ndarray, bend: np.ndarray) -> np.ndarray:
    places = np.interp(np.arange(samples.shape[1]) / HOP, warped_blocks(bend), np.arange(len(bend)))
    fine = [soxr.resample(side, 1, _OVERSAMPLING, "MQ") for side in samples]
    grid = np.arange(len(fine[0])) / (HOP * _OVERSAMPLING)
    return np.array([np.interp(places, grid, side) for side in fine], np.float32)


def _costs(samples: np.ndarray, size: int) -> np.ndarray:
    """Every size gives as many bins in all, with the same energy, so their sums compare."""
    starts = np.arange(-size // 2, samples.shape[1], size // 2)
    density = power_density(frames_of(samples, starts, size), hann(size), size, RATE).sum(axis=0)
    sums = np.cumsum((density**SPARSITY).sum(axis=0), dtype=float)
    return np.diff(np.interp(EDGES_HZ * size / RATE - 0.5, np.arange(len(sums)), sums))
