"""Shifts each partial down to zero frequency, and back again for phase-matched subtraction.

A carrier gives every partial's phase, in turns, at blocks `hop` samples apart. Against it a
partial is a slowly moving complex amplitude, whose magnitude is its peak level.
"""

import numpy as np

from instruments.kernels import kernel

LANES = 8


def demodulate(samples: np.ndarray, carrier: np.ndarray, hop: int) -> np.ndarray:
    """(channel, sample) against (block, partial), as complex64 (channel, block, partial)."""
    start, step = _rotations(carrier, hop)
    length = (len(carrier) - 1) * hop
    padded = np.pad(samples[:, :length], ((0, 0), (0, max(0, length - samples.shape[1]))))
    sums = np.zeros((len(samples), *start.shape), np.float32)
    for channel, into in zip(padded, sums, strict=True):
        _accumulate(np.ascontiguousarray(channel, np.float32), start.copy(), step, hop, into)
    sums = sums[..., : carrier.shape[1]] * np.float32(2 / hop)
    amplitudes = np.empty(sums[:, 0].shape, np.complex64)
    amplitudes.real, amplitudes.imag = sums[:, 0], sums[:, 1]
    return amplitudes


def modulate(amplitudes: np.ndarray, carrier: np.ndarray, hop: int, length: int) -> np.ndarray:
    """The sum of the partials, (channel, sample): the inverse of `demodulate`."""
    start, step = _rotations(carrier, hop)
    samples = np.zeros((len(amplitudes), max(length, len(carrier) * hop)), np.float32)
    for channel, into in zip(amplitudes, samples, strict=True):
        parts = np.zeros(start.shape, np.float32)
        parts[0, :, : channel.shape[1]], parts[1, :, : channel.shape[1]] = (
            channel.real,
            channel.imag,
        )
        _oscillate(parts, start.copy(), step, hop, into)
    return samples[:, :length]


def windowed(
    amplitudes: np.ndarray, centres: np.ndarray, widths: np.ndarray, last: float
) -> np.ndarray:
    """Means under zero-phase Hann windows, (channel, window, partial). Places are in blocks.

    A window that would reach before the onset or past `last` is cropped by moving it inside.
    """
    widths = np.minimum(widths, max(last, 1.0)).astype(float)
    centres = np.clip(centres, widths / 2, np.maximum(last - widths / 2, widths / 2))
    means = np.zeros((len(amplitudes), len(centres), amplitudes.shape[2]), np.complex64)
    for channel, into in zip(amplitudes, means, strict=True):
        _window(
            np.ascontiguousarray(channel, np.complex64).view(np.float32),
            centres,
            widths,
            into.view("f"),
        )
    return means


def _rotations(carrier: np.ndarray, hop: int) -> tuple[np.ndarray, np.ndarray]:
    """Each partial's arrow at every block, and its turn for one sample.

    Spare partials round the count up to whole vectors.
    """
    carrier = np.ascontiguousarray(np.pad(carrier, ((0, 0), (0, -carrier.shape[1] % LANES))))
    start = (2 * np.pi * (carrier - np.floor(carrier))).astype(np.float32)
    step = (np.diff(carrier, axis=0) * (2 * np.pi / hop)).astype(np.float32)
    return np.array([np.cos(start), np.sin(start)]), np.array([np.cos(step), np.sin(step)])


@kernel
def _accumulate(
    samples: np.ndarray, start: np.ndarray, step: np.ndarray, hop: int, sums: np.ndarray
) -> None:
    """Sums under triangles, whose double zeros keep the other partials from aliasing in."""
    count = start.shape[2]
    for block in range(step.shape[1]):
        cos, sin = start[0, block], start[1, block]  # turned in place
        turn_cos, turn_sin = step[0, block], step[1, block]
        real, imag = sums[0, block], sums[1, block]
        next_real, next_imag = sums[0, block + 1], sums[1, block + 1]
        for n in range(hop):
            rising = samples[block * hop + n] * np.float32(n / hop)
            falling = samples[block * hop + n] - rising
            for k in range(count):
                c, s = cos[k], sin[k]
                real[k] += falling * c
                imag[k] -= falling * s
                next_real[k] += rising * c
                next_imag[k] -= rising * s
                cos[k] = c * turn_cos[k] - s * turn_sin[k]
                sin[k] = s * turn_cos[k] + c * turn_sin[k]


@kernel
def _oscillate(
    amplitudes: np.ndarray, start: np.ndarray, step: np.ndarray, hop: int, samples: np.ndarray
) -> None:
    count = start.shape[2]
    for block in range(step.shape[1]):
        cos, sin = start[0, block], start[1, block]  # turned in place
        turn_cos, turn_sin = step[0, block], step[1, block]
        real, imag = amplitudes[0, block], amplitudes[1, block]
        next_real, next_imag = amplitudes[0, block + 1], amplitudes[1, block + 1]
        for n in range(hop):
            rising, falling = np.float32(n / hop), np.float32(1 - n / hop)
            total = np.float32(0)
            for k in range(count):
                c, s = cos[k], sin[k]
                total += (falling * real[k] + rising * next_real[k]) * c
                total -= (falling * imag[k] + rising * next_imag[k]) * s
                cos[k] = c * turn_cos[k] - s * turn_sin[k]
                sin[k] = s * turn_cos[k] + c * turn_sin[k]
            samples[block * hop + n] = total


@kernel
def _window(values: np.ndarray, centres: np.ndarray, widths: np.ndarray, means: np.ndarray) -> None:
    for index in range(len(centres)):
        centre, width, mean = centres[index], widths[index], means[index]
        total = 1e-9
        for block in range(
            max(int(centre - width / 2), 0), min(int(centre + width / 2) + 1, len(values))
        ):
            place = (block - centre) / width
            if abs(place) < 0.5:
                weight = np.float32(np.cos(np.pi * place) ** 2)
                total += float(weight)
                row = values[block]
                for k in range(len(mean)):
                    mean[k] += weight * row[k]
        for k in range(len(mean)):
            mean[k] *= np.float32(1 / total)
