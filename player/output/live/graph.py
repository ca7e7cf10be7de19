"""All that the audio thread does for a block: engine, effects, limiter and meters."""

import math
import time
from collections import deque
from collections.abc import Iterable

import numpy as np

from player.output.effects import Effects
from player.output.limiter import Limiter
from player.output.live.driver import Driver, Event
from player.output.live.governor import Governor, work_clock
from player.output.mix import FIRST_STEM_ROW, Mix

_FADE_SECONDS = 0.15
_METER_SECONDS = 0.3  # for the load and level readings to fall by 1/e
_EFFECT_BLOCKS = (32, 128)  # the shortest and the longest


class Graph:
    """Other threads read its attributes, and may set `fade` to 1.

    `block` is the length that `render` will probably be asked for, though it takes any.
    """

    def __init__(
        self,
        driver: Driver,
        mix: Mix,
        block: int,
        *,
        record: bool = False,
        governor: Governor | None = None,
    ) -> None:
        self.governor = governor
        self.recorded: deque[np.ndarray] = deque(maxlen=None if record else 1)  # (side, sample)
        self.fade: float | None = None  # falls past 0 once it is set
        self.load = self.peak = 0.0
        self.late_blocks = 0
        self._driver, self._gain, self._rate = driver, mix.gain, driver.engine.rate
        shortest, longest = _EFFECT_BLOCKS
        self._effects = _AnyLength(self._rate, max(math.gcd(block, longest), shortest), mix)
        self._limiter = Limiter(self._rate)
        silence = np.zeros((FIRST_STEM_ROW, self._effects.block), np.float32)
        self._effects.add_to(silence)  # these two load their kernels
        self._limiter.process(silence[:2])

    def render(
        self, count: int, arrived: Iterable[Event] = (), began: float | None = None
    ) -> np.ndarray:
        """(side, sample). The load is counted from `began`, a `time.perf_counter()`."""
        began, worked = began or time.perf_counter(), work_clock()
        rows = self._driver.render(count, arrived)
        self._effects.add_to(rows)
        pair = self._limiter.process(rows[:2], self._gain)
        if self.fade is not None:
            ramp = self.fade - np.arange(1, count + 1) / (_FADE_SECONDS * self._rate)
            pair *= np.maximum(ramp, 0) ** 2
            self.fade = float(ramp[-1])
        self.recorded.append(pair)
        seconds = count / self._rate
        fall = 1 - min(1.0, seconds / _METER_SECONDS)
        self.peak = max(self.peak * fall, float(np.abs(pair).max()))
        load = (time.perf_counter() - began) / seconds
        self.load = max(load, self.load * fall)
        self.late_blocks += load > 1
        if self.governor is not None:
            self.governor.follow(work_clock() - worked, seconds, self.peak / self._gain)
        return pair

    def close(self) -> None:
        self._effects.close()


class _AnyLength:
    """pyo's block is fixed. Once the device's is no multiple of it, the effects run one late."""

    def __init__(self, rate: int, block: int, mix: Mix) -> None:
        self.block = block
        self._effects = Effects(rate, block, mix)
        self._sends = np.zeros((FIRST_STEM_ROW, 0), np.float32)
        self._wet: np.ndarray | None = None

    def add_to(self, rows: np.ndarray) -> None:
        count = rows.shape[1]
        if self._wet is None and count % self.block == 0:
            self._add_to_whole_blocks(rows)
            return
        wet = np.zeros((2, self.block), np.float32) if self._wet is None else self._wet
        sends = np.concatenate((self._sends, rows), axis=1)
        sends[:2] = 0
        whole = sends.shape[1] // self.block * self.block
        self._add_to_whole_blocks(sends[:, :whole])
        wet = np.concatenate((wet, sends[:2, :whole]), axis=1)
        rows[:2] += wet[:, :count]
        self._sends, self._wet = sends[:, whole:], wet[:, count:]

    def close(self) -> None:
        self._effects.close()

    def _add_to_whole_blocks(self, rows: np.ndarray) -> None:
        for start in range(0, rows.shape[1], self.block):
            self._effects.add_to(rows[:, start : start + self.block])
