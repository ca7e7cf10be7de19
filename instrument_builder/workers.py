"""Spreads work on takes over every core."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from threadpoolctl import threadpool_limits

from instrument_builder.sources.take import Take
from instruments.errors import TimbrelError

Job = tuple[Take, tuple[Any, ...]]
Map = Callable[[Callable[..., Any], Sequence[Job]], Iterator[Any]]
"""Yields `work(take, *arguments)` for each job, in order. The results must hold no take."""

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 32 << 20
_inherited: Sequence[Take] = ()  # a take can be large, so workers have them from their fork


@contextlib.contextmanager
def workers_for(takes: Sequence[Take]) -> Iterator[Map]:
    """Processes where forking is safe, since threads spend much of their time taking turns."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(cores or 1, max(len(takes), 1))
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    pool: Executor | None = None
    if count > 1 and alone and sys.platform == "linux":
        with contextlib.suppress(OSError):  # some containers have no semaphores
            context = multiprocessing.get_context("fork")
            pool = ProcessPoolExecutor(count, context, _adopt, (takes, os.getpid(), context.Lock()))
    numbers = {id(take): number for number, take in enumerate(takes)} if pool else {}
    chosen = pool or ThreadPoolExecutor(count)

    def each_of(work: Callable[..., Any], jobs: Sequence[Job]) -> Iterator[Any]:
        futures = [
            chosen.submit(_run, work, numbers.get(id(take), take), arguments)
            for take, arguments in jobs
        ]
        for (take, _), future in zip(jobs, futures, strict=True):
            try:
                yield future.result()
            except BrokenProcessPool:
                raise TimbrelError(
                    f"{take.name}: the analysis was killed, perhaps for lack of memory"
                ) from None

    try:
        with threadpool_limits(1):
            yield each_of
    finally:
        chosen.shutdown(cancel_futures=True)


def _run(work: Callable[..., Any], take: Take | int, arguments: tuple[Any, ...]) -> Any:
    return work(_inherited[take] if isinstance(take, int) else take, *arguments)


def _adopt(takes: Sequence[Take], parent: int, speaker: Any) -> None:
    global _inherited
    _inherited = takes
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
