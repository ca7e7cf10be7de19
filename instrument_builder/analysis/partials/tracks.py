"""Partials as complex amplitudes over time, measured along their carriers and then subtracted."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from instrument_builder.analysis.circular import F, angle
from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.partials.heterodyne import demodulate, modulate, windowed
from instrument_builder.analysis.partials.noisiness import measure_noisiness
from instrument_builder.analysis.signals import hann, moving_mean
from instruments.kernels import kernel
from instruments.model import ONSET_TIMES

FEWEST_PERIODS = 2  # a Hann window of whole periods, from this many, has a null on each neighbour
SHORTEST_WINDOW_SECONDS = 0.003
CLEAR_RATIO = (1.3, 2.6)  # a partial counts from this much over the noise around it, and fully
SPECTRUM_BLOCKS = 32
SPECTRUM_HZ = 1000.0  # the widest stretch in which a partial is compared with the noise beside it
ONSET_STIFFNESS = 4.0  # a step in the onset's gain costs as much as this many samples that miss
NUMBERED = 24  # the highest number that a free partial can be given
_COLUMNS = ("ratios", "levels", "turns", "noise_share", "width_hz")


@dataclass(frozen=True)
class Tracks:
    sound: np.ndarray  # (channel, sample): the partials as they lie in the take, before the gain
    ratios: np.ndarray  # (partial,)
    levels: np.ndarray  # RMS (channel, frame, partial)
    turns: np.ndarray  # (channel, frame, partial): phase against the contour, unwrapped
    noise_share: np.ndarray  # (partial,) Dubnov's, from 0 to 1
    width_hz: np.ndarray  # (partial,)


def follow_harmonics(
    excerpt: Excerpt,
    frequency_hz: float,
    ratios: np.ndarray,
    times: np.ndarray,
    cents: np.ndarray,
    window_seconds: float,
    wariness: np.ndarray,
) -> Tracks:
    """Measure the partials at `times`, against the contour that `cents` gives there.

    The lower its `wariness`, the more of the instrument's noise a harmonic follows.
    """
    rate, length = excerpt.rate, excerpt.samples.shape[1]
    window_seconds = max(FEWEST_PERIODS, round(window_seconds * frequency_hz)) / frequency_hz
    # Blocks any further apart would let each harmonic alias into its neighbours' windows.
    hop = max(round(rate * min(0.5 / frequency_hz, 0.03)), 3)
    blocks = np.arange(length // hop + 2)
    fine = np.linspace(0, blocks[-1] * hop / rate, 4 * blocks[-1] + 1)
    hz = frequency_hz * 2 ** (np.interp(fine, times, cents) / 1200)
    turns = ((np.cumsum(hz) - (hz + hz[0]) / 2) * fine[1])[::4]
    carrier = turns[:, None] * ratios
    raw = demodulate(excerpt.samples, carrier, hop)

    shortest = max(FEWEST_PERIODS / frequency_hz, SHORTEST_WINDOW_SECONDS)
    widths = np.clip(blocks * hop / rate, shortest, window_seconds) * rate / hop
    amplitudes = windowed(raw, blocks, widths, length / hop)
    room = excerpt.room_at(ratios * frequency_hz) * 1.5 / window_seconds
    gate = _clearness(raw, np.minimum(2 * room, 1), wariness, max(rate / hop / SPECTRUM_HZ, 1))
    sound = modulate(amplitudes * gate, carrier, hop, length)
    # What the gate leaves goes to the noise, which adds to the partial in power.
    amplitudes *= np.sqrt(gate * (2 - gate) / 2)
    share, width_hz = measure_noisiness(amplitudes, rate / hop, window_seconds)
    at_frames, phases = sample_tracks(amplitudes, times * rate / hop)
    return Tracks(sound, ratios, at_frames, phases, share, width_hz)


def sample_tracks(amplitudes: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes and unwrapped turns at fractional blocks, with each frame's power kept."""
    last = amplitudes.shape[1] - 1
    phases, magnitudes = np.zeros((2, *amplitudes.shape), F)
    for channel, pairs in enumerate(np.ascontiguousarray(amplitudes, np.complex64).view(F)):
        _polar(pairs, magnitudes[channel], phases[channel])
    low = np.minimum(places.astype(int), last - 1)
    part = np.minimum(places - low, 1)[:, None]
    phases = phases[:, low] * (1 - part) + phases[:, low + 1] * part
    widths = np.maximum(1.5 * np.gradient(places), 2.01)
    return windowed(magnitudes, places, widths, last + 1), phases


