"""The paths along which a register's partials run: peaks, linked and told from noise."""

from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.partials.births import link_peaks
from instrument_builder.analysis.partials.peaks import find_peaks
from instrument_builder.resynthesis.grid import HOP, RATE
from instrument_builder.resynthesis.resolution import Register, warped, warped_blocks

LOWEST_DB = -100.0
PEAKS = 320  # in a frame
MOST_PATHS = 384
CLEAR_DB = 8.0  # a long path must stand this far over the spectrum around it
BRIEF_DB = 9.0  # and one of a single frame this much further, since noise has such peaks
HARMONIC_DB = 5.0  # what lying on a harmonic of the pitch is worth
EDGE_FRAMES = 3  # whose windows reach past the piece's end


@dataclass(frozen=True)
class Paths:
    frequencies_hz: np.ndarray  # (block, path)
    alive: np.ndarray  # (block, path), from 0 to 1
    ratios: np.ndarray  # (path,) to the fundamental, or 0


def find_paths(
    samples: np.ndarray, register: Register, bend: np.ndarray, pitch_hz: np.ndarray
) -> Paths:
    """`bend` and `pitch_hz` are given at each block."""
    size, blocks = register.size, np.arange(len(bend))
    if register.warps:
        samples = warped(samples, bend)
    else:
        bend = np.ones(len(bend))
    places = warped_blocks(bend) * HOP / (size // 4)  # of the blocks, in frames
    peaks = find_peaks(samples, RATE, size, size // 4, PEAKS, LOWEST_DB)
    hz, margin_hz = peaks.frequencies_hz, 2 * RATE / size
    hz[(hz < 0.9 * register.low_hz - margin_hz) | (hz > 1.05 * register.high_hz + margin_hz)] = 0
    links = link_peaks(peaks, 0.7 * RATE / size, 0.004)

    frames, columns = np.nonzero(links >= 0)
    numbers, hz = links[frames, columns], hz[frames, columns]
    weights = 10 ** (peaks.levels_db[frames, columns] / 20)
    nearest = np.interp(frames, places, blocks).round().astype(int)
    pitched = pitch_hz[nearest] > 0
    ratios = hz * bend[nearest] / np.where(pitched, pitch_hz[nearest], np.inf)
    harmonic = np.cos(2 * np.pi * ratios) * pitched
    clearness = peaks.prominence_db[frames, columns] + HARMONIC_DB * harmonic

    counts = np.bincount(numbers)
    margin = np.bincount(numbers, clearness - CLEAR_DB) - BRIEF_DB * np.sqrt(counts)
    centres = np.bincount(numbers, weights * hz) / np.bincount(numbers, weights)
    # The register below has been subtracted, so what it left at their border can be taken here.
    inside = (centres > 0.9 * register.low_hz) & (centres < register.high_hz)
    merit = np.bincount(numbers, np.sqrt(weights)) * (inside & (margin > 0) & (counts > 1))
    kept = np.argsort(-merit)[: min(MOST_PATHS, np.count_nonzero(merit))]

    order, ends = np.argsort(numbers, kind="stable"), np.cumsum(counts)
    shape = (len(blocks), len(kept))
    paths = Paths(np.zeros(shape), np.zeros(shape, np.float32), np.zeros(len(kept)))
    for column, number in enumerate(kept):
        own = order[ends[number] - counts[number] : ends[number]]
        paths.frequencies_hz[:, column] = np.interp(places, frames[own], hz[own]) * bend
        paths.alive[:, column] = _life(frames[own[0]], frames[own[-1]], places)
        if 2 * len(own := own[pitched[own]]) >= counts[number]:
            paths.ratios[column] = np.sort(ratios[own])[len(own) // 2]
    return paths


def _life(first: int, last: int, places: np.ndarray) -> np.ndarray:
    """A path fades in and out over a frame, unless it reaches the end of the piece."""
    birth = -np.inf if first <= EDGE_FRAMES else first - 2
    death = np.inf if last >= places[-1] - EDGE_FRAMES else last + 2
    return np.clip(np.minimum(places - birth, death - places), 0, 1)
