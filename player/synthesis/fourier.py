"""An inverse FFT of both sides at once, and its overlap-add into the output.

It is the four-step kind: transforms down the columns of a matrix run on whole vectors.
"""

import numpy as np

from instruments.kernels import Record, inner
from player.synthesis.simd import LANES, TILE, butterfly, copy, mirror, transpose, turn
from player.synthesis.state import BELOW_ZERO, RING


@inner
def transform(mixer: Record, spectrum: np.ndarray, size: int) -> None:
    """Left and right into `mixer.sides`, as the real and imaginary part of one signal."""
    real, imag, bins = mixer.real[0], mixer.imag[0], spectrum[4 * BELOW_ZERO :]
    half = size // 2
    for block in range(half // LANES):
        k = block * LANES
        mirror(bins, 4 * k, real, imag, k, size - k - (LANES - 1))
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
        first, to = mixer.reversed[row] * rows // 128 * columns, row * columns
        own_real, own_imag, new_real, new_imag = (
            real[first:],
            imag[first:],
            turned_real[to:],
            turned_imag[to:],
        )
        cos, sin = mixer.twiddles[0, size + to :], mixer.twiddles[1, size + to :]
        for lane in range(columns // LANES):
            turn(own_real, own_imag, cos, sin, new_real, new_imag, lane * LANES)
    for row in range(rows // TILE):
        for column in range(columns // TILE):
            at, to = TILE * (row * columns + column), TILE * (column * rows + row)
            transpose(turned_real, at, columns, real, to, rows)
            transpose(turned_imag, at, columns, imag, to, rows)
    _down_columns(mixer, real, imag, columns, rows)
    for column in range(columns):
        first = mixer.reversed[column] * columns // 128 * rows
        for lane in range(rows // LANES):
            copy(real, first + lane * LANES, mixer.sides[0], column * rows + lane * LANES)
            copy(imag, first + lane * LANES, mixer.sides[1], column * rows + lane * LANES)


@inner
def _down_columns(mixer: Record, real: np.ndarray, imag: np.ndarray, rows: int, width: int) -> None:
    """Radix two, leaving the rows in bit-reversed order."""
    span = rows // 2
    while span:
        for row in range(span):
            cos, sin = mixer.roots[0, span + row], mixer.roots[1, span + row]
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
