"""Runs the engine ahead on a thread of its own, while the caller mixes and writes."""

import contextlib
import queue
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from player.midi.schedule import Schedule
from player.output.mix import FIRST_STEM_ROW, Renderer

_AHEAD_BYTES = 12 << 20  # enough to keep the engine busy while pyo is imported
_BLOCKS_AT_ONCE = 4  # after each step the engine's threads wait for each other
_FED_STEPS = 16  # commands are sent this far ahead, so that notes are unpacked while others sound


class Ahead:
    """Renders until the schedule is over and the engine is silent, or until closed."""

    def __init__(self, engine: Renderer, schedule: Schedule, block: int, rows: list[int]) -> None:
        self._queue: queue.Queue[np.ndarray | BaseException | None] = queue.Queue(
            max(2, min(256, _AHEAD_BYTES // (4 * block * len(rows))))
        )
        self._closed = False
        self._thread = threading.Thread(
            target=self._run, args=(engine, schedule, block, rows), daemon=True
        )
        self._thread.start()

    def take(self) -> np.ndarray | None:
        """The next block, (row, sample), or None once the engine has finished."""
        if self._closed:
            return None
        block = self._queue.get()
        if isinstance(block, BaseException):
            raise block
        self._closed = block is None
        return block

    def close(self) -> None:
        self._closed = True
        with contextlib.suppress(queue.Empty):
            while True:
                self._queue.get_nowait()
        self._thread.join()

    def _run(self, engine: Renderer, schedule: Schedule, block: int, rows: list[int]) -> None:
        feeder, feed = ThreadPoolExecutor(1), schedule.feed or (lambda until, start: None)
        try:
            start, done = engine.now, 0
            step = _BLOCKS_AT_ONCE * block
            fed = deque(feeder.submit(feed, step * n, start) for n in range(1, _FED_STEPS + 1))
            while not self._closed:
                fed.append(feeder.submit(feed, done + step * (_FED_STEPS + 1), start))
                fed.popleft().result()
                idle = done > schedule.length and not engine.voices
                done += step
                rendered = engine.render(step)
                if max(rows) >= len(rendered):
                    raise ValueError("stems need an engine that was built with stems")
                for first in range(0, step, block):
                    if not self._closed:
                        self._queue.put(rendered[rows, first : first + block])
                if idle and not rendered[:FIRST_STEM_ROW].any():
                    break
        except BaseException as error:
            self._queue.put(error)
        else:
            self._queue.put(None)
        finally:
            feeder.shutdown(cancel_futures=True)
