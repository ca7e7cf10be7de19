"""Linear predictors for many frames by Burg's method, and their poles by Aberth's iteration."""

import numpy as np

from instrument_builder.analysis.signals import hann
from instruments.kernels import kernel

HISS = 3e-4  # -70 dB, which gives a pure tone's spare poles something to fit
MOST_ROUNDS = 80
SETTLED = 1e-12  # the square of a step


def fit_predictors(frames: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Prediction-error filters, their errors and the power of each of (channel, frame, sample).

    The errors are tapered, not the sound: a window's lobe would draw several poles to each line.
    """
    size = frames.shape[-1]
    power = (frames**2).mean(axis=0) @ (hann(size) * (2 / size))
    hiss = np.random.default_rng(0).standard_normal(size)
    forward = backward = frames + hiss * (HISS * np.sqrt(power[:, None]) + 1e-15)
    filters, error = np.zeros((len(power), order + 1)), power + 1e-30
    filters[:, 0] = 1
    for stage in range(1, order + 1):
        forward, backward, taper = forward[..., 1:], backward[..., :-1], hann(size - stage)
        both = ((forward * forward + backward * backward) @ taper).sum(axis=0)
        reflection = (-2 * ((forward * backward) @ taper).sum(axis=0) / both)[:, None]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        filters[:, 1 : stage + 1] += reflection * filters[:, stage - 1 :: -1]
        error = error * (1 - reflection[:, 0] ** 2)
    return filters, error, power


def find_poles(filters: np.ndarray) -> np.ndarray:
    """Complex (frame, order) from prediction-error filters (frame, order + 1)."""
    order = filters.shape[1] - 1
    start = 0.95 * np.exp(2j * np.pi * (np.arange(order) + 0.3) / order)
    roots = np.zeros((len(filters), 2, order))
    _solve(
        np.ascontiguousarray(filters, float),
        np.array([start.real, start.imag]),
        np.zeros(order, np.int64),
        roots,
    )
    return roots[:, 0] + 1j * roots[:, 1]


@kernel
def _solve(filters: np.ndarray, guess: np.ndarray, settled: np.ndarray, roots: np.ndarray) -> None:
    """Each frame's search starts from the roots of the frame before."""
    real, imag = guess[0], guess[1]
    for frame in range(len(filters)):
        for k in range(len(real)):
            # A small turn parts the mirrored pairs, which could never become two real roots.
            real[k], imag[k], settled[k] = real[k] - 1e-3 * imag[k], imag[k] + 1e-3 * real[k], 0
        for _ in range(MOST_ROUNDS):
            moving = 0
            for k in range(len(real)):
                if settled[k]:
                    continue
                z, value, slope = complex(real[k], imag[k]), 0j, 0j
                for coefficient in filters[frame]:
                    value, slope = value * z + coefficient, slope * z + value
                push_real = push_imag = 0.0
                for other in range(len(real)):
                    x, y = z.real - real[other], z.imag - imag[other]
                    inverse = 1 / max(x * x + y * y, 1e-30)
                    push_real, push_imag = push_real + x * inverse, push_imag - y * inverse
                below = slope - value * complex(push_real, push_imag)
                step = value * below.conjugate() * (1 / (below.real**2 + below.imag**2 + 1e-300))
                z -= step
                inside = 1 / max(np.sqrt(z.real**2 + z.imag**2), 1.0)  # as all true roots are
                real[k], imag[k] = z.real * inside, z.imag * inside
                settled[k] = step.real**2 + step.imag**2 < SETTLED
                moving += 1 - settled[k]
            if not moving:
                break
        for k in range(len(real)):
            roots[frame, 0, k], roots[frame, 1, k] = real[k], imag[k]
