"""Live playing at 48 kHz in blocks of 128 samples: block times and latency.

The audio thread's whole graph runs with no device, a block at a time, and is never thinned. Block
times are the thread's CPU time, which other programs disturb least.
"""

import argparse
import gc
import itertools
import random
import time

import numpy as np

from player.output.live.driver import Driver
from player.output.live.graph import Graph
from timbrel._synth import Synth

RATE, BLOCK = 48_000, 128
BLOCKS_A_SECOND = RATE // BLOCK
BUDGETS = {128: 0.5, 256: 0.75}  # the share of a block, by the least number of voices
CHORD, CHORD_CHANNEL = 10, 5


class Rig:
    def __init__(self, instrument: str) -> None:
        synth = Synth(instrument, {"seed": 1, "polyphony": 512}, preload=True)
        synth.load(synth.choices())
        self.engine = synth.engine
        self.engine.work_live()
        self.driver = Driver(synth.engine, synth.performer)
        self.graph = Graph(self.driver, synth.mix, BLOCK)
        gc.freeze()

    def send(self, status: int, first: int, second: int = 0) -> None:
        self.driver.send(bytes((status, first, second)))

    def block_ms(self) -> float:
        began = time.thread_time()
        self.graph.render(BLOCK)
        return 1000 * (time.thread_time() - began)

    def close(self) -> None:
        self.graph.close()


def play_chords(instrument: str, voices: int, seconds: float) -> tuple[list[float], list[int]]:
    """Held notes from C2 to C7 under a moving morph, and four chords a second on top of them."""
    rig, draw = Rig(instrument), random.Random(1)
    for index in range(voices - CHORD):
        rig.send(0x90 + index // 61, 36 + index % 61, draw.randint(60, 110))
        rig.block_ms()
    times, counts, chord = [], [], []
    for block in range(round(seconds * BLOCKS_A_SECOND)):
        for channel in range(CHORD_CHANNEL + 1):
            rig.send(0xB0 + channel, 16, round(63.5 + 60 * np.sin(block * np.pi / BLOCKS_A_SECOND)))
        if block % (BLOCKS_A_SECOND // 4) == 0:
            for key in chord:
                rig.send(0x80 + CHORD_CHANNEL, key)
            chord = draw.sample(range(36, 97), CHORD)
            for key in chord:
                rig.send(0x90 + CHORD_CHANNEL, key, 100)
        times.append(rig.block_ms())
        counts.append(rig.engine.voices)
    rig.close()
    return times, counts


def block_times(instrument: str, voices: int, seconds: float, runs: int) -> None:
    """Runs are identical, so the least time of each block leaves out what the machine added."""
    played = (play_chords(instrument, voices, seconds) for _ in range(runs))
    times, counts = zip(*played, strict=True)
    budget_ms = 1000 * BUDGETS[voices] * BLOCK / RATE
    print(f"{instrument}, {np.min(counts)} to {np.max(counts)} voices (budget {budget_ms:.2f} ms)")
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hybrid", default="violin+trumpet", help="for the block times")
    parser.add_argument("--seconds", type=float, default=20, help="of block times in a run")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    for voices in BUDGETS:
        block_times(options.hybrid, voices, options.seconds, options.runs)
    for instrument, held in itertools.product(("piano", "trumpet"), (0, 128)):
        latency(instrument, held)


if __name__ == "__main__":
    main()
