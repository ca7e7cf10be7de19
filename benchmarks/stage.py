"""`timbrel live` as a whole process in real time, on a private JACK server with no sound card.

Linux only. Dropouts are the server's, so they include the machine's own; `quiet` counts those.
"""

import argparse
import contextlib
import os
import random
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from jack_server import Desk, jack_server, wait_until

PORT, OUTPUT = "timbrel:input", "timbrel:output_1"


class Stage:
    """The command, with a desk that plays it and hears it."""

    def __init__(self, desk: Desk, process: subprocess.Popen[str]) -> None:
        self.desk, self._process = desk, process
        assert process.stderr is not None
        next(line for line in process.stderr if line.startswith("MIDI: "))
        desk.connect(desk.keys, PORT)
        desk.connect(OUTPUT, desk.ear)

    def memory_mb(self, kind: str = "VmRSS") -> float:
        lines = Path(f"/proc/{self._process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(kind)) * 1024 / 1e6

    def own_mb(self, kind: str = "VmRSS") -> float:
        """Without the server's own shared memory, which every one of its clients maps."""
        return self.memory_mb(kind) - self.memory_mb("RssShmem")

    def level_db(self, seconds: float) -> float:
        """The peak over the next while."""
        self.desk.forget()
        self.desk.wait(seconds)
        return 20 * np.log10(np.abs(self.desk.heard()).max() + 1e-10)


@contextlib.contextmanager
def playing(desk: Desk, *options: str):
    command = [sys.executable, "-m", "timbrel", "live", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Stage(desk, process)
        finally:
            process.send_signal(signal.SIGTERM)
            for line in process.communicate()[1].splitlines():
                if line.startswith("timbrel: ") or process.returncode:
                    print(f"  {line}")


@contextlib.contextmanager
def cores_awake():
    """A virtual core that has gone idle can take many blocks to wake. These yield to everything."""
    command = ["chrt", "--idle", "0", "sh", "-c", "while :; do :; done"]
    with contextlib.ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield


def start(desk: Desk, _: float) -> None:
    seconds, memory = [], []
    for _ in range(5):
        began = time.perf_counter()
        with playing(desk) as stage:
            desk.forget()
            desk.send("903c64")
            wait_until(lambda: desk.heard().any())
            seconds.append(time.perf_counter() - began)
            memory.append(stage.own_mb("VmHWM"))
            shared = stage.memory_mb("RssShmem")
    print(
        f"no -i, to the first note: median {statistics.median(seconds):.2f} s,"
        f" least {min(seconds):.2f} s; at most {max(memory):.0f} MB, and the server's {shared:.0f}"
    )


def programs(desk: Desk, _: float) -> None:
    """Sixty new programs, each with a note at once, beside a chord on a muted channel."""
    with playing(desk, "--reverb=0") as stage:
        desk.send("c130", "b10700", *(f"91{key:02x}50" for key in range(48, 72)))
        desk.wait(1)
        before = desk.dropouts
        desk.wait(20)
        quiet, before, began, waits = desk.dropouts - before, desk.dropouts, desk.samples, []
        for program in range(1, 121, 2):
            desk.send(f"c0{program:02x}", "903c64")
            desk.forget()
            wait_until(lambda: desk.heard().any())
            waits.append(np.flatnonzero(desk.heard())[0] / desk.client.samplerate)
            desk.send("b07800")
            while stage.level_db(0.1) > -190:
                pass
        print(
            f"60 program changes in {(desk.samples - began) / desk.client.samplerate:.0f} s:"
            f" {desk.dropouts - before} dropouts (quiet: {quiet} in 20 s); a note sent with one"
            f" waits {1000 * np.median(waits):.0f} ms, at worst {1000 * max(waits):.0f}"
        )


def overload(desk: Desk, _: float) -> None:
    """Three times the voices that one core can make, added at two hundred a second."""
    with playing(desk, "-i", "violin+trumpet", "--polyphony=2048") as stage:
        before, draw = desk.dropouts, random.Random(1)
        for index in range(2000):
            channel = index % 9
            desk.send(
                f"9{channel}{draw.randint(36, 96):02x}{draw.randint(40, 110):02x}",
                f"b{channel}10{index // 9 % 128:02x}",
            )
            time.sleep(0.002)
        level = stage.level_db(3)
        print(f"2,000 held notes: {desk.dropouts - before} dropouts, peak {level:.0f} dB")


def soak(desk: Desk, minutes: float) -> None:
    """Twenty notes a second, with pedals, bends and programs; channel 1 morphs a hybrid."""
    draw, ends, memory, notes, changes = random.Random(2), [], [], 0, 0
    with playing(desk, "-i", "1=violin+trumpet") as stage:
        began, before = time.monotonic(), desk.dropouts
        while (now := time.monotonic() - began) < 60 * minutes:
            messages = [f"b010{round(63.5 + 63 * np.sin(now)):02x}"]
            messages += [message for at, message in ends if at <= now]
            ends = [each for each in ends if each[0] > now]
            channel, key = draw.choice((0, draw.randrange(16))), draw.randint(30, 96)
            messages.append(f"9{channel:x}{key:02x}{draw.randint(1, 127):02x}")
            ends.append((now + draw.expovariate(2), f"8{channel:x}{key:02x}00"))
            channel, value, luck = draw.randrange(16), draw.randrange(128), draw.random()
            if luck < 0.05:
                messages.append(f"c{channel:x}{value:02x}")
            elif luck < 0.1:
                messages.append(f"b{channel:x}407f")
                ends.append((now + draw.uniform(0, 3), f"b{channel:x}4000"))
            elif luck < 0.5:
                messages.append(f"b{channel:x}{draw.choice((1, 10, 65, 68, 74)):02x}{value:02x}")
            elif luck < 0.7:
                messages.append(f"e{channel:x}00{value:02x}")
            desk.send(*messages)
            desk.forget()
            notes, changes = notes + 1, changes + (luck < 0.05)
            memory.append(stage.own_mb())
            time.sleep(draw.uniform(0, 0.09))
        desk.send(*(message for _, message in ends))
        tenths = np.array_split(memory, 10)
        print("mean MB in each tenth:", *(f"{each.mean():.0f}" for each in tenths))
        for _ in range(30):
            desk.wait(1)
        print(
            f"{minutes:g} min, {notes} notes, {changes} program changes:"
            f" {desk.dropouts - before} dropouts; 30 s later the peak is {stage.level_db(1):.0f} dB"
        )


def main() -> None:
    trials = {trial.__name__: trial for trial in (start, programs, overload, soak)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="+", choices=trials)
    parser.add_argument("--block", type=int, default=128)
    parser.add_argument("--minutes", type=float, default=30, help="of the soak")
    options = parser.parse_args()
    sys.setswitchinterval(0.0001)  # the desk's own audio thread must not be late
    with cores_awake(), jack_server(options.block, real_time=True), Desk() as desk:
        for name in options.trials:
            trials[name](desk, options.minutes)


if __name__ == "__main__":
    main()
