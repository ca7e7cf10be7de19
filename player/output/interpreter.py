"""Keeps Python's own pauses short while sound is being made."""

import contextlib
import gc
import os
import sys
import threading
from collections.abc import Iterator

FILE_SECONDS = 0.001  # a thread that comes back from a kernel should not wait long
REAL_TIME_SECONDS = 0.0002  # the longest that another thread keeps the audio thread from Python
_LONGEST_WAY_SECONDS = 0.02


@contextlib.contextmanager
def switching_every(seconds: float) -> Iterator[None]:
    before = sys.getswitchinterval()
    sys.setswitchinterval(seconds)
    try:
        yield
    finally:
        sys.setswitchinterval(before)


@contextlib.contextmanager
def real_time() -> Iterator[None]:
    """Threads take turns quickly, and nothing loaded so far is searched for garbage again."""
    gc.freeze()
    try:
        with switching_every(REAL_TIME_SECONDS):
            yield
    finally:
        gc.unfreeze()


def ask_for_real_time(priority: int) -> None:
    """For the calling thread, on Linux, where the user may have it."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(0, policy, os.sched_param(priority))


class RightOfWay:
    """The audio thread enters this for each block, and threads that have given way wait meanwhile.

    A block lets go of the interpreter at each of its dozens of calls into C. A busy thread would
    take it every time, and keep it for `REAL_TIME_SECONDS`.
    """

    def __init__(self) -> None:
        self._clear = threading.Event()
        self._clear.set()
        self._taken = False

    def __enter__(self) -> None:
        self._clear.clear()
        self._taken = True

    def __exit__(self, *_: object) -> None:
        self._taken = False
        self._clear.set()

    def give(self) -> None:
        """From now on the calling thread looks at each call and return whether it must wait.

        It also gets the least real-time priority, or another program could take its core while
        it has the interpreter, and so hold up the audio thread.
        """
        ask_for_real_time(1)
        sys.setprofile(self._look)

    def _look(self, *_: object) -> None:
        if self._taken:
            self._clear.wait(_LONGEST_WAY_SECONDS)
