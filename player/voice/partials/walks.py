"""The random walks of partials: the measured ones, and Kreutzer's by thirds."""

import numpy as np

from instruments.kernels import Record, inner
from player.arithmetic import ONE, chance
from player.controls import Control
from player.voice.partials.record import FIRST_HARMONIC

WALK_BOUND = np.float32(2.5)  # standard deviations
THIRDS_SECONDS = 0.0058  # Kreutzer's frame
THIRDS_HZ = 15.0
THIRDS_STEPS = 3  # how far a partial may walk from its harmonic


@inner
def stride(walk: np.ndarray, keep: np.ndarray, random: np.ndarray) -> None:
    """One step of bounded walks whose variance stays 1."""
    for k in range(len(keep)):
        fresh = np.sqrt(max(ONE - keep[k] * keep[k], np.float32(0)))
        walk[k] = min(max(keep[k] * walk[k] + fresh * random[k], -WALK_BOUND), WALK_BOUND)


@inner
def walk_thirds(voice: Record, age: float, seconds: float, fundamental_hz: float) -> None:
    """Kreutzer's walk: the lowest third rests, the middle steps by 15 Hz and the top by 30."""
    partials = voice.partials
    count = partials.last - FIRST_HARMONIC
    for k in range(count):
        slot, step_hz = (
            FIRST_HARMONIC + k,
            THIRDS_HZ * (3 * k // count) * voice.controls[Control.WALK],
        )
        if not step_hz:
            continue
        bound = min(max(int(0.4 * fundamental_hz / step_hz), 1), THIRDS_STEPS)
        place = partials.walk[1, slot]
        for frame in range(int((age - seconds) / THIRDS_SECONDS), int(age / THIRDS_SECONDS)):
            way = 2 * chance(voice.seed, 1024 * frame + k, 2) - 1
            place += -way if abs(place + way) > bound else way
        moved = (place + partials.walk[1, slot]) / 2 * step_hz * seconds
        partials.walk[1, slot] = place
        partials.hz[slot] += place * step_hz
        for channel in range(partials.stereo + 1):
            partials.turns[channel, slot] += moved
            partials.heard_turns[channel, slot] += moved
