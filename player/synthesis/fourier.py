"""An inverse FFT of both sides at once, and its overlap-add into the output.

It is the four-step kind: transforms down the columns of a matrix run on whole vectors.
"""

import numpy as np

from instruments.compiled import inner
from player.synthesis.simd import LANES, butterfly
from player.synthesis.state import BELOW_ZERO, DRY, LARGEST_SIZE, RING, SEND, STEMS
from player.timbre.records import Record


@inner
def transform(mixer: Record, spectrum: np.ndarray, size: int) -> None:
    """Left and right into `mixer.sides`, as the real and imaginary part of one signal."""
    real, imag, bins = mixer.real[0], mixer.imag[0], spectrum[4 * BELOW_ZERO :]
    half = np.uint64(size // 2)
    for k in range(np.uint64(1), half):  # unsigned, which spares a test for negative indices
        at, mirror = np.uint64(4) * k, half + half - k
        a, b = bins[at], bins[at + np.uint64(1)]
        c, d = bins[at + np.uint64(2)], bins[at + np.uint64(3)]
        real[k], imag[k], real[mirror], imag[mirror] = a - d, b + c, a + d, c - b
    real[0], imag[0], real[half], imag[half] = 2 * bins[0], 2 * bins[2], 0, 0
    for j in range(1, BELOW_ZERO + 1):  # lobes that reach under 0 Hz
        under = spectrum[4 * (BELOW_ZERO - j) :]
        a, b, c, d = under[0], under[1], under[2], under[3]
        real[size - j], imag[size - j] = real[size - j] + a - d, imag[size - j] + b + c
        real[j], imag[j] = real[j] + a + d, imag[j] + c - b

    rows = LANES
    while rows * rows < size:
        rows *= 2
    columns = size // rows
    _down_columns(mixer, real, imag, rows, columns)
    turned_real, turned_imag = mixer.real[1], mixer.imag[1]
    for row in range(rows):
        first = mixer.reversed[row] * rows // 128 * columns
        own_real, own_imag, stride = real[first:], imag[first:], row * (LARGEST_SIZE // size)
        for column in range(columns):
            angle, to = np.uint64(column * stride), np.uint64(column * rows + row)
            cos, sin = mixer.cos[angle], mixer.sin[angle]
            turned_real[to] = own_real[column] * cos - own_imag[column] * sin
            turned_imag[to] = own_real[column] * sin + own_imag[column] * cos
    _down_columns(mixer, turned_real, turned_imag, columns, rows)
    for column in range(columns):
        first = mixer.reversed[column] * columns // 128 * rows
        left, right = mixer.sides[0, column * rows :], mixer.sides[1, column * rows :]
        own_real, own_imag = turned_real[first:], turned_imag[first:]
        for row in range(rows):
            left[row], right[row] = own_real[row], own_imag[row]


@inner
def _down_columns(mixer: Record, real: np.ndarray, imag: np.ndarray, rows: int, width: int) -> None:
    """Radix two, leaving the rows in bit-reversed order."""
    span = rows // 2
    while span:
        for row in range(span):
            angle = row * (LARGEST_SIZE // 2) // span
            cos, sin = mixer.cos[angle], mixer.sin[angle]
            upper = row * width
            while upper < rows * width:
                for lane in range(width // LANES):
                    at = upper + lane * LANES
                    butterfly(real, imag, at, at + span * width, cos, sin)
                upper += 2 * span * width
        span //= 2


@inner
def lay(ring: np.ndarray, sample: int, values: np.ndarray, window: np.ndarray, gain: float) -> None:
    """Add windowed values to one row of the output, which wraps around."""
    at, factor = sample % RING, np.float32(gain)
    straight = min(len(window), RING - at)
    into = ring[at:]
    for n in range(straight):
        into[n] += values[n] * window[n] * factor
    rest, rest_window = values[straight:], window[straight:]
    for n in range(len(rest_window)):
        ring[n] += rest[n] * rest_window[n] * factor


@inner
def lay_voice(
    mixer: Record, ring: np.ndarray, sample: int, window: np.ndarray, channel: int, send: float
) -> None:
    """Add `mixer.sides` to every bus that a channel feeds."""
    for side in range(2):
        lay(ring[DRY + side], sample, mixer.sides[side], window, 1.0)
        if send:
            lay(ring[SEND], sample, mixer.sides[side], window, send / 2)
        if mixer.stems:
            lay(ring[STEMS + 2 * channel + side], sample, mixer.sides[side], window, 1.0)
