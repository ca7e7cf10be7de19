"""Runs the engine ahead on other threads, while the caller mixes and writes."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from player.midi.schedule import Schedule
from player.output.mix import FIRST_STEM_ROW, Renderer

_AHEAD_BYTES = 12 << 20  # enough to keep the lanes busy while a new instrument is unpacked
_MOST_STEPS = 12
_BLOCKS_IN_STEP = 4
_TAIL_STEPS = 8  # after the schedule's end, a note that is let go may still start another

_Step = Callable[[], tuple[np.ndarray, int]]


class Ahead:
    """Renders until the schedule is over and the engine is silent, or until closed."""

    def __init__(self, engine: Renderer, schedule: Schedule, block: int, rows: list[int]) -> None:
        self._engine, self._schedule, self._block, self._rows = engine, schedule, block, rows
        self._start, self._step = engine.now, _BLOCKS_IN_STEP * block
        self._feeder = ThreadPoolExecutor(1)
        self._steps: deque[Future[_Step]] = deque()
        self._blocks: deque[np.ndarray] = deque()
        self._asked = self._done = 0  # samples
        self._idle = self._closed = False
        self._most_steps = max(2, min(_MOST_STEPS, _AHEAD_BYTES // (4 * self._step * len(rows))))
        self._ask()

    def take(self) -> np.ndarray | None:
        """The next block, (row, sample), or None once the engine has finished."""
        if not self._blocks and not self._closed:
            self._take_step()
        return self._blocks.popleft() if self._blocks else None

    def close(self) -> None:
        """The engine is the caller's again."""
        self._closed = True
        self._feeder.shutdown(cancel_futures=True)
        while self._steps:
            if not (step := self._steps.popleft()).cancelled() and not step.exception():
                step.result()()

    def _take_step(self) -> None:
        rendered, voices = self._steps.popleft().result()()
        if max(self._rows) >= len(rendered):
            raise ValueError("stems need an engine that was built with stems")
        for first in range(0, self._step, self._block):
            self._blocks.append(rendered[self._rows, first : first + self._block])
        self._done += self._step
        self._closed = self._idle and not rendered[:FIRST_STEM_ROW].any()
        self._idle = self._done > self._schedule.length and not voices
        if not self._closed:
            self._ask()

    def _ask(self) -> None:
        """Past the schedule's end, any step may be the last."""
        while len(self._steps) < (self._most_steps if self._asked < self._schedule.length else 2):
            self._asked += self._step
            self._steps.append(self._feeder.submit(self._begin, self._asked))

    def _begin(self, end: int) -> _Step:
        if self._schedule.feed is not None:
            further = _TAIL_STEPS * self._step * (end > self._schedule.length)
            self._schedule.feed(end + further, self._start)
        return self._engine.render_soon(self._step)
