"""Spreads work on takes over every core."""

import contextlib
import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 32 << 20


# A forked worker must never collect its parent's garbage: a destructor, such as one of FFmpeg's,
# may wait for threads that only the parent has.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=gc.freeze)


@contextlib.contextmanager
def workers(jobs: int) -> Iterator[Executor]:
    """Processes where forking is safe, since threads spend much of their time taking turns.

    Work and its results must therefore be picklable.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(cores or 1, max(jobs, 1))
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    pool: Executor | None = None
    if count > 1 and alone and sys.platform == "linux":
        with contextlib.suppress(OSError):  # some containers have no semaphores
            context = multiprocessing.get_context("fork")
            pool = ProcessPoolExecutor(count, context, _adopt, (os.getpid(), context.Lock()))
    chosen = pool or ThreadPoolExecutor(count)
    try:
        with threadpool_limits(1):
            yield chosen
    finally:
        chosen.shutdown(cancel_futures=True)


def _adopt(parent: int, speaker: Any) -> None:
    if not speaker.acquire(block=False):  # one worker says it for all
        warnings.filterwarnings("ignore", "compiling the kernels")
    with contextlib.suppress(AttributeError):  # glibc would hand every large array back at once
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 8 * _KEPT_BYTES)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent winds the work down
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
