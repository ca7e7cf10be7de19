"""Sinusoids plus noise, Serra's model, with windows that adapt to the sound and stop at attacks."""

from collections.abc import Callable

import numpy as np

from instrument_builder.analysis.residual import measure_bands
from instrument_builder.analysis.signals import hann
from instrument_builder.resynthesis.fundamental import Fundamental
from instrument_builder.resynthesis.grid import HOP, RATE
from instrument_builder.resynthesis.joining import joined
from instrument_builder.resynthesis.partials import follow_partials
from instrument_builder.resynthesis.pieces import cut_pieces
from instruments.decomposition import Breakpoints, NoiseFrames, noise_frames

NOISE_HOP = 8 * HOP
SEAM = 48  # samples
_CHUNK = 32  # frames of noise that share one measure of coherence


def analyse_sines(
    samples: np.ndarray,
    attacks: np.ndarray,
    fundamental: Fundamental,
    progress: Callable[[float], None],
) -> tuple[Breakpoints, NoiseFrames]:
    residual, parts = samples.copy(), []
    for piece in cut_pieces(attacks, samples.shape[1]):
        partials, sound = follow_partials(samples, piece, fundamental)
        residual[:, piece.first : piece.last] -= sound * piece.share()
        parts.append(partials)
        progress(piece.stop / samples.shape[1])
    for attack in attacks[attacks > SEAM]:  # the step between two pieces is no part of the sound
        seam = residual[:, attack - SEAM : attack + SEAM]
        seam *= 1 - hann(2 * SEAM)[: seam.shape[1]]
    return joined(parts), _measure_noise(residual, attacks)


def _measure_noise(residual: np.ndarray, attacks: np.ndarray) -> NoiseFrames:
    centres = noise_frames(attacks / RATE, residual.shape[1], RATE, NOISE_HOP)
    power, coherence = [], []
    for first in range(0, len(centres), _CHUNK):
        lead = min(first, 1)  # a frame's window reaches to its neighbours
        own = centres[first - lead : first + _CHUNK + 1]
        stretch = residual[:, own[0] : own[-1] + NOISE_HOP]
        bands = measure_bands(stretch, RATE, (own - own[0]) / RATE)
        power.append(bands.power[:, lead : lead + _CHUNK].swapaxes(0, 1).astype(np.float32))
        alike = bands.coherence.astype(np.float32)
        coherence.append(np.tile(alike, (len(power[-1]), 1)))
    return NoiseFrames(centres / RATE, np.concatenate(power), np.concatenate(coherence))
