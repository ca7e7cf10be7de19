"""Packs partials into Breakpoints, and carries them on from one stretch of frames to the next."""

from collections.abc import Sequence

import numpy as np

from instruments.decomposition import NO_POINT, Breakpoints
from instruments.levels import decibels

FAINTEST = 3e-6  # -110 dB
DEVIATION_HZ, DEVIATION_RATIO = 8.0, 0.015
LEAP_DB = 12.0  # a partial that changes by more between two frames is another one
_COLUMNS = ("frequencies_hz", "ratios", "widths_hz", "amplitudes", "turns")


def gather(
    times: np.ndarray, hz: np.ndarray, ratios: np.ndarray, levels: np.ndarray, turns: np.ndarray
) -> Breakpoints:
    """From `hz` (frame, partial), `ratios` (partial,) and the others (channel, frame, partial)."""
    order = np.argsort(hz, axis=1)
    heard = np.take_along_axis(levels.max(axis=0) > FAINTEST, order, axis=1)
    frames, columns = np.nonzero(heard)[0], order[heard]
    points = np.full((len(hz) + 1, hz.shape[1]), NO_POINT, np.int32)
    points[frames + 1, columns] = np.arange(len(frames))
    return Breakpoints(
        times=times,
        starts=np.append(0, np.cumsum(heard.sum(axis=1))),
        earlier=points[frames, columns],
        frequencies_hz=hz[frames, columns].astype(np.float32),
        ratios=ratios[columns].astype(np.float32),
        widths_hz=np.zeros(len(frames), np.float32),
        amplitudes=np.ascontiguousarray(levels[:, frames, columns].T, np.float32),
        turns=np.ascontiguousarray(turns[:, frames, columns].T, np.float32),
    )


def joined(parts: Sequence[Breakpoints], deviation_ratio: float = DEVIATION_RATIO) -> Breakpoints:
    """One after another, with the partials that end a part continued in the next."""
    offsets = np.cumsum([0, *(len(part.earlier) for part in parts)])
    earlier = [
        np.where(part.earlier < 0, part.earlier, part.earlier + np.int32(offset))
        for part, offset in zip(parts, offsets, strict=False)
    ]
    starts = [part.starts[:-1] + offset for part, offset in zip(parts, offsets, strict=False)]
    partials = Breakpoints(
        np.concatenate([part.times for part in parts]),
        np.concatenate([*starts, offsets[-1:]]),
        np.concatenate(earlier),
        *(np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS),
    )
    for frame in np.cumsum([len(part.times) for part in parts[:-1]]):
        continue_into(partials, frame, deviation_ratio)
    return partials


def continue_into(partials: Breakpoints, frame: int, deviation_ratio: float) -> None:
    """Link a frame to the one before, in place. Two points that choose each other are a partial."""
    before, first, end = partials.starts[frame - 1 : frame + 2]
    if before == first or first == end:
        return
    hz = partials.frequencies_hz[before:end]
    levels = decibels((partials.amplitudes[before:end] ** 2).sum(axis=1))
    count = first - before
    misses = np.abs(hz[count:, None] - hz[:count]) / np.maximum(
        deviation_ratio * hz[:count], DEVIATION_HZ
    )
    leaps = np.abs(levels[count:, None] - levels[:count]) / LEAP_DB
    costs = np.where((misses < 1) & (leaps < 1), misses + leaps / 2, np.inf)
    new, old = np.arange(end - first), costs.argmin(axis=1)
    mutual = (costs.argmin(axis=0)[old] == new) & np.isfinite(costs[new, old])
    partials.earlier[first:end] = np.where(mutual, before + old, NO_POINT)
