"""All that the audio thread does for a block: MIDI in, engine, reverb, limiter and meters."""

import time
from collections import deque
from typing import Any

import numpy as np

from player.output.bridge import Inlet
from player.output.limiter import Limiter
from player.output.live.driver import Driver
from player.output.mix import Mix
from player.output.reverb import Reverb
from player.output.server import building

_FADE_SECONDS = 0.15
_METER_SECONDS = 0.3  # for the load and level readings to fall by 1/e


class Graph:
    """Plays on a booted pyo server. Other threads read its attributes, and may set `fade` to 1."""

    def __init__(self, server: Any, driver: Driver, mix: Mix, *, record: bool = False) -> None:
        self.error: Exception | None = None
        self.recorded: deque[np.ndarray] = deque(maxlen=None if record else 1)  # (side, sample)
        self.fade: float | None = None  # falls past 0 once it is set
        self.load = self.peak = 0.0
        self.late_blocks = 0
        self.began = time.perf_counter()  # the latest block
        self._driver, self._gain = driver, mix.gain
        self._rate, self._block = driver.engine.rate, server.getBufferSize()
        self._limiter = Limiter(self._rate)
        self._rows = np.zeros((3, self._block), np.float32)
        # The order of making is the order of running, so a note sounds in the block it came.
        with building(server) as pyo:
            self._midi = pyo.RawMidi(driver.receive)
            self._first = pyo.CallAlways(self._before_reverb).play()
            self._reverb = Reverb(pyo, self._rate, self._block, mix.reverb) if mix.reverb else None
            self._second = pyo.CallAlways(self._after_reverb).play()
            self._inlet = Inlet(pyo, self._block, 2)
            self._inlet.signal.out()
        self._after_reverb()  # loads its kernels
        self.load, self.late_blocks = 0.0, 0

    def _before_reverb(self) -> None:
        self.began = time.perf_counter()
        try:
            self._rows = self._driver.render(self._block)
        except Exception as error:  # pyo would print it at every block
            self.error = self.error or error
            self._rows = np.zeros_like(self._rows)
        if self._reverb is not None:
            self._reverb.write(self._rows)

    def _after_reverb(self) -> None:
        if self._reverb is not None:
            self._reverb.add_to(self._rows)
        pair = self._limiter.process(self._rows[:2], self._gain)
        if self.fade is not None:
            ramp = self.fade - np.arange(1, self._block + 1) / (_FADE_SECONDS * self._rate)
            pair *= np.maximum(ramp, 0) ** 2
            self.fade = float(ramp[-1])
        self._inlet.write(pair)
        self.recorded.append(pair)
        seconds = self._block / self._rate
        fall = 1 - min(1.0, seconds / _METER_SECONDS)
        self.peak = max(float(np.abs(pair).max()), self.peak * fall)
        load = (time.perf_counter() - self.began) / seconds
        self.load = max(load, self.load * fall)
        self.late_blocks += load > 1
