"""The pitches that a stretch of melody rests on, under its vibrato and between its slides."""

import numpy as np

from instrument_builder.analysis.signals import moving_mean
from instruments.kernels import kernel

_LEAST_SWING = 0.12  # semitones
_WIDEST_SWING = 3.6
_SWING_SECONDS = (0.045, 0.16)  # half a cycle of vibrato
_ROUND = 0.2  # a sine spends a third of a swing in the middle half of its range; a trill far less
_GRID = 0.1  # semitones
_CHANGE_COST = 0.022  # of a new plateau, in seconds of being a semitone out


def without_vibrato(pitch: np.ndarray, frame_seconds: float) -> np.ndarray:
    """Where the pitch swings evenly to and fro, the line through the middles of the swings."""
    smooth = moving_mean(pitch, round(0.015 / frame_seconds))
    turns = _turning_points(smooth)
    if len(turns) < 4:
        return pitch.astype(float)
    starts, stops = turns[:-1], turns[1:]
    extents, middles = np.abs(np.diff(smooth[turns])), (smooth[starts] + smooth[stops]) / 2
    seconds = (stops - starts) * frame_seconds
    inside = np.abs(pitch[turns[0] : turns[-1]] - np.repeat(middles, stops - starts))
    inside = inside < np.repeat(extents, stops - starts) / 4
    roundness = np.add.reduceat(inside, starts - turns[0], dtype=float) / (stops - starts)
    fits = (seconds >= _SWING_SECONDS[0]) & (seconds <= _SWING_SECONDS[1])
    fits &= (extents < _WIDEST_SWING) & ((roundness > _ROUND) | (extents < 0.6))
    middles = np.add.reduceat(pitch[: turns[-1]], starts, dtype=float) / (stops - starts)
    alike = fits[1:] & fits[:-1] & (np.abs(np.diff(middles)) < 0.1 + 0.15 * extents[1:])
    centre = pitch.astype(float)
    for first, last in runs_of(alike):  # swings `first` to `last`, both included
        if last - first < 2 and extents[first] > 0.6:  # there and back may be a neighbouring note
            continue
        swings = slice(first, last + 1)
        times, half = (
            (starts[swings] + stops[swings]) / 2,
            int(np.mean(seconds[swings]) / frame_seconds),
        )
        centre[starts[first] : stops[last] + 1] = np.interp(
            np.arange(starts[first], stops[last] + 1), times, middles[swings]
        )
        # The swings into and out of it are vibrato too, as long as they stay within its width.
        for edge, way, swing in ((starts[first], -1, first), (stops[last], 1, last)):
            near = np.clip(edge + way * np.arange(1, 3 * half // 2), 0, len(pitch) - 1)
            within = np.abs(pitch[near] - middles[swing]) < 0.6 * extents[swing]
            centre[near[np.logical_and.accumulate(within)]] = middles[swing]
    return centre


def runs_of(flags: np.ndarray) -> list[list[int]]:
    """The start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def _turning_points(pitch: np.ndarray) -> np.ndarray:
    """Highs and lows in turn, without the ripples between them."""
    slopes = np.diff(pitch) > 0
    turns, way = [0], 0.0
    for index in [*(np.flatnonzero(slopes[1:] != slopes[:-1]) + 1).tolist(), len(pitch) - 1]:
        move = pitch[index] - pitch[turns[-1]]
        if move * way > 0:
            turns[-1] = index
        elif abs(move) > _LEAST_SWING:
            turns.append(index)
            way = move
    return np.array(turns)


def plateau_edges(centre: np.ndarray, frame_seconds: float) -> list[int]:
    """The frames, with both ends, that part it into the level stretches that fit it best."""
    grid = np.arange(centre.min() - _GRID, centre.max() + _GRID, _GRID)
    starts, since = np.zeros(len(centre), np.int64), np.zeros(len(grid), np.int64)
    _partition(centre, grid, _CHANGE_COST / frame_seconds, np.zeros(len(grid)), since, starts)
    edges = [len(centre)]
    while edges[-1]:
        edges.append(int(starts[edges[-1] - 1]))
    return edges[::-1]


@kernel
def _partition(
    centre: np.ndarray,
    grid: np.ndarray,
    change: float,
    costs: np.ndarray,
    since: np.ndarray,
    starts: np.ndarray,
) -> None:
    """For each frame, where the last plateau starts in the best fit that ends there."""
    least = 0.0
    for frame in range(len(centre)):
        best = 0
        for level in range(len(grid)):
            if costs[level] > least + change:
                costs[level], since[level] = least + change, frame
            costs[level] += min(abs(centre[frame] - grid[level]), 1.0)
            if costs[level] < costs[best]:
                best = level
        least, starts[frame] = costs[best], since[best]
