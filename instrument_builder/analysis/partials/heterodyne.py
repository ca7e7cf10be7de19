"""Shifts each partial down to zero frequency, and back again for phase-matched subtraction.

A carrier gives every partial's phase, in turns, at blocks `hop` samples apart. Against it a
partial is a slowly moving complex amplitude, whose magnitude is its peak level. The kernels work
outwards from the middle of a block, so that one cosine and one sine serve two samples.
"""

from typing import Any

import numpy as np

from instrument_builder.analysis.circular import F, arrow, half_arrow, wrapped
from instruments.kernels import inner, kernel
from instruments.kernels.lanes import LANES, load, spread, store, total


def demodulate(samples: np.ndarray, carrier: np.ndarray, hop: int) -> np.ndarray:
    """(channel, sample) against (block, partial), as complex64 (channel, block, partial)."""
    carrier = np.ascontiguousarray(carrier, float)
    padded = np.zeros((len(samples), (len(carrier) - 1) * hop), F)
    padded[:, : samples.shape[1]] = samples[:, : padded.shape[1]]
    amplitudes = np.zeros((len(samples), *carrier.shape), np.complex64)
    folded = np.zeros(((hop + 1) // 2, 4), F)
    for channel, into in zip(padded, amplitudes, strict=True):
        _accumulate(channel, carrier, hop, folded, _rows(carrier), into.view(F))
    return amplitudes


def modulate(amplitudes: np.ndarray, carrier: np.ndarray, hop: int, length: int) -> np.ndarray:
    """The sum of the partials, (channel, sample): the inverse of `demodulate`."""
    carrier = np.ascontiguousarray(carrier, float)
    samples = np.zeros((len(amplitudes), max(length, len(carrier) * hop)), F)
    folded = np.zeros(((hop + 1) // 2, 2, LANES), F)
    for channel, into in zip(amplitudes, samples, strict=True):
        pairs = np.ascontiguousarray(channel, np.complex64).view(F)
        _oscillate(pairs, carrier, hop, folded, _rows(carrier), into)
    return samples[:, :length]


def windowed(
    amplitudes: np.ndarray, centres: np.ndarray, widths: np.ndarray, last: float
) -> np.ndarray:
    """Means under zero-phase Hann windows, (channel, window, partial). Places are in blocks.

    A window that would reach before the onset or past `last` is cropped by moving it inside.
    """
    widths = np.minimum(widths, max(last, 1.0)).astype(float)
    centres = np.clip(centres, widths / 2, np.maximum(last - widths / 2, widths / 2))
    kind = np.complex64 if np.iscomplexobj(amplitudes) else F
    means = np.zeros((len(amplitudes), len(centres), amplitudes.shape[2]), kind)
    weights = np.zeros(int(widths.max(initial=0)) + 2, F)
    for channel, into in zip(amplitudes, means, strict=True):
        _window(np.ascontiguousarray(channel, kind).view(F), centres, widths, weights, into.view(F))
    return means


def _rows(carrier: np.ndarray) -> np.ndarray:
    """Room for a block's two angles and two complex amplitudes, in whole vectors of partials."""
    return np.zeros((6, -(-carrier.shape[1] // LANES) * LANES), F)


@inner
def _angles(carrier: np.ndarray, block: int, hop: int, rows: np.ndarray) -> None:
    """Into the last two rows: each partial's phase in mid-block, and its turn for one sample."""
    here, there, middle, step = carrier[block], carrier[block + 1], rows[4], rows[5]
    for k in range(len(here)):
        turn = (there[k] - here[k]) * (1 / hop)
        middle[k], step[k] = wrapped(here[k] + turn * (0.5 * (hop - 1))), wrapped(turn)


@inner
def _outwards(step: Any, hop: int) -> tuple[Any, Any, Any, Any]:
    """The arrow of the sample next to the middle, and the turn to each further one."""
    cos, sin = half_arrow(step)
    turn_cos, turn_sin = cos * cos - sin * sin, F(2) * cos * sin
    if hop % 2:
        return spread(1), spread(0), turn_cos, turn_sin
    return cos, sin, turn_cos, turn_sin


@kernel
def _accumulate(
    samples: np.ndarray,
    carrier: np.ndarray,
    hop: int,
    folded: np.ndarray,
    rows: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sums under triangles, whose double zeros keep the other partials from aliasing in."""
    width, risen = rows.shape[1], F(0.5 - 0.5 / hop)
    for block in range(len(carrier) - 1):
        _angles(carrier, block, hop, rows)
        for n in range(len(folded)):
            up, down = hop // 2 + n, (hop - 1) // 2 - n
            late, early = samples[block * hop + up], samples[block * hop + down]
            even, odd = (
                (late + early) * F((1 if up == down else 2) / hop),
                (late - early) * F(2 / hop),
            )
            ramp = F((up - down) * (0.5 / hop))
            folded[n, 0], folded[n, 1], folded[n, 2], folded[n, 3] = (
                even,
                -odd,
                ramp * odd,
                -ramp * even,
            )
        for at in range(0, width, LANES):
            cos, sin, turn_cos, turn_sin = _outwards(load(rows, 5 * width + at), hop)
            real = imag = ramp_real = ramp_imag = spread(0)
            for n in range(len(folded)):
                real, imag = real + folded[n, 0] * cos, imag + folded[n, 1] * sin
                ramp_real, ramp_imag = (
                    ramp_real + folded[n, 2] * cos,
                    ramp_imag + folded[n, 3] * sin,
                )
                cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
            ramp_real, ramp_imag = ramp_real + risen * real, ramp_imag + risen * imag
            real, imag = real - ramp_real, imag - ramp_imag
            cos, sin = arrow(load(rows, 4 * width + at))
            store(rows, at, real * cos + imag * sin)
            store(rows, width + at, imag * cos - real * sin)
            store(rows, 2 * width + at, ramp_real * cos + ramp_imag * sin)
            store(rows, 3 * width + at, ramp_imag * cos - ramp_real * sin)
        for side in range(2):
            into, reals, imags = sums[block + side], rows[2 * side], rows[2 * side + 1]
            for k in range(carrier.shape[1]):
                into[2 * k] += reals[k]
                into[2 * k + 1] += imags[k]


@kernel
def _oscillate(
    amplitudes: np.ndarray,
    carrier: np.ndarray,
    hop: int,
    folded: np.ndarray,
    rows: np.ndarray,
    samples: np.ndarray,
) -> None:
    width, risen = rows.shape[1], F(0.5 - 0.5 / hop)
    for block in range(len(carrier) - 1):
        _angles(carrier, block, hop, rows)
        for side in range(2):
            pairs, reals, imags = amplitudes[block + side], rows[2 * side], rows[2 * side + 1]
            for k in range(carrier.shape[1]):
                reals[k], imags[k] = pairs[2 * k], pairs[2 * k + 1]
        for at in range(0, width, LANES):
            real, imag = load(rows, at), load(rows, width + at)
            ramp_real, ramp_imag = (
                load(rows, 2 * width + at) - real,
                load(rows, 3 * width + at) - imag,
            )
            if (
                total(real * real + imag * imag + ramp_real * ramp_real + ramp_imag * ramp_imag)
                == 0
            ):
                continue
            real, imag = real + risen * ramp_real, imag + risen * ramp_imag
            cos, sin = arrow(load(rows, 4 * width + at))
            real, imag = real * cos - imag * sin, real * sin + imag * cos
            ramp_real, ramp_imag = (
                ramp_real * cos - ramp_imag * sin,
                ramp_real * sin + ramp_imag * cos,
            )
            cos, sin, turn_cos, turn_sin = _outwards(load(rows, 5 * width + at), hop)
            ramp = F((1 - hop % 2) * 0.5 / hop)
            for n in range(len(folded)):
                even, odd = 2 * n * LANES, (2 * n + 1) * LANES
                store(folded, even, load(folded, even) + real * cos - ramp * (ramp_imag * sin))
                store(folded, odd, load(folded, odd) - imag * sin + ramp * (ramp_real * cos))
                cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
                ramp += F(1 / hop)
        for n in range(len(folded)):
            alike, opposed = load(folded, 2 * n * LANES), load(folded, (2 * n + 1) * LANES)
            samples[block * hop + hop // 2 + n] = total(alike + opposed)
            samples[block * hop + (hop - 1) // 2 - n] = total(alike - opposed)
            store(folded, 2 * n * LANES, spread(0))
            store(folded, (2 * n + 1) * LANES, spread(0))


@kernel
def _window(
    values: np.ndarray,
    centres: np.ndarray,
    widths: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
) -> None:
    count, shape, scale = values.shape[1], (0.0, 0.0, 0), F(0)
    for index in range(len(centres)):
        centre, width = centres[index], widths[index]
        first = max(int(centre - width / 2 + 1), 0)
        taps = min(int(centre + width / 2) + 1, len(values)) - first
        if shape != (centre - first, width, taps):  # most windows are the one before, moved on
            shape, scale = (centre - first, width, taps), F(1e-9)
            for tap in range(taps):
                weights[tap] = half_arrow(F((first + tap - centre) / width))[0] ** 2
                scale += weights[tap]
            scale = F(1) / scale
        if count < LANES:
            for k in range(count):
                one = F(0)
                for tap in range(taps):
                    one += weights[tap] * values[first + tap, k]
                means[index, k] = one * scale
            continue
        for start in range(0, count, LANES):
            at, mean = min(start, count - LANES), spread(0)
            for tap in range(taps):
                mean += weights[tap] * load(values, (first + tap) * count + at)
            store(means, index * count + at, mean * scale)
