"""Dubnov's YASAS: every pole of a high-order predictor is part sinusoid and part noise.

A pole gives its frequency and its width, the MVDR spectrum its power, and the AR spectrum's
overshoot over that the share which is a sinusoid. Nothing is subtracted and no phase is measured.
The order, the frames and the split between sinusoid and noise (equation 13) are the paper's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from instrument_builder.analysis.partials.noisiness import ar_and_mvdr, line_share
from instrument_builder.analysis.residual import band_sums
from instrument_builder.analysis.signals import frames_of, hann
from instrument_builder.resynthesis.fundamental import Fundamental
from instrument_builder.resynthesis.grid import HIGHEST_HZ, LOWEST_HZ, RATE
from instrument_builder.resynthesis.joining import FAINTEST, joined
from instrument_builder.resynthesis.poles import find_poles, fit_predictors
from instruments.decomposition import NO_POINT, Breakpoints, NoiseFrames

ORDER = 80
FRAME, STEP = 1152, 576  # 24 ms, overlapping by half
DEVIATION_RATIO = 0.06  # how far a pole may move between frames
# Forty pairs of poles cannot part a voice's harmonics over the whole of 24 kHz, so each of these
# ranges has a predictor of its own.
EDGES_HZ = (0, 4000, 10_000, 21_000)
SPLIT_HZ = 30.0  # a frame is too short to show two sinusoids closer than this
SIZE = 4800  # bins of 10 Hz
_WINDOW = np.hamming(FRAME).astype(np.float32)
_SURROUND = np.minimum(2 * hann(2 * FRAME), 1) ** 2  # flat over the frame in its middle
_CHUNK = 128  # frames


@dataclass(frozen=True)
class _Poles:
    """(frame, pole). Those that mirror another have no power."""

    frequencies_hz: np.ndarray
    widths_hz: np.ndarray
    power: np.ndarray  # of the sinusoid


def analyse_yasas(
    samples: np.ndarray,
    attacks: np.ndarray,
    fundamental: Fundamental,
    progress: Callable[[float], None],
) -> tuple[Breakpoints, NoiseFrames]:
    """The frames are even, so `attacks` do not move them."""
    centres = np.arange(0, samples.shape[1] + STEP, STEP)
    frames: list[Breakpoints] = []
    power, coherence = [], []
    for first in range(0, len(centres), _CHUNK):
        own = centres[first : first + _CHUNK]
        spectra = fft.rfft(frames_of(samples, own - FRAME // 2, FRAME) * _WINDOW, SIZE)
        spectra = spectra.astype(complex) * np.sqrt(2 / (SIZE * np.sum(_WINDOW**2)))
        bins = np.abs(spectra) ** 2 + 1e-24
        poles, noise = _model(samples, own)
        frames += _sinusoids(poles, spectra, own, fundamental)
        sides = np.maximum(band_sums(bins, RATE), 1e-24)
        bands = np.maximum(band_sums(noise, RATE), 0)
        power.append((bands * sides / sides.mean(axis=0)).swapaxes(0, 1))
        cross = band_sums((spectra[0] * spectra[-1].conj()).real, RATE).sum(axis=0)
        alike = np.clip(cross / np.sqrt(sides[0] * sides[-1]).sum(axis=0), -1, 1)
        coherence.append(np.tile(alike, (len(own), 1)))
        progress(own[-1] / centres[-1])
    partials = joined(frames, DEVIATION_RATIO)
    _run_phases(partials)
    columns = (np.concatenate(each, dtype=np.float32) for each in (power, coherence))
    return partials, NoiseFrames(centres / RATE, *columns)


def _model(samples: np.ndarray, centres: np.ndarray) -> tuple[_Poles, np.ndarray]:
    """The poles of all ranges, and the noise's power as (frame, bin)."""
    spectra = fft.rfft(frames_of(samples, centres - FRAME, 2 * FRAME) * _SURROUND)
    noise, found = np.zeros((len(centres), SIZE // 2 + 1)), []
    for low_hz, high_hz in pairwise(EDGES_HZ):
        low, high = (2 * FRAME * hz // RATE for hz in (low_hz, high_hz))
        # The range, shifted down to 0 Hz and sampled no faster than it needs; then its middle.
        narrow = fft.irfft(spectra[..., low : high + 1]) * ((high - low) / FRAME)
        narrow = narrow[..., (high - low) // 2 :][..., : high - low]
        into = noise[:, low_hz * SIZE // RATE : high_hz * SIZE // RATE]
        poles = _model_range(narrow, low_hz, high_hz - low_hz, into)
        found.append((poles.frequencies_hz, poles.widths_hz, poles.power))
    return _Poles(*(np.hstack(column) for column in zip(*found, strict=True))), noise


def _model_range(frames: np.ndarray, low_hz: float, span_hz: float, noise: np.ndarray) -> _Poles:
    """From (channel, frame, sample). The noise's power is written into `noise` (frame, bin)."""
    filters, error, total = fit_predictors(frames, ORDER)
    poles = find_poles(filters)
    angles = np.angle(poles)

    # Both spectra at the poles themselves, which lie between any grid's points.
    turned = filters[:, None] * np.exp(-1j * angles[..., None] * np.arange(ORDER + 1))
    ar, mvdr = (each[..., 0] for each in ar_and_mvdr(turned, error[:, None], ORDER + 1))
    share = line_share(ar, mvdr) ** 2
    # MVDR counts a sinusoid again at every pole within its resolution, so the sum is held.
    power = mvdr * (np.abs(angles - np.pi / 2) < np.pi / 2 - 1e-4)
    power *= total[:, None] / (power.sum(axis=1, keepdims=True) + 1e-40)

    # A pole's noise has the AR spectrum's shape, over the bins to which it is the nearest.
    count = noise.shape[1]
    shape = ar_and_mvdr(filters, np.ones(len(filters)), 2 * count)[0][:, :count]
    for row, (own, powers) in enumerate(zip(angles, power * (1 - share), strict=True)):
        order = np.argsort(own)[-max(int((own > 0).sum()), 1) :]
        borders = (own[order[1:]] + own[order[:-1]]) / 2 * count / np.pi
        nearest = order[np.searchsorted(borders, np.arange(count))]
        noise[row] = shape[row] * powers[nearest] / np.bincount(nearest, shape[row])[nearest]

    widths_hz = -np.log(np.clip(np.abs(poles), 1e-3, 1)) * 2 * span_hz / np.pi
    return _unsplit(_Poles(low_hz + angles / np.pi * span_hz, widths_hz, power * share))


def _unsplit(poles: _Poles) -> _Poles:
    """Two poles on one line would beat, so the stronger takes the power of both."""
    hz, power = poles.frequencies_hz, poles.power
    near = np.abs(hz[:, :, None] - hz[:, None]) < SPLIT_HZ
    heirs = np.where(near, power[:, None], -1).argmax(axis=2)
    given = (heirs[:, None] == np.arange(ORDER)[:, None]) * power[:, None]
    power = given.sum(axis=2)
    return _Poles((given * hz[:, None]).sum(axis=2) / (power + 1e-40), poles.widths_hz, power)


def _sinusoids(
    poles: _Poles, spectra: np.ndarray, centres: np.ndarray, fundamental: Fundamental
) -> list[Breakpoints]:
    """One frame each. The spectra (channel, frame, bin) give their place in the stereo image."""
    frames = []
    for frame, pitch_hz in enumerate(fundamental.at(centres)):
        hz, power = poles.frequencies_hz[frame], poles.power[frame]
        kept = np.flatnonzero((power > FAINTEST**2) & (hz > LOWEST_HZ) & (hz < HIGHEST_HZ))
        kept = kept[np.argsort(hz[kept])]
        arrows = spectra[:, frame, np.round(hz[kept] * SIZE / RATE).astype(int)].T
        sides = np.abs(arrows) ** 2 + 1e-30
        amplitudes = np.sqrt(2 * power[kept, None] * sides / sides.mean(axis=1, keepdims=True))
        columns = (
            hz[kept],
            hz[kept] / (pitch_hz or np.inf),
            poles.widths_hz[frame, kept],
            amplitudes,
            np.angle(arrows * arrows[:, :1].conj()) / (2 * np.pi),
        )
        frames.append(
            Breakpoints(
                centres[frame : frame + 1] / RATE,
                np.array([0, len(kept)]),
                np.full(len(kept), NO_POINT, np.int32),
                *(np.ascontiguousarray(column, np.float32) for column in columns),
            )
        )
    return frames


def _run_phases(partials: Breakpoints) -> None:
    """Add the integral of each partial's frequency to its phases, in place."""
    hz = partials.frequencies_hz
    run = hz * 7.0 % 1  # scattered, so that partials born together make no pulse
    for first, end in zip(partials.starts[1:], partials.starts[2:], strict=False):
        points = first + np.flatnonzero(partials.earlier[first:end] != NO_POINT)
        before = partials.earlier[points]
        run[points] = (run[before] + (hz[before] + hz[points]) * (STEP / RATE / 2)) % 1
    np.mod(partials.turns + run[:, None], 1, out=partials.turns)