@kernel
def _polar(pairs: np.ndarray, magnitudes: np.ndarray, turns: np.ndarray) -> None:
    """From the end, so that across a silence a track has the phase with which it comes back."""
    for block in range(len(pairs) - 1, -1, -1):
        pair, size, turn = pairs[block], magnitudes[block], turns[block]
        for k in range(len(size)):
            size[k] = np.sqrt(pair[2 * k] ** 2 + pair[2 * k + 1] ** 2)
            turn[k] = angle(pair[2 * k], pair[2 * k + 1])
        if block + 1 < len(pairs):
            later = turns[block + 1]
            for k in range(len(size)):
                nearest = turn[k] - np.floor(turn[k] - later[k] + F(0.5))
                turn[k] = nearest if size[k] > 0 else later[k]


def _clearness(raw: np.ndarray, room: np.ndarray, wariness: np.ndarray, zoom: float) -> np.ndarray:
    """How far each partial stands over the noise between it and its neighbours, from 0 to 1."""
    count, size = raw.shape[1], SPECTRUM_BLOCKS << round(np.log2(zoom))
    padded = np.pad(raw, ((0, 0), (size // 4, size), (0, 0)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, : count : size // 2]
    window = hann(size)
    spectrum = fft.fft(frames * (window / window.sum()), overwrite_x=True)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    distance = np.abs(fft.fftfreq(size)) * zoom  # without zoom, a half is the next harmonic
    near = moving_mean(power[..., distance < 0.1].mean(axis=-1), 3, axis=0)
    beside = moving_mean(power[..., (distance > 0.15) & (distance < 0.35)].mean(axis=-1), 3, axis=0)
    ratio = near / (np.maximum(wariness * beside, room / 2) + 1e-14)
    ratio = np.sqrt(ratio * np.exp(moving_mean(np.log(ratio + 1e-3), 3, axis=1)).clip(ratio / 3))
    low, high = CLEAR_RATIO
    gate = np.clip((ratio - low) / (high - low), 0, 1).astype(np.float32)
    places = np.clip((np.arange(count) - size // 4) / (size // 2), 0, len(gate) - 1)
    below = places.astype(int)
    part = (places - below).astype(np.float32)[:, None]
    return gate[below] * (1 - part) + gate[np.minimum(below + 1, len(gate) - 1)] * part


def fit_onset(excerpt: Excerpt, partials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gain at ONSET_TIMES that brings the partials nearest the take, and what is then left."""
    length = min(round(ONSET_TIMES[-1] * excerpt.rate), partials.shape[1])
    hats = _hats(length, excerpt.rate)
    model, take = partials[:, :length], excerpt.samples[:, :length]
    power, match = (model * model).sum(axis=0), (model * take).sum(axis=0)
    # The curve starts at 0 and ends at 1, and is kept smooth where the partials say little.
    bends = np.diff(np.eye(len(hats)), axis=0)
    stiffness = power[: length // 4 + 1].mean() * ONSET_STIFFNESS + 1e-9
    normal = (hats * power) @ hats.T + stiffness * bends.T @ bends
    inner = np.linalg.solve(normal[1:-1, 1:-1], (hats @ match - normal[:, -1])[1:-1])
    gain = np.concatenate([[0], np.round(np.clip(inner, 0, 1.9) * 64) / 64, [1]])
    residual = excerpt.samples - partials
    residual[:, :length] = take - model * (gain @ hats)
    return gain, residual


@functools.lru_cache(maxsize=2)
def _hats(length: int, rate: int) -> np.ndarray:
    """What each value of the onset's gain adds to the curve, (value, sample)."""
    times = np.arange(length) / rate
    return np.array([np.interp(times, ONSET_TIMES, row) for row in np.eye(len(ONSET_TIMES))])


def joined(parts: list[Tracks]) -> Tracks:
    columns = (
        np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in _COLUMNS
    )
    return Tracks(functools.reduce(np.add, (part.sound for part in parts)), *columns)


def numbered(tracks: Tracks) -> tuple[Tracks, int]:
    """Give a bar's or a bell's strongest partials the nearest harmonic numbers, and count them.

    They can then be matched with those of other notes. Numbers that none takes stay silent.
    """
    numbers = np.round(tracks.ratios).astype(int)
    strengths = (tracks.levels**2).sum(axis=(0, 1))
    count = int(np.max(numbers[numbers <= NUMBERED], initial=1))
    places = np.full(count, -1)
    for index in np.argsort(strengths):
        if 1 <= numbers[index] <= count:
            places[numbers[index] - 1] = index
    order = np.concatenate([places, np.setdiff1d(np.arange(len(numbers)), places)])
    ratios, *others = (
        np.concatenate([column, np.zeros((*column.shape[:-1], 1))], axis=-1)[..., order]
        for column in (getattr(tracks, name) for name in _COLUMNS)
    )
    ratios[:count] = np.where(places < 0, np.arange(1, count + 1), ratios[:count])
    return Tracks(tracks.sound, ratios, *others), count
