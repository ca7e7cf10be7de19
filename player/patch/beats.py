"""Finds the notes whose partials rise and fall regularly, as those of two reeds or strings do.

Wandering back and forth through such a note would make its beat stumble, and a ringing one would
stop beating at the end of its take. They go round a loop of whole beats instead. The loop is found
as YIN finds a period: by the squared difference at each lag, over its mean at shorter lags.
"""

import numpy as np

from player.patch import records as r

PARTIALS = 12  # the strongest, which are compared
LONGEST_SECONDS = 4.0  # of the note's end, in which the loop is sought
SHORTEST_SECONDS = 0.35
MATCHED_SECONDS = 0.5  # over which the end must repeat what came a loop earlier
SHALLOWEST_DB = 0.7  # the RMS movement of the partials: less is no beat
WORST_MATCH = 0.2  # the difference across the loop, against that at other lags
LENGTH_WORTH = 0.05  # in that measure, of a loop as long as can be: it repeats less often
FAINTEST_DB = -45.0  # a ringing note that ends lower has died away in its take
SEAM_SECONDS = 0.15
_FINEST_SECONDS = 0.005


def find_loop(frames: np.ndarray, shapes: np.ndarray, start: float, decay_db: float) -> float:
    """The length of a loop that ends with the note and begins after `start`; 0 if it has none."""
    times, levels_db = frames[:, r.TIME].astype(float), frames[:, r.LEVEL_DB]
    seconds = min(times[-1] - start, LONGEST_SECONDS)
    if seconds < SHORTEST_SECONDS or levels_db[-1] < levels_db.max() + FAINTEST_DB:
        return 0.0
    step = max(times[-1] - times[-2], _FINEST_SECONDS)
    even = times[-1] - step * np.arange(int(seconds / step))  # backwards from the end
    matched = round(min(MATCHED_SECONDS, seconds / 3) / step)
    if matched < 4:
        return 0.0
    roots = _roots(frames, shapes, np.interp(even, times, np.arange(len(times))), decay_db)
    differences = _differences(roots, matched)
    usual = np.cumsum(differences) / (np.arange(len(differences)) + 1e-9) + 1e-12
    deep = usual > 2 * (SHALLOWEST_DB * np.log(10) / 40) ** 2
    inner = differences[1:-1]
    lags = 1 + np.flatnonzero((inner < differences[:-2]) & (inner <= differences[2:]) & deep[1:-1])
    lags = lags[differences[lags] < WORST_MATCH * usual[lags]]
    if not len(lags):
        return 0.0
    lag = lags[np.argmin(differences[lags] / usual[lags] - LENGTH_WORTH * lags / len(usual))]
    before, at, after = differences[lag - 1 : lag + 2]
    return float(step * (lag + 0.5 * (before - after) / (before - 2 * at + after)))


def close_loop(frames: np.ndarray, shapes: np.ndarray, seconds: float, decay_db: float) -> None:
    """Bend the end of the tables, so that it meets the loop's start."""
    times = frames[:, r.TIME].astype(float)
    place = np.interp([times[-1] - seconds], times, np.arange(len(times)))
    ramp = 1 - (times[-1] - times) / min(SEAM_SECONDS, seconds / 2)
    first = int(np.argmax(ramp > 0))
    misses = _between(frames, place)[0] - frames[-1]
    misses[[r.TIME, r.TOP, r.FREE_TOP]] = 0
    misses[r.LEVEL_DB] -= decay_db * seconds
    frames[first:] += ramp[first:, None] * misses
    frames[:, r.SHARE] = frames[:, r.SHARE].clip(0, 1)
    bent = shapes[first:] + ramp[first:, None, None] * (_between(shapes, place)[0] - shapes[-1])
    shapes[first:] = bent.clip(0, np.iinfo(shapes.dtype).max)


def _roots(
    frames: np.ndarray, shapes: np.ndarray, places: np.ndarray, decay_db: float
) -> np.ndarray:
    """Square roots of the strongest partials' amplitudes without the decay, (place, partial)."""
    rows = shapes.reshape(len(shapes), -1)
    strongest = np.argsort(rows[int(places[-1]) :: 8].max(axis=0))[-PARTIALS:]
    at_places = _between(frames[:, [r.TIME, r.LEVEL_DB]], places)
    levels_db = at_places[:, 1] + decay_db * at_places[:, 0]
    gains = 10 ** ((levels_db - levels_db.max()) / 40)
    return (_between(rows[:, strongest], places) / r.FULL_SHAPE) ** 2 * gains[:, None]


def _differences(rows: np.ndarray, count: int) -> np.ndarray:
    """Between the first `count` rows and those at each lag, against their own sum of squares."""
    products = np.lib.stride_tricks.sliding_window_view(rows.ravel(), count * rows.shape[1])
    products = np.einsum("ln,n->l", products[:: rows.shape[1]], rows[:count].ravel())
    squares = np.convolve((rows * rows).sum(axis=1), np.ones(count), "valid")
    return np.maximum(squares + squares[0] - 2 * products, 0) / (squares[0] + 1e-30)


def _between(table: np.ndarray, places: np.ndarray) -> np.ndarray:
    low = np.minimum(places.astype(int), len(table) - 2)
    part = (places - low).reshape(-1, *[1] * (table.ndim - 1))
    return table[low] * (1 - part) + table[low + 1] * part
