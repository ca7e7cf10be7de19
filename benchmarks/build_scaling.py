"""Ten times the takes should cost about ten times the time and under twice the peak memory.

Builds constructed sets with the installed command. Memory is the most that the command and its
workers hold together, read from /proc, so this runs on Linux only.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

RATE, SECONDS = 44_100, 3.0
MOST_TIME, MOST_MEMORY = 12.0, 2.0


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def write_set(folder: Path, count: int) -> None:
    """Breathy tones with vibrato, in rounds of the same twenty keys."""
    folder.mkdir()
    rng, times = np.random.default_rng(0), np.arange(round(SECONDS * RATE)) / RATE
    envelope = np.minimum(np.minimum(times / 0.05, (SECONDS - times) / 0.2), 1)
    tones = {}
    for key in range(48, 88, 2):
        pitch = key + 0.15 * np.sin(2 * np.pi * 5.5 * times)
        phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitch - 69) / 12)) / RATE
        tones[key] = sum(np.sin(n * phase + n * n) / n for n in range(1, 16))
    for index in range(count):
        key = list(tones)[index % len(tones)]
        wave = 0.2 * envelope * (tones[key] + rng.normal(0, 0.01, len(times)))
        soundfile.write(folder / f"note-{key}-rr{index}.wav", wave, RATE)


def megabytes_of(pid: int) -> float:
    """Of a process and all below it. A page that they share counts once."""
    total = 0.0
    with contextlib.suppress(OSError, IndexError):  # it may end meanwhile
        total += (
            int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1e3
        )
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(megabytes_of(int(child)) for child in children.read_text().split())
    return total


def build(folder: Path) -> Cost:
    command = [sys.executable, "-m", "timbrel", "build", str(folder), "-o", f"{folder}.timbre"]
    before, began, peak = os.times(), time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, megabytes_of(process.pid))
            time.sleep(0.02)
    if process.returncode or not peak:
        sys.exit("the build failed, or its memory could not be read")
    cpu_seconds = sum(os.times()[2:4]) - sum(before[2:4])
    return Cost(time.perf_counter() - began, cpu_seconds, peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--takes", type=int, default=40, help="in the smaller set")
    takes = parser.parse_args().takes
    costs = []
    with tempfile.TemporaryDirectory() as scratch:
        for index, count in enumerate((2, takes, 10 * takes)):
            write_set(folder := Path(scratch, str(index)), count)
            costs.append(build(folder))
    _, few, many = costs  # the first build may have compiled the kernels
    print("takes  seconds  CPU seconds  peak MB")
    for count, cost in ((takes, few), (10 * takes, many)):
        print(f"{count:5}  {cost.seconds:7.1f}  {cost.cpu_seconds:11.1f}  {cost.megabytes:7.0f}")
    slower, larger = many.cpu_seconds / few.cpu_seconds, many.megabytes / few.megabytes
    print(f"ratio  {many.seconds / few.seconds:7.1f}  {slower:11.1f}  {larger:7.2f}")
    if slower > MOST_TIME or larger >= MOST_MEMORY:
        sys.exit(f"more than {MOST_TIME:g} times the CPU time or {MOST_MEMORY:g} times the memory")


if __name__ == "__main__":
    main()
