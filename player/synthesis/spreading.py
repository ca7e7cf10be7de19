"""Evens out live blocks that are shorter than a hop, which would be heavy and light by turns.

A light block that ends on a hop goes on to do part of that hop's work. The voices that it moves
on hear a command at that very sample a hop late, as they do one at the next sample. Work is
reckoned in held voices, and the other costs are rough measurements.
"""

import numpy as np

from instruments.kernels import Record, inner
from player.voice.setup import NOISE_HOPS

BUSY_VOICES = 48  # with fewer, no block is heavy
START_WORK, ATTACK_WORK, NOISE_WORK = 16.0, 7.0, 0.3
CHORD_WORK = 8 * START_WORK  # room is left for one in the next block


@inner
def work_of(voice: Record) -> float:
    return 1.0 if voice.sample > voice.attack.handover else ATTACK_WORK


@inner
def work_ahead(mixer: Record, setup: Record, voices: np.ndarray, count: int, starts: int) -> float:
    """How much to do after a block of `count` samples, in which `starts` voices began."""
    light = 0 < count < setup.hop and mixer.now % setup.hop == 0
    if not (mixer.spreads and light and mixer.active_count >= BUSY_VOICES):
        return 0.0
    work = NOISE_WORK * mixer.active_count * (mixer.now % (NOISE_HOPS * setup.hop) == 0)
    for index in mixer.order[: mixer.active_count]:
        work += work_of(voices[index])
    spent = START_WORK * starts
    return float((work + max(CHORD_WORK - spent, 0.0) - spent) / 2)
