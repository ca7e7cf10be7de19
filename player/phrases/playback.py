"""A phrase and its changes into samples."""

from dataclasses import replace

import numpy as np

from instruments.phrase import Phrase
from player.output.limiter import Limiter
from player.phrases.changes import Changes
from player.phrases.noise import add_noise
from player.phrases.phases import find_leads
from player.phrases.shaping import shape_breath, shape_lines
from player.phrases.sinusoids import add_sinusoids
from player.phrases.timing import map_time
from player.synthesis.state import new_mixer, new_setup

_BLOCK = 1 << 16


def play_phrase(phrase: Phrase, changes: Changes, rate: int, seed: int) -> np.ndarray:
    """float32 (2, sample), as measured: `limited` gives it its level."""
    out = np.zeros((2, max(round(phrase.seconds * changes.stretch * rate), 1)), np.float32)
    mixers, setups = new_mixer(rate, 1, False), new_setup(rate, seed)
    time_map, lines = map_time(phrase, changes.stretch), phrase.lines
    if changes.tone and len(lines.earlier):
        times = time_map.forward(lines.times)
        hz, gains = shape_lines(lines, changes)
        leads = find_leads(lines, times, hz, np.random.default_rng(seed % (1 << 64)))
        add_sinusoids(out, mixers, setups, lines, times, hz, gains, leads)
    if changes.noise:
        breath = replace(phrase.breath, power=shape_breath(phrase.breath, changes))
        add_noise(out, mixers, setups, breath, phrase.onsets, time_map)
    return out


def limited(sides: np.ndarray, rate: int, gain: float, ceiling: float) -> np.ndarray:
    """(2, sample) as (sample, 2), after the gain and the limiter, and with no delay."""
    limiter = Limiter(rate, 2, ceiling)
    frames = np.empty((limiter.delay + sides.shape[1], 2), np.float32)
    for first in range(0, sides.shape[1], _BLOCK):
        block = limiter.process(sides[:, first : first + _BLOCK], gain)
        frames[first : first + block.shape[1]] = block.T
    frames[-limiter.delay :] = limiter.process(np.zeros((2, limiter.delay), np.float32)).T
    return frames[limiter.delay :]
