"""Dubnov's YASAS: every pole of a high-order predictor is part sinusoid and part noise.

A pole gives its frequency and its width, the MVDR spectrum its power, and the AR spectrum's
overshoot over that the share which is a sinusoid. Nothing is subtracted and no phase is measured.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from instrument_builder.analysis.noisiness import ar_and_mvdr, levinson, line_share
from instrument_builder.analysis.residual import band_sums
from instrument_builder.phrases.attacks import local_frames
from instrument_builder.phrases.grid import HIGHEST_HZ, LOWEST_HZ, RATE
from instrument_builder.phrases.joining import FAINTEST, joined
from instrument_builder.phrases.melody import Melody
from instrument_builder.phrases.poles import find_poles
from instruments.phrase import NO_POINT, Breath, Lines

ORDER = 80
FRAME, STEP = 1152, 576  # 24 ms, overlapping by half
REACH_RATIO = 0.06  # how far a pole may move between frames
# Forty pairs of poles cannot part a voice's harmonics over the whole of 24 kHz, so each of these
# ranges has a predictor of its own (Makhoul's selective linear prediction).
EDGES_HZ = (0, 3000, 9000, 21_000)
SIZE = 4800  # bins of 10 Hz
_WINDOW = np.hamming(FRAME).astype(np.float32)
_CHUNK = 128  # frames


@dataclass(frozen=True)
class _Poles:
    """(frame, pole). Those that mirror another have no power."""

    frequencies_hz: np.ndarray
    widths_hz: np.ndarray
    power: np.ndarray  # of the sinusoid


def analyse_yasas(
    samples: np.ndarray, attacks: np.ndarray, melody: Melody, progress: Callable[[float], None]
) -> tuple[Lines, Breath]:
    """The frames are even, so `attacks` do not move them."""
    centres = np.arange(0, samples.shape[1] + STEP, STEP)
    frames: list[Lines] = []
    power, coherence = [], []
    for first in range(0, len(centres), _CHUNK):
        own = centres[first : first + _CHUNK]
        spectra = fft.rfft(local_frames(samples, own - FRAME // 2, FRAME) * _WINDOW, SIZE)
        spectra = spectra.astype(complex) * np.sqrt(2 / (SIZE * np.sum(_WINDOW**2)))
        bins = np.abs(spectra) ** 2 + 1e-24
        poles, noise = _model(bins.mean(axis=0))
        frames += _sinusoids(poles, spectra, own, melody)
        sides = np.maximum(band_sums(bins, RATE), 1e-24)
        power.append((band_sums(noise, RATE) * sides / sides.mean(axis=0)).swapaxes(0, 1))
        cross = band_sums((spectra[0] * spectra[-1].conj()).real, RATE).sum(axis=0)
        alike = np.clip(cross / np.sqrt(sides[0] * sides[-1]).sum(axis=0), -1, 1)
        coherence.append(np.tile(alike, (len(own), 1)))
        progress(own[-1] / centres[-1])
    lines = joined(frames, REACH_RATIO)
    _run_phases(lines)
    breath = (np.concatenate(each, dtype=np.float32) for each in (power, coherence))
    return lines, Breath(centres / RATE, *breath)


def _model(bins: np.ndarray) -> tuple[_Poles, np.ndarray]:
    """The poles of all ranges, and the noise's power in the same (frame, bin)."""
    noise, found = np.zeros_like(bins), []
    for low_hz, high_hz in zip(EDGES_HZ, EDGES_HZ[1:], strict=False):
        inside = slice(low_hz * SIZE // RATE, high_hz * SIZE // RATE + 1)
        poles, noise[:, inside] = _model_range(bins[:, inside], low_hz, high_hz - low_hz)
        found.append((poles.frequencies_hz, poles.widths_hz, poles.power))
    return _Poles(*(np.hstack(column) for column in zip(*found, strict=True))), noise


def _model_range(bins: np.ndarray, low_hz: float, span_hz: float) -> tuple[_Poles, np.ndarray]:
    count = bins.shape[1]
    lags = fft.irfft(bins)[:, : ORDER + 1]
    lags[:, 0] *= 1 + 1e-9  # keeps a pure tone's predictor stable
    filters, error = levinson(lags)
    poles = find_poles(filters)
    angles = np.angle(poles)
    real = angles > 1e-4

    # Both spectra at the poles themselves, which lie between any grid's points.
    turned = filters[:, None] * np.exp(-1j * angles[..., None] * np.arange(ORDER + 1))
    ar, mvdr = (each[..., 0] for each in ar_and_mvdr(turned, error[:, None], ORDER + 1))
    share = line_share(ar, mvdr) ** 2

    # Each bin's noise belongs to the nearest pole, so every pole's is a band about rate / order.
    spectrum = ar_and_mvdr(filters, error, 2 * (count - 1))[0][:, :count]
    distances = np.abs(np.linspace(0, np.pi, count)[:, None] - angles[:, None])
    noisy = 1 - np.take_along_axis(share, distances.argmin(axis=2), axis=1)
    spectrum *= bins.sum(axis=1, keepdims=True) / spectrum.sum(axis=1, keepdims=True)

    # MVDR counts a sinusoid again at every pole within its resolution, so the sum is held.
    power = mvdr * real
    power *= bins.sum(axis=1, keepdims=True) / (power.sum(axis=1, keepdims=True) + 1e-30)
    widths_hz = -np.log(np.clip(np.abs(poles), 1e-3, 1)) * 2 * span_hz / np.pi
    return _Poles(low_hz + angles / np.pi * span_hz, widths_hz, power * share), spectrum * noisy


def _sinusoids(
    poles: _Poles, spectra: np.ndarray, centres: np.ndarray, melody: Melody
) -> list[Lines]:
    """Lines of one frame each. The spectra (channel, frame, bin) give their place in the image."""
    frames = []
    for frame, pitch_hz in enumerate(melody.at(centres)):
        hz, power = poles.frequencies_hz[frame], poles.power[frame]
        kept = np.flatnonzero((power > FAINTEST**2) & (hz > LOWEST_HZ) & (hz < HIGHEST_HZ))
        kept = kept[np.argsort(hz[kept])]
        arrows = spectra[:, frame, np.round(hz[kept] * SIZE / RATE).astype(int)].T
        sides = np.abs(arrows) ** 2 + 1e-30
        amplitudes = np.sqrt(2 * power[kept, None] * sides / sides.mean(axis=1, keepdims=True))
        columns = (
            hz[kept],
            hz[kept] / (pitch_hz or np.inf),
            np.maximum(poles.widths_hz[frame, kept] - WINDOW_WIDTH_HZ, 0),
            amplitudes,
            np.angle(arrows * arrows[:, :1].conj()) / (2 * np.pi),
        )
        frames.append(
            Lines(
                centres[frame : frame + 1] / RATE,
                np.array([0, len(kept)]),
                np.full(len(kept), NO_POINT, np.int32),
                *(np.ascontiguousarray(column, np.float32) for column in columns),
            )
        )
    return frames


WINDOW_WIDTH_HZ = 10.0


def _run_phases(lines: Lines) -> None:
    """Add the integral of each partial's frequency to its phases, in place."""
    hz = lines.frequencies_hz
    run = hz * 7.0 % 1  # scattered, so that partials born together make no pulse
    for first, end in zip(lines.starts[1:], lines.starts[2:], strict=False):
        points = first + np.flatnonzero(lines.earlier[first:end] != NO_POINT)
        before = lines.earlier[points]
        run[points] = (run[before] + (hz[before] + hz[points]) * (STEP / RATE / 2)) % 1
    np.mod(lines.turns + run[:, None], 1, out=lines.turns)
