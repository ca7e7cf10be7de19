"""The mixers behind an engine: one for live playing, and for files two on threads of their own."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from player.synthesis import mixer, state
from player.voice.life import VOICE

Rendered = tuple[np.ndarray, int]  # (row, sample), and the voices that are left after it


class Lane:
    """One mixer with its own voices.

    They read `tables` by address, so the lane keeps those alive: its thread may outlast the engine.
    """

    def __init__(self, setup: np.ndarray, mixers: np.ndarray, rows: int, tables: object) -> None:
        self.setup, self.mixer, self._tables = setup, mixers, tables
        self.voices = np.zeros(mixers["polyphony"][0] + state.SPARE_VOICES, VOICE)
        self.active = mixers["active_count"]
        self._ring = np.zeros((rows, state.RING), np.float32)

    def render(self, commands: np.ndarray, count: int) -> Rendered:
        out = np.empty((len(self._ring), count), np.float32)
        mixer.render(self.mixer, self.setup, self.voices, self._ring, commands, out)
        return out, int(self.active[0])

    def split(self) -> "Lane":
        """Before the first command: a second lane, which takes most of the voices from this one."""
        self.mixer["lanes"] = 2
        second = Lane(self.setup.copy(), self.mixer.copy(), len(self._ring), self._tables)
        second.mixer["lane"] = 1
        return second


class Crew:
    """Lanes that each work through their blocks without waiting for the other."""

    def __init__(self, first: Lane) -> None:
        self._threads = [(first, ThreadPoolExecutor(1))]  # each starts with its first block

    @property
    def is_split(self) -> bool:
        return len(self._threads) > 1

    def split(self) -> None:
        if (os.cpu_count() or 1) > 1 and not self.is_split:
            self._threads.append((self._threads[0][0].split(), ThreadPoolExecutor(1)))

    def render(self, commands: np.ndarray, count: int, waiting: int) -> Callable[[], Rendered]:
        """Returns a function, to be called once, that waits for the block.

        `waiting` voices are still to start, and are counted with those that are left.
        """
        blocks = [thread.submit(lane.render, commands, count) for lane, thread in self._threads]

        def wait() -> Rendered:
            (out, voices), *others = (block.result() for block in blocks)
            for other, _ in others:
                out += other
            return out, voices + waiting

        return wait

    def dismiss(self) -> None:
        """Drop the blocks that have not begun, wait for those that have, and free the voices."""
        for _, thread in self._threads:
            thread.shutdown(wait=False, cancel_futures=True)
        for lane, thread in self._threads:
            thread.shutdown()
            lane.voices = np.zeros(0, VOICE)
