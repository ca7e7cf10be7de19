"""Error-bounded line segments: knots are removed for as long as they are not missed."""

import numpy as np

from instruments.curves import Curves
from instruments.kernels import inner, kernel

BOUND = 2.5  # no frame strays further than this many tolerances
ROUNDS = 24


def fit_segments(values: np.ndarray, tolerance: np.ndarray, unit: float) -> Curves:
    """Reduce (row, frame) values. `tolerance` is the error, frame by frame, that is worth a knot.

    Each row is rounded to `unit` times a power of the square root of two.
    """
    values = np.ascontiguousarray(values, float)
    weights = np.ascontiguousarray(np.broadcast_to(tolerance, values.shape) ** -2.0)
    knots = np.ones(values.shape, bool)
    fitted = np.zeros(values.shape)
    stiffness = np.empty(len(values))
    work = np.empty((5, values.shape[1]))
    _reduce(values, weights, knots, fitted, stiffness, np.empty(values.shape[1], np.int64), work)
    return quantise(knots, fitted, np.sqrt(1.2 / stiffness), unit)


def quantise(knots: np.ndarray, values: np.ndarray, wanted: np.ndarray, unit: float) -> Curves:
    """Round the values at the knots to about the `wanted` step of each row."""
    steps = unit * 2 ** (np.clip(np.round(2 * np.log2(wanted / unit)), 0, 24) / 2)
    return Curves(knots, np.round(values / steps[:, None])[knots].astype(np.int64), steps)


@inner
def _solve(row: np.ndarray, weights: np.ndarray, places: np.ndarray, work: np.ndarray) -> None:
    """Least-squares heights at the knots, into work[0]; work[1] gets how firmly each is held."""
    heights, diagonal, beside, pivots = work[0], work[1], work[2], work[3]
    count = len(places)
    for j in range(count):
        diagonal[j], heights[j] = weights[places[j]], weights[places[j]] * row[places[j]]
    for j in range(count - 1):
        beside[j] = 0.0
        for i in range(places[j] + 1, places[j + 1]):
            part = (i - places[j]) / (places[j + 1] - places[j])
            diagonal[j] += weights[i] * (1 - part) ** 2
            diagonal[j + 1] += weights[i] * part**2
            beside[j] += weights[i] * part * (1 - part)
            heights[j] += weights[i] * (1 - part) * row[i]
            heights[j + 1] += weights[i] * part * row[i]
    pivots[0] = diagonal[0]
    for j in range(1, count):
        factor = beside[j - 1] / pivots[j - 1]
        pivots[j] = diagonal[j] - factor * beside[j - 1]
        heights[j] -= factor * heights[j - 1]
    heights[count - 1] /= pivots[count - 1]
    for j in range(count - 2, -1, -1):
        heights[j] = (heights[j] - beside[j] * heights[j + 1]) / pivots[j]


@kernel
def _reduce(
    values: np.ndarray,
    weights: np.ndarray,
    knots: np.ndarray,
    fitted: np.ndarray,
    stiffness: np.ndarray,
    places: np.ndarray,
    work: np.ndarray,
) -> None:
    heights, held, costs = work[0], work[1], work[4]
    for r in range(len(values)):
        row, weight, count = values[r], weights[r], values.shape[1]
        for i in range(count):
            places[i] = i
        for turn in range(ROUNDS):
            _solve(row, weight, places[:count], work)
            costs[0] = costs[count - 1] = 1e30
            for j in range(1, count - 1):
                first, last = places[j - 1], places[j + 1]
                slope = (heights[j + 1] - heights[j - 1]) / (last - first)
                bend = heights[j] - heights[j - 1] - slope * (places[j] - first)
                costs[j] = 0.5 * held[j] * bend**2 + 1e-4 * (last - first)
                if costs[j] < 1:
                    for i in range(first, last + 1):
                        miss = row[i] - heights[j - 1] - slope * (i - first)
                        if weight[i] * miss**2 > BOUND**2:
                            costs[j] = 1e30
            # The cheapest go first, and never two neighbours at once.
            limit, kept, removed = min(0.03 * 2.0**turn, 1.0), 1, False
            for j in range(1, count):
                cheap = costs[j] < limit and costs[j] <= 1.5 * costs[min(j + 1, count - 1)]
                removed = cheap and not removed and j < count - 1
                if removed:
                    knots[r, places[j]] = False
                else:
                    places[kept] = places[j]
                    kept += 1
            if kept == count and limit >= 1:
                break
            count = kept
        _solve(row, weight, places[:count], work)
        total = 0.0
        for j in range(count):
            fitted[r, places[j]] = heights[j]
            total += np.sqrt(held[j])
        stiffness[r] = (total / count) ** 2
