"""Partials that belong to no harmonic series: bars, bells, drums and sympathetic strings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.partials.births import link_peaks
from instrument_builder.analysis.partials.heterodyne import demodulate, modulate, windowed
from instrument_builder.analysis.partials.peaks import find_peaks
from instrument_builder.analysis.partials.tracks import Tracks, sample_tracks
from instrument_builder.analysis.pitch.contour import integrate
from instrument_builder.quality import Search
from instruments.bands import bandwidth_hz
from instruments.levels import NEPERS, decibels

LOWEST_DB = -80.0
BLOCKS_IN_FRAME = 4
PEAKS = 128
SHORTEST_WINDOW = 128  # samples
LINE_DB = 16.0  # over the floor: noise seldom makes a track as clear
MAINS_HZ = (50.0, 60.0)

Masking = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The power against which a partial is heard, at pairs of seconds and hertz."""


@dataclass(frozen=True)
class _Paths:
    """(path, frame). Where a path has no peak, its power is 0."""

    frequencies_hz: np.ndarray
    power: np.ndarray


def follow_free(
    excerpt: Excerpt,
    samples: np.ndarray,
    frequency_hz: float,
    times: np.ndarray,
    cents: np.ndarray,
    search: Search,
    masking: Masking,
) -> Tracks:
    """Track the strongest lines in `samples`, which is the take or what harmonics left."""
    rate, length = excerpt.rate, samples.shape[1]
    size = max(1 << round(np.log2(search.window_seconds * rate)), SHORTEST_WINDOW)
    hop = size // 4 // BLOCKS_IN_FRAME
    paths = _paths(samples, rate, size, search, masking)
    blocks = np.arange(length // hop + 2)
    lives = _lives(paths.power > 0)
    hz, alive = (_at_blocks(each, len(blocks)) for each in (_courses(paths), lives))
    carrier = integrate(hz, hop / rate)
    # Lines this close leak into each other's windows, so each is measured again in what is left.
    widths = np.clip(1.5 * blocks, 0.25 * size / hop, size / hop)
    amplitudes = np.zeros((len(samples), *hz.shape), np.complex64)
    sound = np.zeros_like(samples)
    if len(lives):
        shares = alive / _crowding(hz, alive, widths * hop / rate)
        for _ in range(2):
            raw = demodulate(samples - sound, carrier, hop)
            amplitudes += windowed(raw, blocks, widths, length / hop) * shares
            sound = modulate(amplitudes, carrier, hop, length)
    places = times * rate / hop
    kept = ~_is_hum(excerpt, paths, size)
    levels, turns = sample_tracks(amplitudes, places)
    means = (paths.frequencies_hz * paths.power).sum(axis=1) / paths.power.sum(axis=1)
    contour = integrate(2 ** (np.interp(blocks, places, cents) / 1200), hop / rate)
    turns += _between(carrier - contour[:, None] * means, places)
    levels, none = levels[..., kept] * np.float32(np.sqrt(0.5)), np.zeros(kept.sum())
    return Tracks(sound, means[kept] / frequency_hz, levels, turns[..., kept], none, none)


def _paths(samples: np.ndarray, rate: int, size: int, search: Search, masking: Masking) -> _Paths:
    """The best tracks, with the pieces of one line joined."""
    peaks = find_peaks(samples, rate, size, size // 4, PEAKS, LOWEST_DB)
    numbers = link_peaks(peaks, 0.6 * rate / size, 0.004)
    linked = numbers >= 0
    frames, numbers, hz = np.nonzero(linked)[0], numbers[linked], peaks.frequencies_hz[linked]
    power, prominence = np.exp(2 * NEPERS * peaks.levels_db[linked]), peaks.prominence_db[linked]
    counts = np.bincount(numbers)
    clear = np.bincount(numbers, prominence) / counts
    masked = masking(frames * (size / 4 / rate), hz)
    merit = np.bincount(numbers, _worth(hz, power, masked, prominence))
    centres = np.bincount(numbers, hz * power) / np.bincount(numbers, power)
    least_db = np.where(centres > search.grain_hz, max(LINE_DB, search.clear_db), search.clear_db)
    merit = merit * (counts >= search.frames) * (clear >= least_db - np.minimum(counts / 8, 3))
    best = np.argsort(-merit)[: min(3 * search.most, int((merit > 0).sum()))]
    lines = _lines(centres[best], 0.8 * rate / size, 0.48 * rate, search.most)
    ranks = np.full(len(counts), -1)
    ranks[best[lines >= 0]] = np.flatnonzero(lines >= 0)
    # Where two pieces of a line have a peak in one frame, the better piece's is taken.
    own = np.flatnonzero(ranks[numbers] >= 0)
    own = own[np.argsort(ranks[numbers[own]], kind="stable")]
    shape = lines.max(initial=-1) + 1, len(linked)
    cells, first = np.unique(lines[ranks[numbers[own]]] * shape[1] + frames[own], True)
    paths = _Paths(np.zeros(shape), np.zeros(shape))
    paths.frequencies_hz.flat[cells], paths.power.flat[cells] = hz[own[first]], power[own[first]]
    return paths


def _worth(
    hz: np.ndarray, power: np.ndarray, masked: np.ndarray, prominence_db: np.ndarray
) -> np.ndarray:
    """Of each peak, by a heuristic: it is not masked, it stands out, and its band is narrow.

    The narrower a band of hearing, the slower and plainer the flicker of a noise within it.
    """
    clear = np.sqrt(np.clip(prominence_db - 8, 1, 20))
    return power * masked**-0.85 * clear * bandwidth_hz(hz) ** -0.3


def _lines(centres_hz: np.ndarray, reach_hz: float, highest_hz: float, most: int) -> np.ndarray:
    """The line that each track, from the best on, starts or joins; -1 if there is no room."""
    lines, started, count = np.full(len(centres_hz), -1), np.full(most, np.inf), 0
    for index, centre in enumerate(centres_hz.tolist()):
        nearest = np.abs(started - centre).argmin()
        if abs(started[nearest] - centre) < reach_hz:
            lines[index] = nearest
        elif count < most and 20 < centre < highest_hz:
            lines[index], started[count], count = count, centre, count + 1
    return lines


def _is_hum(excerpt: Excerpt, paths: _Paths, size: int) -> np.ndarray:
    """Whether each line is as strong in the silence, or lies unmoving on the mains' harmonics."""
    hz, frames = _middles(paths.frequencies_hz), (paths.power > 0).sum(axis=1)
    hum = _middles(paths.power) < 4 * excerpt.room_at(hz) * 1.5 * excerpt.rate / size
    misses = np.min([np.abs(hz - mains * np.round(hz / mains)) for mains in MAINS_HZ], axis=0)
    lasting = frames > max(0.5 * paths.power.shape[1], 1)
    for index in np.flatnonzero((misses < 0.6) & (hz < 800) & lasting):
        halves = np.array_split(paths.power[index, paths.power[index] > 0], 2)
        early, late = (decibels(_middles(half[None])[0]) for half in halves)
        hum[index] |= abs(early - late) < 1.5 and late < -15
    return hum


def _middles(rows: np.ndarray) -> np.ndarray:
    """The median of each row's values that are not 0."""
    return np.sort(rows, axis=1)[np.arange(len(rows)), -(((rows > 0).sum(axis=1) + 1) // 2)]


def _courses(paths: _Paths) -> np.ndarray:
    """Each path's frequency, smoothed and carried over its gaps."""
    courses, frames = np.empty(paths.power.shape), np.arange(paths.power.shape[1])
    weighted = np.array([paths.frequencies_hz * paths.power, paths.power])
    for course, sums, weights in zip(courses, *weighted, strict=True):
        own = np.flatnonzero(weights)
        sums, weights = (np.convolve(each[own], (1, 2, 3, 2, 1))[2:-2] for each in (sums, weights))
        course[:] = np.interp(frames, own, sums / weights)
    return courses


def _lives(present: np.ndarray) -> np.ndarray:
    """1 while a track lives, fading at its births and deaths. An early track starts at once."""
    births, frames = present.argmax(axis=1)[:, None], present.shape[1]
    present = present | ((np.arange(frames) < births) & (births <= 4))
    padded = np.pad(present.astype(np.float32), ((0, 0), (3, 3)))
    taps = (0.5, 1, 1, 1, 1, 1, 0.5)
    return np.minimum(sum(tap * padded[:, at : at + frames] for at, tap in enumerate(taps)), 1)


def _at_blocks(rows: np.ndarray, blocks: int) -> np.ndarray:
    """From (path, frame) to (block, path)."""
    return _between(np.ascontiguousarray(rows.T), np.arange(blocks) / BLOCKS_IN_FRAME)


def _between(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    low = np.minimum(places.astype(int), len(rows) - 2)
    part = np.minimum(places - low, 1).astype(rows.dtype)[:, None]
    return rows[low] + np.diff(rows, axis=0)[low] * part


def _crowding(hz: np.ndarray, alive: np.ndarray, window_seconds: np.ndarray) -> np.ndarray:
    """How many living tracks share each window's main lobe, (block, partial). Windows only grow."""
    centres = np.average(hz, axis=0, weights=alive + 1e-9)
    squares = ((centres[:, None] - centres) ** 2).astype(np.float32)
    crowding = np.empty_like(alive)
    for seconds, first, count in zip(*np.unique(window_seconds, True, False, True), strict=True):
        overlap = np.exp(-np.minimum(squares * np.float32(0.75 * seconds**2), 30))
        crowding[first : first + count] = alive[first : first + count] @ overlap
    return np.maximum(crowding, 1)
