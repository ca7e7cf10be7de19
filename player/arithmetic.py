"""Cheap arithmetic for the kernels: unlike the library's, it runs on several partials at once."""

from typing import Any

import numpy as np

from instruments.kernels import inner

whole: Any = np.int64  # Numba would compile a part again for each bare constant that it is given
ONE, HALF = np.float32(1), np.float32(0.5)


@inner
def split_seed(seed: np.uint64, number: int) -> np.uint64:
    """The seed's child of this number (SplitMix64), so chance depends on no order of events."""
    value = np.uint64(seed) + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inner
def chance(seed: np.uint64, number: int, count: int) -> int:
    """A whole number under `count`."""
    return whole(((split_seed(seed, number) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@inner
def exp(value: np.float32) -> np.float32:
    """Within 0.1 % from -10 to 10; it falls smoothly to nothing below."""
    x = max(value, np.float32(-40)) * np.float32(1 / 64)
    y = ONE + x * (ONE + x * (HALF + x * np.float32(1 / 6)))
    for _ in range(6):
        y *= y
    return y


@inner
def sine(turns: np.float32) -> np.float32:
    """sin(2 pi turns), to about -100 dB."""
    x = turns - np.floor(turns + HALF)
    x = min(max(x, -HALF - x), HALF - x)
    xx = x * x
    tail = np.float32(81.340767) - xx * np.float32(70.993434)
    return x * (np.float32(6.2831640) + xx * (np.float32(-41.337142) + xx * tail))


@inner
def cosine(turns: np.float32) -> np.float32:
    return sine(turns + np.float32(0.25))


@inner
def smoothstep(value: float) -> float:
    x = min(max(value, 0.0), 1.0)
    return x * x * (3 - 2 * x)


@inner
def clear(values: np.ndarray) -> None:
    for k in range(len(values)):
        values[k] = 0


@inner
def add_interpolated(
    into: np.ndarray, values: np.ndarray, places: np.ndarray, lows: np.ndarray, gain: np.float32
) -> None:
    """Add `values` read at fractional `places`, which are spent, as is the scratch `lows`."""
    for k in range(len(into)):
        low = np.floor(places[k])
        lows[k], places[k] = np.int32(low), places[k] - low
    above = values[1:]
    for k in range(len(into)):
        into[k] += gain * (values[lows[k]] + (above[lows[k]] - values[lows[k]]) * places[k])
