"""Runs the jobs of jobs.py in a child process, where they cannot hold up the sound.

A request is one line of JSON. So is each reply: any number with `progress`, then one with `result`
or `error`.
"""

import asyncio
import contextlib
import json
import os
import sys
from collections.abc import AsyncGenerator
from typing import Any

from instruments.errors import TimbrelError

_LONGEST_REPLY_BYTES = 1 << 24


class Worker:
    """Does one job at a time. The process starts with the first, and stays for the next."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()  # hold this while a job runs
        self._process: asyncio.subprocess.Process | None = None

    async def replies(self, job: str, **arguments: Any) -> AsyncGenerator[dict[str, Any], None]:
        """Closing this before its last reply ends the job."""
        process = self._process = self._process or await _start()
        assert process.stdin is not None and process.stdout is not None
        finished = False
        try:
            process.stdin.write(json.dumps([job, arguments]).encode() + b"\n")
            while not finished:
                line = await process.stdout.readline()
                if not line:
                    raise TimbrelError("The work ended unexpectedly. Memory may have run out.")
                reply = json.loads(line)
                finished = "progress" not in reply
                if "error" in reply:
                    raise TimbrelError(reply["error"])
                yield reply
        finally:
            if not finished:
                self._kill()

    async def run(self, job: str, **arguments: Any) -> None:
        async for _ in self.replies(job, **arguments):
            pass

    async def close(self) -> None:
        if process := self._kill():
            await process.wait()

    def _kill(self) -> asyncio.subprocess.Process | None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        return process


async def _start() -> asyncio.subprocess.Process:
    """Not by multiprocessing, which would run the caller's own script again."""
    paths = os.pathsep.join(filter(None, sys.path))
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "timbrel._studio.jobs"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        limit=_LONGEST_REPLY_BYTES,
    )
