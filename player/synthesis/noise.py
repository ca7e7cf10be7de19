"""Residual noise by inverse FFT (Goodwin): short frames of its own for each attack, then long
frames that all voices share."""

import numpy as np

from instruments.bands import BANDS
from instruments.kernels import Record, array_at, inner
from player.arithmetic import chance, clear, split_seed, whole
from player.synthesis.buses import Sends, channel_sends, flush, lay_voice, route, voice_sends
from player.synthesis.fourier import transform
from player.synthesis.simd import NOISE_BINS, put_noise
from player.synthesis.state import BELOW_ZERO, CARRIER_FRAMES, SMALLEST_SIZE, WINDOW_STEPS
from player.voice.noise import CROSS, LEFT, RIGHT, add_noise, next_attack_frame
from player.voice.setup import NOISE_HOPS, RANDOM_COUNT

RUN_FRAMES = 37  # the carrier is read on for this long, then from elsewhere, so it never loops


@inner
def add_attack_noise(
    mixer: Record, setup: Record, voice: Record, ring: np.ndarray, until: int
) -> None:
    """The voice's own frames that start before `until`."""
    while voice.noise.centre <= voice.noise.handover and voice.noise.before < until:
        start, centre, end = next_attack_frame(voice, setup)
        for row in range(3):
            clear(mixer.burst[row])
        if not add_noise(voice, setup, centre, mixer.burst):
            continue
        count = -(1 << 40) - 2 * (centre - voice.onset)
        white_frame(mixer, mixer.burst, centre - start, end - centre, voice.seed, count)
        lay_voice(mixer, ring, start, mixer.window[: end - start], voice)


@inner
def white_frame(
    mixer: Record, powers: np.ndarray, rise: int, fall: int, seed: np.uint64, count: int
) -> None:
    """As `make_frame`, with random phases: the seed's draws at `count` and at one less."""
    first, second = 2 * chance(seed, count, RANDOM_COUNT), 2 * chance(seed, count - 1, RANDOM_COUNT)
    make_frame(mixer, powers, rise, fall, mixer.phasors[first:], mixer.phasors[second:])


@inner
def carrier_frames(seed: np.uint64, frame: int) -> tuple[int, int]:
    """The two spectra of the low-noise carrier that make this one of a run of even frames."""
    place = frame + chance(seed, frame // RUN_FRAMES, CARRIER_FRAMES)
    return place % CARRIER_FRAMES, (place + CARRIER_FRAMES // 2) % CARRIER_FRAMES


@inner
def make_frame(
    mixer: Record, powers: np.ndarray, rise: int, fall: int, first: np.ndarray, second: np.ndarray
) -> None:
    """A frame of up to LARGEST_SIZE samples into `mixer.sides`, and its `mixer.window`."""
    size = SMALLEST_SIZE
    while size < rise + fall:
        size *= 2
    used = colour_noise(mixer, mixer.attack, powers, size, first, second)
    transform(mixer, mixer.attack, size)
    clear(mixer.attack[:used])
    fill_edge(mixer, mixer.window[:rise], 0)
    fill_edge(mixer, mixer.window[rise : rise + fall], WINDOW_STEPS)


@inner
def fill_edge(mixer: Record, window: np.ndarray, start: int) -> None:
    stride = np.float32(WINDOW_STEPS / max(len(window), 1))
    for n in range(len(window)):
        window[n] = mixer.rise[
            np.uint32(abs(np.float32(start) - (np.float32(n) + np.float32(0.5)) * stride))
        ]


@inner
def add_shared_noise(mixer: Record, setup: Record, voices: np.ndarray, ring: np.ndarray) -> None:
    """The frame that starts now. Each channel has a noise of its own, so stems sum to the mix."""
    hop, heard, sent = NOISE_HOPS * setup.hop, False, whole(0)
    for index in mixer.order[: mixer.active_count]:
        voice = voices[index]
        if mixer.now < voice.noise.handover or voice.finished:
            continue
        if not voice.ramps.own_sends:
            powers = mixer.noise[voice.channel]
            mixer.sounding[voice.channel] |= add_noise(voice, setup, mixer.now + hop, powers)
            continue
        for row in range(3):
            clear(mixer.burst[row])
        if add_noise(voice, setup, mixer.now + hop, mixer.burst):
            sends, heard = voice_sends(mixer, voice), True
            sent |= _route_noise(mixer, ring, voice.channel, sends, mixer.burst, voice.seed, hop)
    for channel in range(mixer.channels):
        if mixer.sounding[channel]:
            mixer.sounding[channel], heard = 0, True
            sends, seed = channel_sends(mixer, channel), split_seed(setup.seed, -1 - channel)
            sent |= _route_noise(mixer, ring, channel, sends, mixer.noise[channel], seed, hop)
    if heard:
        flush(mixer, ring, 2 * hop, mixer.noise_window[: 2 * hop], sent)


@inner
def _route_noise(
    mixer: Record,
    ring: np.ndarray,
    channel: int,
    sends: Sends,
    powers: np.ndarray,
    seed: np.uint64,
    hop: int,
) -> int:
    """Spends `powers`, and returns what `route` does."""
    carrier = array_at(mixer.carrier, (CARRIER_FRAMES, 2 * (hop + 1)), np.float32)
    one, other = carrier_frames(seed, mixer.now // hop + 2 * channel)
    used = colour_noise(mixer, mixer.channel, powers, 2 * hop, carrier[one], carrier[other])
    for row in range(3):
        clear(powers[row])
    return route(mixer, ring, channel, sends, used, 2 * hop, mixer.noise_window[: 2 * hop])


@inner
def colour_noise(
    mixer: Record,
    spectrum: np.ndarray,
    powers: np.ndarray,
    size: int,
    first: np.ndarray,
    second: np.ndarray,
) -> int:
    """Shape two white spectra into one for both sides. Bands narrower than a bin join the next."""
    low, bins = 1, spectrum[4 * BELOW_ZERO :]
    left = right = cross = np.float32(0)
    for band in range(BANDS):
        left, right, cross = (
            left + powers[LEFT, band],
            right + powers[RIGHT, band],
            cross + powers[CROSS, band],
        )
        edge = int(mixer.edges[band + 1] * size + 1)
        high = min(edge, size // 2 + 2 - NOISE_BINS)
        if high <= low:
            continue
        share = np.float32(0.5 / (edge - low))
        own = np.sqrt(left * share)
        common = cross * share / (own + np.float32(1e-18))
        apart = np.sqrt(max(right * share - common * common, np.float32(0)))
        for step in range((high - low + NOISE_BINS - 1) // NOISE_BINS):  # may spill into the next
            put_noise(bins, first, second, low + NOISE_BINS * step, own, common, apart)
        low = high
        left = right = cross = np.float32(0)
    clear(bins[4 * low : 4 * (low + NOISE_BINS)])
    return 4 * (BELOW_ZERO + low)
