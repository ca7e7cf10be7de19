"""Keeps Python's own pauses short while sound is being made."""

import contextlib
import gc
import sys
from collections.abc import Iterator

FILE_SECONDS = 0.001  # a thread that comes back from a kernel should not wait long
REAL_TIME_SECONDS = 0.0002  # the longest that another thread keeps the audio thread from Python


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
