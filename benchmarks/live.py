"""Live playing at 48 kHz in blocks of 128 samples: block times, latency and endurance.

The audio thread's whole graph runs on a pyo server with no device, a block at a time. Block times
are the thread's CPU time, which other programs disturb least.
"""

import argparse
import gc
import itertools
import os
import random
import time
from pathlib import Path

import numpy as np

from player.output.live.driver import Driver
from player.output.live.graph import Graph
from timbrel._synth import Synth

RATE, BLOCK = 48_000, 128
BLOCKS_A_SECOND = RATE // BLOCK
BUDGET_MS = 500 * BLOCK / RATE  # half a block
VOICES, CHORD = 128, 10


class Rig:
    def __init__(self, instrument: str | None) -> None:
        began = time.perf_counter()
        synth = Synth(instrument, {"seed": 1}, preload=True)
        synth.load(synth.choices())
        self.load_seconds = time.perf_counter() - began
        self.engine = synth.engine
        self.driver = Driver(synth.engine, synth.performer)
        self.graph = Graph(self.driver, synth.mix, BLOCK)
        gc.freeze()

    def send(self, status: int, first: int, second: int = 0) -> None:
        """As pyo's MIDI input does. A server with no device would repeat it at every block."""
        self.driver.receive(status, first, second)

    def block_ms(self) -> float:
        began = time.thread_time()
        self.graph.render(BLOCK)
        return 1000 * (time.thread_time() - began)

    def close(self) -> None:
        self.graph.close()


def play_chords(instrument: str, seconds: float) -> tuple[list[float], list[int]]:
    """Held notes from C2 to C7 under a moving morph, and four chords a second on top of them."""
    rig, draw = Rig(instrument), random.Random(1)
    for index in range(VOICES - CHORD):
        rig.send(0x90 + index // 61, 36 + index % 61, draw.randint(60, 110))
        rig.block_ms()
    times, voices, chord = [], [], []
    for block in range(round(seconds * BLOCKS_A_SECOND)):
        for channel in range(3):
            rig.send(0xB0 + channel, 16, round(63.5 + 60 * np.sin(block * np.pi / BLOCKS_A_SECOND)))
        if block % (BLOCKS_A_SECOND // 4) == 0:
            for key in chord:
                rig.send(0x82, key)
            chord = draw.sample(range(36, 97), CHORD)
            for key in chord:
                rig.send(0x92, key, 100)
        times.append(rig.block_ms())
        voices.append(rig.engine.voices)
    rig.close()
    return times, voices[1:]  # the first chord may wait for the second block


def block_times(instrument: str, seconds: float, runs: int) -> None:
    """Runs are identical, so the least time of each block leaves out what the machine added."""
    times, voices = zip(*(play_chords(instrument, seconds) for _ in range(runs)), strict=True)
    print(f"{instrument}, {np.min(voices)} to {np.max(voices)} voices (budget {BUDGET_MS:.2f} ms)")
    for label, each in (("every block", times), (f"each block's best of {runs}", np.min(times, 0))):
        high, worst = np.percentile(each, [99.9, 100])
        print(
            f"  {label}: mean {np.mean(each):.2f}, 99.9th percentile {high:.2f}, worst {worst:.2f}"
        )


def latency(instrument: str, held: int) -> None:
    """Until the output first comes within 40 dB of the note's peak, beside `held` muted voices.

    A message waits for up to one block before it is read, and that is counted in full.
    """
    rig, delays_ms = Rig(instrument), []
    rig.send(0xB1, 7, 0)
    for key in range(48, 85, 3):
        for index in range(held):
            rig.send(0x91, 24 + index % 64, 100)
        for _ in range(21):  # so that the note comes in either half of the engine's hop
            rig.block_ms()
        rig.send(0x90, key, 100)
        blocks = []
        for _ in range(BLOCKS_A_SECOND // 8 * 2):
            rig.block_ms()
            blocks.append(np.abs(rig.graph.recorded[-1]).max(axis=0))
        level = np.concatenate(blocks)
        delays_ms.append(1000 * (BLOCK + np.argmax(level > level.max() / 100)) / RATE)
        rig.send(0xB0, 120)
        rig.send(0xB1, 120)
        for _ in range(2 * BLOCKS_A_SECOND):  # for the reverb to die
            rig.block_ms()
    rig.close()
    print(
        f"{instrument} over {held} voices, note-on to sound: median {np.median(delays_ms):.1f} ms,"
        f" worst {max(delays_ms):.1f} (budget 10)"
    )


def endurance(minutes: float) -> None:
    """Forty notes a second on all channels, with pedals, bends, controllers and programs."""
    rig, draw = Rig(None), random.Random(2)
    blocks = round(minutes * 60 * BLOCKS_A_SECOND)
    ends: dict[int, list[tuple[int, int]]] = {}
    memory_mb, notes, most = [], 0, 0
    for block in itertools.takewhile(lambda n: n < blocks or bool(ends), itertools.count()):
        for channel, key in ends.pop(block, ()):
            rig.send(0x80 + channel, key)
        channel, value, luck = draw.randrange(16), draw.randrange(128), draw.random()
        if block < blocks and luck < 40 / BLOCKS_A_SECOND:
            key, notes = draw.randint(30, 96), notes + 1
            rig.send(0x90 + channel, key, max(value, 1))
            ends.setdefault(block + draw.randint(1, 600), []).append((channel, key))
        elif luck > 0.995:
            rig.send(0xC0 + channel, value)
        elif luck > 0.9:
            rig.send(0xB0 + channel, draw.choice((1, 10, 11, 20, 64, 65, 66, 68, 74)), value)
        elif luck > 0.85:
            rig.send(0xE0 + channel, 0, value)
        rig.block_ms()
        most = max(most, rig.engine.voices)
        if block % (blocks // 10) == 0:
            memory_mb.append(resident_mb())
    for channel, pedal in itertools.product(range(16), (64, 66)):
        rig.send(0xB0 + channel, pedal, 0)
    for _ in range(30 * BLOCKS_A_SECOND):
        rig.block_ms()
    rig.close()
    print(
        f"General MIDI, loaded in {rig.load_seconds:.1f} s: {notes} notes in {minutes:g} min,"
        f" up to {most} voices, {rig.engine.voices} left 30 s later"
    )
    print("  MB after each tenth:", *(f"{each:.1f}" for each in memory_mb[1:11]))


def resident_mb() -> float:
    """Linux only."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hybrid", default="violin+trumpet", help="for the block times")
    parser.add_argument("--seconds", type=float, default=20, help="of block times in a run")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--minutes", type=float, default=10, help="of dense playing; 0 skips it")
    options = parser.parse_args()
    block_times(options.hybrid, options.seconds, options.runs)
    for instrument, held in itertools.product(("piano", "trumpet"), (0, VOICES)):
        latency(instrument, held)
    if options.minutes:
        endurance(options.minutes)


if __name__ == "__main__":
    main()
