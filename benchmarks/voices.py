"""The cost of held voices on one core: python benchmarks/voices.py"""

import time

import timbrel
from player.controls import Control
from player.synthesis.engine import Engine

VOICES, SECONDS, BLOCK = 64, 10, 4800


def cost_seconds(name: str, *, sweep: bool = False) -> float:
    engine = Engine(seed=1)
    patch = engine.patch(timbrel.load(name)._timbres, preload=True)
    for voice in range(VOICES):
        key = 55 + voice % 36
        engine.start(0, voice % 8, patch, key, 100, key=key)
    blocks = SECONDS * engine.rate // BLOCK
    began = time.process_time()
    for block in range(blocks):
        for channel in range(8 * sweep):
            engine.set(engine.now, channel, Control.MORPH_X, block / blocks)
        engine.render(BLOCK)
    return time.process_time() - began


if __name__ == "__main__":
    names = ("violin", "trumpet", "violin+trumpet")
    costs = {name: min(cost_seconds(name) for _ in range(4)) for name in names}
    costs["the same, swept"] = min(cost_seconds(names[2], sweep=True) for _ in range(4))
    for name, cost in costs.items():
        against = f"{cost / costs['violin']:.2f} times the violin's cost"
        print(f"{VOICES} voices of {name:16}{SECONDS / cost:6.1f} times real time, {against}")
