"""Plays a phrase's noise through the engine's inverse FFT (Goodwin), in short frames at attacks."""

import numpy as np

from instruments.kernels import Record, array_at, inner, kernel
from instruments.phrase import Breath, noise_frames
from player.arithmetic import chance, clear
from player.phrases.timing import TimeMap
from player.synthesis.fourier import transform
from player.synthesis.noise import RUN_FRAMES, colour_noise, fill_edge
from player.synthesis.state import CARRIER_FRAMES, SMALLEST_SIZE, WINDOW_STEPS
from player.voice.setup import NOISE_HOPS, RANDOM_COUNT

FRAMES_AT_ONCE = 1024


def add_noise(
    out: np.ndarray,
    mixers: np.ndarray,
    setups: np.ndarray,
    breath: Breath,
    onsets: np.ndarray,
    time_map: TimeMap,
) -> None:
    """Add to `out` (2, sample). Frames are as far apart at any stretch, so noise stays noise."""
    rate, hop = int(setups[0]["rate"]), NOISE_HOPS * int(setups[0]["hop"])
    centres = noise_frames(time_map.forward(onsets), out.shape[1], rate, hop)
    places = np.interp(time_map.back(centres / rate), breath.times, np.arange(len(breath.times)))
    centres = np.concatenate([[0], centres, centres[-1:]])
    for first in range(0, len(places), FRAMES_AT_ONCE):
        own = places[first : first + FRAMES_AT_ONCE]
        low = np.minimum(own.astype(int), len(breath.times) - 2)
        part = (own - low)[:, None, None]
        power = np.maximum(breath.power[low] * (1 - part) + breath.power[low + 1] * part, 0)
        cross = np.sqrt(power[:, 0] * power[:, -1]) * breath.coherence[low]
        rows = np.stack([power[:, 0], power[:, -1], cross], axis=1)
        _play(mixers, setups, first, centres, np.ascontiguousarray(rows, np.float32), out)


@kernel
def _play(
    mixers: np.ndarray,
    setups: np.ndarray,
    first: int,
    centres: np.ndarray,
    powers: np.ndarray,
    out: np.ndarray,
) -> None:
    """`powers` is (frame, row, band) from frame `first`. A frame spans three of the `centres`."""
    mixer = mixers[0]
    for frame in range(first, first + len(powers)):
        start, centre, end = centres[frame], centres[frame + 1], centres[frame + 2]
        _make(mixer, setups[0], frame, centre - start, end - centre, powers[frame - first])
        window = mixer.window[: end - start]
        fill_edge(mixer, window[: centre - start], 0)
        fill_edge(mixer, window[centre - start :], WINDOW_STEPS)
        for side in range(2):
            into, made = out[side, start:end], mixer.sides[side]
            for n in range(len(into)):
                into[n] += made[n] * window[n]


@inner
def _make(
    mixer: Record, setup: Record, frame: int, rise: int, fall: int, powers: np.ndarray
) -> None:
    """Into `mixer.sides`. Even frames take the engine's low-noise carrier, others random phases."""
    hop, size = NOISE_HOPS * setup.hop, SMALLEST_SIZE
    while size < rise + fall:
        size *= 2
    one = mixer.phasors[2 * chance(setup.seed, -1 - 2 * frame, RANDOM_COUNT) :]
    two = mixer.phasors[2 * chance(setup.seed, -2 - 2 * frame, RANDOM_COUNT) :]
    if rise == fall == hop:
        carrier = array_at(mixer.carrier, (CARRIER_FRAMES, 2 * (hop + 1)), np.float32)
        place = frame + chance(setup.seed, frame // RUN_FRAMES, CARRIER_FRAMES)
        one = carrier[place % CARRIER_FRAMES]
        two = carrier[(place + CARRIER_FRAMES // 2) % CARRIER_FRAMES]
    used = colour_noise(mixer, mixer.attack, powers, size, one, two)
    transform(mixer, mixer.attack, size)
    clear(mixer.attack[:used])
