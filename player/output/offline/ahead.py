"""Runs the engine ahead on other threads, while the caller mixes and writes."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from player.midi.schedule import Schedule
from player.output.mix import FIRST_STEM_ROW, Renderer

_AHEAD_BYTES = 12 << 20  # enough to keep the lanes busy while a new instrument is unpacked
_FEWEST_STEPS, _MOST_STEPS = 2, 12
_MOST_BLOCKS_IN_STEP = 4
_TAIL_SECONDS = 3  # after the schedule's end, a note that is let go may still start another

_Step = Callable[[], tuple[np.ndarray, int]]


class Ahead:
    """Renders until the schedule is over and the engine is silent, or until closed."""

    def __init__(self, engine: Renderer, schedule: Schedule, block: int, rows: list[int]) -> None:
        if max(rows) >= engine.rows:
            raise ValueError("stems need an engine that was built with stems")
        self._engine, self._schedule, self._block, self._rows = engine, schedule, block, rows
        room = _AHEAD_BYTES // (4 * block * engine.rows)  # blocks, which hold unwanted rows too
        in_step = max(1, min(_MOST_BLOCKS_IN_STEP, room // _FEWEST_STEPS))
        self._most_steps = max(_FEWEST_STEPS, min(_MOST_STEPS, room // in_step))
        self._start, self._step = engine.now, in_step * block
        self._feeder = ThreadPoolExecutor(1)
        self._steps: deque[Future[_Step]] = deque()
        self._blocks: deque[np.ndarray] = deque()
        self._asked = self._done = 0  # samples
        self._idle = self._closed = False
        self._ask()

    def take(self) -> np.ndarray | None:
        """The next block, (row, sample), or None once the engine has finished."""
        if not self._blocks and not self._closed:
            self._take_step()
        return self._blocks.popleft() if self._blocks else None

    def close(self) -> None:
        """Finishes the engine too, since it has run ahead by an unknown amount."""
        self._closed = True
        self._feeder.shutdown(cancel_futures=True)
        self._engine.finish()
        self._steps.clear()

    def _take_step(self) -> None:
        rendered, voices = self._steps.popleft().result()()
        for first in range(0, self._step, self._block):
            self._blocks.append(rendered[self._rows, first : first + self._block])
        self._done += self._step
        self._closed = self._idle and not rendered[:FIRST_STEM_ROW].any()
        self._idle = self._done > self._schedule.length and not voices
        if not self._closed:
            self._ask()

    def _ask(self) -> None:
        """Past the schedule's end, any step may be the last."""
        length = self._schedule.length
        while len(self._steps) < (self._most_steps if self._asked < length else _FEWEST_STEPS):
            self._asked += self._step
            self._steps.append(self._feeder.submit(self._begin, self._asked))

    def _begin(self, end: int) -> _Step:
        if self._schedule.feed is not None:
            further = _TAIL_SECONDS * self._engine.rate * (end > self._schedule.length)
            self._schedule.feed(end + further, self._start)
        return self._engine.render_soon(self._step)
