"""Finds velocity layers, from the takes' names or else from their loudness."""

from collections.abc import Sequence

import numpy as np

from instruments.model import Note

ONLY_VELOCITY = 100
TOP_VELOCITY = 112  # of several layers, which leaves room to play louder still
LOWEST_VELOCITY = 24
STEP_DB = 4.0  # takes of one pitch that differ by less are repeats
SAME_PITCH = 0.5
MOST_LAYERS = 32
FEWEST_LAYERED = 0.2  # the share of keys with several layers that makes a set a layered one


def find_velocities(notes: Sequence[Note]) -> list[int]:
    """For each note, the velocity at which the square law of loudness would give its layer."""
    pitches = np.array([note.pitch for note in notes])
    levels = np.array([note.recorded_db for note in notes])
    layers = _by_name(notes, pitches, levels)
    if layers is None:
        layers = _by_loudness(pitches, levels)
    layers = np.unique(layers, return_inverse=True)[1]
    layers = _without_strays(pitches, layers)
    count = int(layers.max()) + 1
    if count == 1:
        return [ONLY_VELOCITY] * len(notes)
    under = levels - _trend(pitches, levels, layers == count - 1)
    offsets = np.array([np.median(under[layers == layer]) for layer in range(count)])
    velocities = TOP_VELOCITY * 10 ** ((offsets - offsets[-1]) / 40)
    if np.diff(velocities).min() < 24 / count:  # the takes were normalised
        velocities = np.linspace(TOP_VELOCITY / count + 12, TOP_VELOCITY, count)
    elif velocities[0] < LOWEST_VELOCITY:
        velocities = np.interp(velocities, velocities[[0, -1]], [LOWEST_VELOCITY, TOP_VELOCITY])
    return [round(velocity) for velocity in velocities[layers]]


def _without_strays(pitches: np.ndarray, layers: np.ndarray) -> np.ndarray:
    """Where few keys have takes in several layers, each key's loudest take joins the top one.

    Otherwise a key would play its neighbour's take at most velocities, and not its own.
    """
    groups = _by_pitch(pitches)
    if np.mean([np.ptp(layers[group]) > 0 for group in groups]) >= FEWEST_LAYERED:
        return layers
    under_top = np.zeros_like(layers)
    for group in groups:
        under_top[group] = layers[group] - layers[group].max()
    return np.unique(under_top, return_inverse=True)[1]


def _by_pitch(pitches: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(pitches)
    return np.split(order, np.flatnonzero(np.diff(pitches[order]) > SAME_PITCH) + 1)


def _trend(pitches: np.ndarray, levels: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The level of the chosen notes at every note's pitch."""
    order = np.argsort(pitches[chosen])
    return np.interp(pitches, pitches[chosen][order], levels[chosen][order])


def _by_name(notes: Sequence[Note], pitches: np.ndarray, levels: np.ndarray) -> np.ndarray | None:
    dynamics = np.array([np.nan if note.dynamic is None else note.dynamic for note in notes])
    named = np.unique(dynamics[~np.isnan(dynamics)])
    if not 2 <= len(named) <= MOST_LAYERS:
        return None
    trends = np.array([_trend(pitches, levels, dynamics == dynamic) for dynamic in named])
    return np.where(np.isnan(dynamics), named[np.abs(trends - levels).argmin(axis=0)], dynamics)


def _by_loudness(pitches: np.ndarray, levels: np.ndarray) -> np.ndarray:
    groups = _by_pitch(pitches)
    ranks = np.zeros(len(levels), int)
    for group in groups:
        rising = group[np.argsort(levels[group])]
        ranks[rising[1:]] = np.cumsum(np.diff(levels[rising]) > STEP_DB)
    counts = np.array([ranks[group].max() + 1 for group in groups])
    layered, repeated = np.sum(counts > 1), sum(len(group) > 1 for group in groups)
    # A few uneven repeats, as of one pitch on two strings, make no layer.
    if layered < max(FEWEST_LAYERED * len(groups), 0.65 * repeated):
        return np.zeros(len(levels), int)
    count = int(np.bincount(counts[counts > 1]).argmax())
    whole = np.zeros(len(levels), bool)
    for group, own in zip(groups, counts, strict=True):
        whole[group] = own == count
    trends = np.array([_trend(pitches, levels, whole & (ranks == rank)) for rank in range(count)])
    return np.where(whole, ranks, np.abs(trends - levels).argmin(axis=0))
