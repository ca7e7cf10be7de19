"""Partials that belong to no harmonic series: bars, bells, drums and sympathetic strings."""

from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.partials.births import link_peaks
from instrument_builder.analysis.partials.heterodyne import demodulate, modulate, windowed
from instrument_builder.analysis.partials.peaks import find_peaks
from instrument_builder.analysis.partials.tracks import Tracks, sample_tracks
from instrument_builder.analysis.pitch.contour import integrate
from instrument_builder.analysis.signals import smoothed
from instrument_builder.quality import Search

LOWEST_DB = -80.0
BLOCKS_IN_FRAME = 8
PEAKS = 128
MAINS_HZ = (50.0, 60.0)


@dataclass(frozen=True)
class _Path:
    frames: np.ndarray
    frequencies_hz: np.ndarray
    power: np.ndarray


def follow_free(
    excerpt: Excerpt,
    samples: np.ndarray,
    frequency_hz: float,
    times: np.ndarray,
    cents: np.ndarray,
    search: Search,
) -> Tracks:
    """Track the strongest lines in `samples`, which is the take or what harmonics left."""
    rate, length = excerpt.rate, samples.shape[1]
    size = 1 << round(np.log2(search.window_seconds * rate))
    hop = size // 4 // BLOCKS_IN_FRAME
    paths, hum = _paths(excerpt, samples, size, search)
    blocks = np.arange(length // hop + 2)
    hz = np.zeros((len(blocks), len(paths)))
    alive = np.zeros(hz.shape, np.float32)
    for k, path in enumerate(paths):
        places = path.frames * BLOCKS_IN_FRAME
        hz[:, k] = np.interp(blocks, places, smoothed(path.frequencies_hz, 3, path.power))
        alive[:, k] = _life(path.frames, blocks / BLOCKS_IN_FRAME)
    carrier = integrate(hz, hop / rate)
    # Lines this close leak into each other's windows, so each is measured again in what is left.
    widths = np.clip(1.5 * blocks, 0.25 * size / hop, size / hop)
    amplitudes = np.zeros((len(samples), *hz.shape), np.complex64)
    sound = np.zeros_like(samples)
    if paths:
        crowding = _crowding(hz, alive, widths * hop / rate)
        for _ in range(2):
            raw = demodulate(samples - sound, carrier, hop)
            amplitudes += windowed(raw, blocks, widths, length / hop) * (alive / crowding)
            sound = modulate(amplitudes, carrier, hop, length)
    places = times * rate / hop
    levels, turns = sample_tracks(amplitudes / np.float32(np.sqrt(2)), places)
    means = np.array([np.average(p.frequencies_hz, weights=p.power) for p in paths])
    contour = integrate(2 ** (np.interp(blocks, places, cents) / 1200), hop / rate)
    for k, mean in enumerate(means):
        turns[:, :, k] += np.interp(places, blocks, carrier[:, k] - mean * contour)
    kept = ~np.array(hum, bool)
    none = np.zeros(kept.sum())
    return Tracks(
        sound, means[kept] / frequency_hz, levels[..., kept], turns[..., kept], none, none
    )


def _paths(
    excerpt: Excerpt, samples: np.ndarray, size: int, search: Search
) -> tuple[list[_Path], list[bool]]:
    """The best tracks, with the pieces of one line joined, and which of them are only hum."""
    rate = excerpt.rate
    peaks = find_peaks(samples, rate, size, size // 4, PEAKS, LOWEST_DB)
    numbers = link_peaks(peaks, 0.6 * rate / size, 0.004)
    frames, columns = np.nonzero(numbers >= 0)
    numbers = numbers[frames, columns]
    hz, power = peaks.frequencies_hz[frames, columns], 10 ** (peaks.levels_db[frames, columns] / 10)
    counts = np.bincount(numbers)
    prominence = peaks.prominence_db[frames, columns]
    clear = np.bincount(numbers, prominence) / np.maximum(counts, 1)
    merit = np.bincount(numbers, power**0.25 * np.clip(prominence - 8, 1, 20)).astype(float)
    merit[(counts < search.frames) | (clear < search.clear_db - np.minimum(counts / 8, 3))] = 0
    members: list[np.ndarray] = []
    centres: list[float] = []
    for number in np.argsort(-merit)[: min(3 * search.most, int((merit > 0).sum()))]:
        own = np.flatnonzero(numbers == number)
        centre = float(np.average(hz[own], weights=power[own]))
        distances = np.abs(np.array(centres) - centre)
        if len(centres) and distances.min() < 0.8 * rate / size:
            other = members[distances.argmin()]
            new = own[~np.isin(frames[own], frames[other])]
            members[distances.argmin()] = np.sort(np.concatenate([other, new]))
        elif len(members) < search.most and 20 < centre < 0.48 * rate:
            members.append(own)
            centres.append(centre)
    paths = [_Path(frames[own], hz[own], power[own]) for own in members]
    total = len(peaks.levels_db)
    return paths, [_is_hum(excerpt, path, size, total) for path in paths]


def _is_hum(excerpt: Excerpt, path: _Path, size: int, frames: int) -> bool:
    """Whether the line is as strong in the silence, or lies unmoving on the mains' harmonics."""
    hz = _middle(path.frequencies_hz)
    if _middle(path.power) < 4 * excerpt.room_at(np.array(hz)) * 1.5 * excerpt.rate / size:
        return True
    on_mains = any(abs(hz - mains * round(hz / mains)) < 0.6 for mains in MAINS_HZ) and hz < 800
    if not on_mains or len(path.power) <= max(0.5 * frames, 1):
        return False
    early, late = (10 * np.log10(_middle(half)) for half in np.array_split(path.power, 2))
    return bool(abs(early - late) < 1.5 and late < -15)


def _middle(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2])


def _life(frames: np.ndarray, places: np.ndarray) -> np.ndarray:
    """1 while the track lives, fading at its births and deaths. An early track starts at once."""
    present = np.zeros(int(places[-1]) + 8)
    present[frames] = 1
    if frames[0] <= 4:
        present[: frames[0]] = 1
    bridged = np.minimum(np.convolve(present, [0.5, 1, 1, 1, 1, 1, 0.5], "same"), 1)
    return np.interp(places, np.arange(len(bridged)), bridged)


def _crowding(hz: np.ndarray, alive: np.ndarray, window_seconds: np.ndarray) -> np.ndarray:
    """How many living tracks share each window's main lobe, (block, partial)."""
    centres = np.average(hz, axis=0, weights=alive + 1e-9)
    distances = np.abs(centres[:, None] - centres)
    crowding = np.empty_like(alive)
    for seconds in np.unique(window_seconds):
        rows = window_seconds == seconds
        overlap = np.exp(-0.75 * (distances * seconds) ** 2).astype(np.float32)
        crowding[rows] = np.einsum("bk,kj->bj", alive[rows], overlap)
    return np.maximum(crowding, 1)
