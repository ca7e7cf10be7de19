"""Error-bounded line segments: knots are removed for as long as they are not missed."""

import numpy as np

from instruments.curves import Curves
from instruments.kernels import inner, kernel

BOUND = 2.5  # no frame strays further than this many tolerances
ROUNDS = 24
# Columns of a knot's record. The first five are sums over the frames from it up to the next knot:
# of their weights times 1, x and x * x, and of their weighted values times 1 and x.
W, WX, WXX, WY, WXY, HEIGHT, HELD, COST = range(8)


def fit_segments(values: np.ndarray, tolerance: np.ndarray, unit: float) -> Curves:
    """Reduce (row, frame) values. `tolerance` is the error, frame by frame, that is worth a knot.

    Each row is rounded to `unit` times a power of the square root of two.
    """
    values = np.ascontiguousarray(values, float)
    weights = np.divide(1, np.square(tolerance), out=np.empty(values.shape))
    knots = np.zeros(values.shape, bool)
    fitted = np.empty(values.shape)
    stiffness = np.empty(len(values))
    work = np.empty((values.shape[1], 8))
    _reduce(values, weights, knots, fitted, stiffness, np.empty(values.shape[1], np.int64), work)
    return quantise(knots, fitted, np.sqrt(1.2 / stiffness), unit)


def quantise(knots: np.ndarray, values: np.ndarray, wanted: np.ndarray, unit: float) -> Curves:
    """Round the values at the knots to about the `wanted` step of each row."""
    steps = unit * 2 ** (np.clip(np.round(2 * np.log2(wanted / unit)), 0, 24) / 2)
    counts = np.round(values[knots] / np.repeat(steps, knots.sum(axis=1)))
    return Curves(knots, counts.astype(np.int64), steps)


@inner
def _solve(places: np.ndarray, work: np.ndarray) -> None:
    """The least-squares heights at the knots, and how firmly each is held."""
    count, diagonal, right, pivot_less, right_less = len(places), 0.0, 0.0, 0.0, 0.0
    for j in range(count):
        scale = 1 / (places[j + 1] - places[j]) if j + 1 < count else 1.0
        first, second, rising = work[j, WX] * scale, work[j, WXX] * scale**2, work[j, WXY] * scale
        work[j, HELD] = held = diagonal + work[j, W] - 2 * first + second
        inverse, beside = 1 / (held - pivot_less), first - second
        work[j, HEIGHT] = height = (right + work[j, WY] - rising - right_less) * inverse
        work[j, COST] = factor = beside * inverse
        diagonal, right, pivot_less, right_less = second, rising, factor * beside, height * beside
    height = 0.0
    for j in range(count - 1, -1, -1):
        work[j, HEIGHT] = height = work[j, HEIGHT] - work[j, COST] * height


@inner
def _strays(row: np.ndarray, weight: np.ndarray, start: float, slope: float) -> bool:
    found = False
    for i in range(len(row)):
        found |= weight[i] * (row[i] - start - slope * np.int32(i)) ** 2 > BOUND**2
    return found


@inner
def _join(work: np.ndarray, into: int, knot: int, gap: int) -> None:
    work[into, WXX] += work[knot, WXX] + gap * (2 * work[knot, WX] + gap * work[knot, W])
    work[into, WX] += work[knot, WX] + gap * work[knot, W]
    work[into, WXY] += work[knot, WXY] + gap * work[knot, WY]
    work[into, W] += work[knot, W]
    work[into, WY] += work[knot, WY]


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
    for r in range(len(values)):
        row, weight, count = values[r], weights[r], values.shape[1]
        for i in range(count):
            places[i], work[i, HEIGHT], work[i, HELD] = i, row[i], weight[i]
            work[i, W], work[i, WY] = weight[i], weight[i] * row[i]
            work[i, WX] = work[i, WXX] = work[i, WXY] = 0.0
        for turn in range(ROUNDS):
            limit = min(0.03 * (1 << turn), 1.0)
            work[count - 1, COST] = 1e30
            for j in range(1, count - 1):
                first, last, start = places[j - 1], places[j + 1], work[j - 1, HEIGHT]
                slope = (work[j + 1, HEIGHT] - start) / (last - first)
                bend = work[j, HEIGHT] - start - slope * (places[j] - first)
                cost = 0.5 * work[j, HELD] * bend**2 + 1e-4 * (last - first)
                if turn and cost < limit:  # at first every frame is a knot, and the cost says all
                    span = slice(first, last + 1)
                    cost = 1e30 if _strays(row[span], weight[span], start, slope) else cost
                work[j, COST] = cost
            # The cheapest go first, and never two neighbours at once.
            kept, removed = 1, False
            for j in range(1, count):
                cost = work[j, COST]
                removed = not removed and cost < limit and cost <= 1.5 * work[j + 1, COST]
                if removed:
                    _join(work, kept - 1, j, places[j] - places[kept - 1])
                else:
                    places[kept] = places[j]
                    for column in range(HEIGHT):
                        work[kept, column] = work[j, column]
                    kept += 1
            if kept < count:
                count = kept
                _solve(places[:count], work)
            elif limit >= 1:
                break
        total = 0.0
        for j in range(count):
            knots[r, places[j]], fitted[r, places[j]] = True, work[j, HEIGHT]
            total += np.sqrt(work[j, HELD])
        stiffness[r] = (total / count) ** 2
