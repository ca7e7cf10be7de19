"""The pitch contour, refined from the phases of ever more harmonics."""

import numpy as np

from instrument_builder.analysis.circular import F, angle
from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.partials.heterodyne import demodulate, windowed
from instrument_builder.analysis.signals import smoothed, weighted_median
from instruments.kernels import kernel

PASSES = (3, 3, 8, 20)  # a harmonic can only be followed once the lower ones have steadied it
FARTHEST_CENTS = 400.0
FASTEST_HZ = 40.0  # quicker movement is left to the walks


def track_contour(
    excerpt: Excerpt, frequency_hz: float, ratios: np.ndarray, *, steady: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    """The note's frequency, and times with the cents around it.

    A `steady` note is a free vibration, whose beating must not be taken for a moving pitch.
    """
    rate = excerpt.rate
    hop = max(round(rate / frequency_hz / 2), 16)
    blocks = np.arange(excerpt.samples.shape[1] // hop + 2)
    times = blocks * hop / rate
    widths = np.full(len(blocks), max(4 / frequency_hz, 0.008) * rate / hop)
    span = max(1 / (FASTEST_HZ / 4 if steady else 2 * FASTEST_HZ), 1.5 / frequency_hz) * rate / hop
    hz = np.full(len(blocks), frequency_hz)
    loudness = np.ones(len(blocks))
    for count in PASSES[2:] if steady else PASSES:
        used = ratios[:count][ratios[:count] * frequency_hz < 0.48 * rate]
        if not len(used):
            break
        turns = integrate(hz, hop / rate)
        raw = demodulate(excerpt.samples, turns[:, None] * used, hop)
        amplitudes = windowed(raw, blocks, widths, blocks[-1] - 1)
        sums = np.zeros((4, len(blocks) - 1))
        pairs = amplitudes.view(F)
        _movement(pairs, used.astype(F), np.zeros((2, len(used)), F), sums)
        loudness, total = np.append(sums[0], sums[0, -1]), sums[1] + 1e-12
        error_hz = sums[2] / total * (rate / hop)
        # Where the harmonics disagree, the movement is noise and not pitch.
        spread = np.maximum(sums[3] / total * (rate / hop) ** 2 - error_hz**2, 0)
        trust = (
            1 / (1 + spread / (0.03 * frequency_hz) ** 2) * np.minimum(total / total.max() * 1e3, 1)
        )
        trust[: int(widths[0] / 2)] *= 1e-3  # these windows were moved, and show no movement
        error_hz = np.interp(blocks, blocks[:-1] + 0.5, error_hz)
        trust = np.append(trust, trust[-1]) + 1e-6
        near = smoothed(hz + error_hz, round(span), trust**2)
        far = smoothed(hz + error_hz, round(6 * span), trust**2)
        share = np.minimum(2 * smoothed(trust, round(span)), 1)
        reach = 2 ** (FARTHEST_CENTS / 1200)
        hz = np.clip(share * near + (1 - share) * far, frequency_hz / reach, frequency_hz * reach)
    centre = weighted_median(
        smoothed(hz, round(0.18 * rate / hop), loudness + 1e-12), loudness**0.5
    )
    return centre, times, 1200 * np.log2(hz / centre)


@kernel
def _movement(pairs: np.ndarray, ratios: np.ndarray, moves: np.ndarray, sums: np.ndarray) -> None:
    """How the harmonics turn from each block to the next, as turns of the fundamental.

    The sums are of their powers, their weights, and their weighted turns and squared turns.
    """
    real, imag = moves[0], moves[1]
    for block in range(sums.shape[1]):
        for channel in range(len(pairs)):
            old, new = pairs[channel, block], pairs[channel, block + 1]
            for k in range(len(ratios)):
                real[k] += new[2 * k] * old[2 * k] + new[2 * k + 1] * old[2 * k + 1]
                imag[k] += new[2 * k + 1] * old[2 * k] - new[2 * k] * old[2 * k + 1]
        powers = weights = turns = squares = F(0)
        for k in range(len(ratios)):
            power = np.sqrt(real[k] * real[k] + imag[k] * imag[k])
            weight = np.sqrt(power * np.sqrt(power)) * ratios[k]
            turn = angle(real[k], imag[k]) / ratios[k]
            powers, weights = powers + power, weights + weight
            turns, squares = turns + weight * turn, squares + weight * turn * turn
            real[k] = imag[k] = 0
        sums[0, block], sums[1, block] = powers, weights
        sums[2, block], sums[3, block] = turns, squares


def integrate(frequency_hz: np.ndarray, step_seconds: float) -> np.ndarray:
    """Phase in turns from frequencies along the first axis."""
    turns = np.cumsum(frequency_hz, axis=0) - (frequency_hz + frequency_hz[0]) / 2
    return turns * step_seconds
