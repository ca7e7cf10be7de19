"""Any playing at any rate, which `make test-kernels` repeats with bounds checks."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import timbrel
from player.controls import Control
from player.synthesis.engine import Engine
from player.synthesis.state import HIGHEST_RATE, LOWEST_RATE

pytestmark = pytest.mark.kernels
# Held, struck and stereo, with zones, with drums, and four at once.
NAMES = ["double-bass", "piano", "general-midi:19", "general-midi:standard"]
NAMES += ["violin+xylophone+piano+general-midi:126"]
PATCHES = Engine()


def play(name, rate, seconds, block, voices, polyphony, seed):
    chance, length = np.random.default_rng(seed), round(seconds * rate)
    engine = Engine(rate=rate, seed=seed, polyphony=polyphony, stems=seed % 2 == 1)
    patch, tags = PATCHES.patch(timbrel.load(name)._timbres), []
    for sample in np.sort(chance.integers(0, length, voices)).tolist():
        channel, pitch = int(chance.choice([0, 15])), chance.uniform(-10, 140)
        for control in map(Control, chance.integers(len(Control), size=2)):
            low, high = control.row.limits
            engine.set(
                sample, channel, control, chance.choice([low, high, chance.uniform(low, high)])
            )
        key, velocity = min(max(round(pitch), 0), 127), chance.uniform(1, 127)
        tags.append(engine.start(sample, channel, patch, pitch, velocity, key=key))
        engine.glide(sample, chance.choice(tags), chance.uniform(-10, 140), velocity, 0.03)
        engine.press(sample, chance.choice(tags), chance.uniform(0, 4))
        engine.release(sample, chance.choice(tags) - 2)
    blocks = [engine.render(block).copy() for _ in range(-(-length // block))]
    return np.hstack(blocks)[:, :length]


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(NAMES),
    st.sampled_from([LOWEST_RATE, 44_100, HIGHEST_RATE]) | st.integers(LOWEST_RATE, HIGHEST_RATE),
    st.floats(0.01, 0.4),
    st.integers(16, 20_000),
    st.integers(1, 120),
    st.sampled_from([1, 7, 256]),
    st.integers(0, 2**32),
)
@example(NAMES[-1], HIGHEST_RATE, 0.3, 1, 100, 1, 1)
def test_any_playing_is_finite_and_the_same_at_any_block_size(
    name, rate, seconds, block, voices, polyphony, seed
):
    rows = play(name, rate, seconds, block, voices, polyphony, seed)
    assert np.isfinite(rows).all()
    assert np.array_equal(rows, play(name, rate, seconds, 4096, voices, polyphony, seed))
