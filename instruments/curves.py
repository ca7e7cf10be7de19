"""Reduced curves: line segments over a time grid that is dense at the attack and sparse later."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instruments.kernels import kernel


@dataclass(frozen=True)
class Grid:
    """Frame times from 0. The step after time t is `min(first + growth * t, hop + slowing * t)`."""

    first_seconds: float
    growth: float
    hop_seconds: float
    slowing: float
    frames: int

    @classmethod
    def spanning(
        cls, seconds: float, first: float, growth: float, hop: float, slowing: float
    ) -> "Grid":
        """The longest such grid that ends by `seconds`, with two frames at least."""
        first, growth, hop, slowing = (round(v, 5) for v in (first, growth, hop, slowing))
        time, frames = 0.0, 0
        while time <= seconds or frames < 2:
            time += min(first + growth * time, hop + slowing * time)
            frames += 1
        return cls(first, growth, hop, slowing, frames)

    @cached_property
    def times(self) -> np.ndarray:
        times, rule = np.zeros(self.frames), (self.growth, self.hop_seconds, self.slowing)
        _step(np.array((self.first_seconds, *rule), float), times)
        return times


@kernel
def _step(rule: np.ndarray, times: np.ndarray) -> None:
    first, growth, hop, slowing = rule[0], rule[1], rule[2], rule[3]
    for frame in range(1, len(times)):
        time = times[frame - 1]
        times[frame] = time + min(first + growth * time, hop + slowing * time)


@dataclass(frozen=True, eq=False)
class Curves:
    """Rows of line segments. Every row has a knot at its first and at its last frame."""

    knots: np.ndarray  # bool (row, frame)
    values: np.ndarray  # int (knot,), row after row, in steps
    steps: np.ndarray  # (row,) what one step of a row's values is worth

    @classmethod
    def constant(cls, values: np.ndarray, frames: int, step: float) -> "Curves":
        knots = np.zeros((len(values), frames), bool)
        knots[:, [0, -1]] = True
        counts = np.repeat(np.round(values / step).astype(np.int64), 2)
        return cls(knots, counts, np.full(len(values), step))

    def dense(self) -> np.ndarray:
        """Every value, (row, frame). Segments are straight over frame numbers."""
        if not self.knots.size:
            return np.zeros(self.knots.shape)
        line = np.interp(np.arange(self.knots.size), np.flatnonzero(self.knots), self.values)
        return line.reshape(self.knots.shape) * self.steps[:, None]


@dataclass(frozen=True, eq=False)
class Templates:
    """Levels in dB: a few curves that all rows share, each row's part in them, and its own."""

    shared: Curves  # (component, frame)
    loadings: np.ndarray  # (row, component)
    own: Curves  # (row, frame)

    def dense(self) -> np.ndarray:
        levels = self.own.dense()
        for loading, curve in zip(self.loadings.T, self.shared.dense(), strict=True):
            levels += loading[:, None] * curve
        return levels
