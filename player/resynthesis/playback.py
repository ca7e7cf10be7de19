"""A decomposition and its changes into samples."""

from dataclasses import replace

import numpy as np

from instruments.decomposition import Decomposition
from player.output.offline.levelling import limited
from player.resynthesis.changes import SoundChanges
from player.resynthesis.noise import add_noise
from player.resynthesis.phases import phase_offsets
from player.resynthesis.shaping import shape_noise, shape_partials
from player.resynthesis.sinusoids import add_sinusoids
from player.resynthesis.timing import map_time
from player.synthesis.state import new_mixer, new_setup

_BLOCK = 1 << 16


def synthesise(
    decomposition: Decomposition, changes: SoundChanges, rate: int, seed: int
) -> np.ndarray:
    """float32 (2, sample), as measured: `finished` gives it its level."""
    out = np.zeros((2, max(round(decomposition.seconds * changes.stretch * rate), 1)), np.float32)
    mixers, setups = new_mixer(rate, 1, False), new_setup(rate, seed)
    time_map, partials = map_time(decomposition, changes.stretch), decomposition.partials
    if changes.tone and len(partials.earlier):
        times = time_map.forward(partials.times)
        hz, gains = shape_partials(partials, changes)
        offsets = phase_offsets(partials, times, hz, np.random.default_rng(seed % (1 << 64)))
        add_sinusoids(out, mixers, setups, partials, times, hz, gains, offsets)
    if changes.noise:
        noise = replace(decomposition.noise, power=shape_noise(decomposition.noise, changes))
        add_noise(out, mixers, setups, noise, decomposition.onsets, time_map)
    return out


def finished(sides: np.ndarray, rate: int, gain: float, ceiling: float) -> np.ndarray:
    """(2, sample) as (sample, 2), after the gain and the limiter."""
    blocks = (sides[:, first : first + _BLOCK] for first in range(0, sides.shape[1], _BLOCK))
    frames, done = np.empty(sides.shape[::-1], np.float32), 0
    for block in limited(blocks, rate, gain, ceiling):
        frames[done : done + block.shape[1]] = block.T
        done += block.shape[1]
    return frames
