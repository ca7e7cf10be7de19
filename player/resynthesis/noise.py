"""Plays the noise through the engine's inverse FFT (Goodwin), in short frames at attacks."""

import numpy as np

from instruments.decomposition import NoiseFrames, noise_frames
from instruments.kernels import array_at, kernel
from player.resynthesis.timing import TimeMap
from player.synthesis.noise import carrier_frames, make_frame, white_frame
from player.synthesis.state import CARRIER_FRAMES, LARGEST_SIZE
from player.voice.setup import NOISE_HOPS

FRAMES_AT_ONCE = 1024


def add_noise(
    out: np.ndarray,
    mixers: np.ndarray,
    setups: np.ndarray,
    noise: NoiseFrames,
    onsets: np.ndarray,
    time_map: TimeMap,
) -> None:
    """Add to `out` (2, sample). Frames are as far apart at any stretch, so noise stays noise."""
    rate, hop = int(setups[0]["rate"]), NOISE_HOPS * int(setups[0]["hop"])
    centres = fitting_frames(time_map.forward(onsets), out.shape[1], rate, hop)
    places = np.interp(time_map.back(centres / rate), noise.times, np.arange(len(noise.times)))
    centres = np.concatenate([[0], centres, centres[-1:]])
    for first in range(0, len(places), FRAMES_AT_ONCE):
        own = places[first : first + FRAMES_AT_ONCE]
        low = np.minimum(own.astype(int), len(noise.times) - 2)
        part = (own - low)[:, None, None]
        power = np.maximum(noise.power[low] * (1 - part) + noise.power[low + 1] * part, 0)
        cross = np.sqrt(power[:, 0] * power[:, -1]) * noise.coherence[low]
        rows = np.stack([power[:, 0], power[:, -1], cross], axis=1)
        _play(mixers, setups, first, centres, np.ascontiguousarray(rows, np.float32), out)


def fitting_frames(onsets: np.ndarray, length: int, rate: int, hop: int) -> np.ndarray:
    """The centres of frames that each fit the largest transform.

    The last step before an onset or the end may be longer than `hop`, and is halved if need be.
    """
    centres = noise_frames(onsets, length, rate, hop)
    long = 2 + np.flatnonzero(centres[2:] - centres[:-2] > LARGEST_SIZE)
    return np.insert(centres, long, (centres[long - 1] + centres[long]) // 2)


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
    mixer, seed, hop = mixers[0], setups[0].seed, NOISE_HOPS * setups[0].hop
    carrier = array_at(mixer.carrier, (CARRIER_FRAMES, 2 * (hop + 1)), np.float32)
    for frame in range(first, first + len(powers)):
        start, centre, end = centres[frame], centres[frame + 1], centres[frame + 2]
        if centre - start == end - centre == hop:
            one, other = carrier_frames(seed, frame)
            make_frame(mixer, powers[frame - first], hop, hop, carrier[one], carrier[other])
        else:
            rise, fall = centre - start, end - centre
            white_frame(mixer, powers[frame - first], rise, fall, seed, -1 - 2 * frame)
        for side in range(2):
            into, made = out[side, start:end], mixer.sides[side]
            for n in range(len(into)):
                into[n] += made[n] * mixer.window[n]
