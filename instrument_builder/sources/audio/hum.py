"""Subtracts mains hum: lines at multiples of 50 or 60 Hz that hold their level and their phase.

A notch would also take a note's partials. Each line is instead fitted as one sinusoid, where the
note does not mask it, and that is subtracted throughout.
"""

from itertools import pairwise

import numpy as np
from scipy import fft

_MAINS_HZ = (50.0, 60.0)
_DETUNINGS_HZ = np.linspace(-0.15, 0.15, 121)
_LINES = 24
_LOW_LINES = 3  # every hum has one of these
_HOP_SECONDS = 0.1  # windows of twice this put every line on a bin
_STRETCH_SECONDS = 10.0  # over which the mains keep their phase
_FEWEST_FRAMES = 3
_LOUDEST, _FAINTEST = 10 ** (-6 / 10), 10 ** (-75 / 10)  # against the loudest frame
_CLEAR = 12.0  # a line's power over that of the bins beside it
_STEADY = 0.05  # the power of a frame's departure from the fitted line, against the line's


def without_hum(samples: np.ndarray, rate: int) -> np.ndarray:
    """`samples` is (channel, sample). It comes back unchanged unless hum is plainly there."""
    if samples.shape[1] < _FEWEST_FRAMES * _HOP_SECONDS * rate:
        return samples
    live = np.abs(samples).max(axis=0) > 0  # an editor's silence has no hum
    first, stop = int(live.argmax()), len(live) - int(live[::-1].argmax())
    count = max(round((stop - first) / rate / _STRETCH_SECONDS), 1)
    edges = np.linspace(first, stop, count + 1).astype(int)
    cleaned, loudest = samples, _loudest_power(samples, round(_HOP_SECONDS * rate))
    for start, end in pairwise(edges):
        hum = _hum(samples[:, start:end], rate, loudest)
        if hum is not None:
            cleaned = samples.copy() if cleaned is samples else cleaned
            cleaned[:, start:end] -= hum
    return cleaned


def _loudest_power(samples: np.ndarray, hop: int) -> float:
    frames = samples[:, : samples.shape[1] // hop * hop].reshape(len(samples), -1, hop)
    return float(frames.var(axis=2).sum(axis=0).max(initial=0))


def _hum(samples: np.ndarray, rate: int, loudest: float) -> np.ndarray | None:
    hop = round(_HOP_SECONDS * rate)
    if samples.shape[1] < (_FEWEST_FRAMES + 1) * hop or not loudest:
        return None
    frames = np.lib.stride_tricks.sliding_window_view(samples, 2 * hop, axis=1)[:, ::hop]
    window = np.sin(np.pi * np.arange(2 * hop, dtype=np.float32) / (2 * hop)) ** 2
    # Scaled so that a sinusoid's bin holds its power, with its phase at the frame's centre.
    spectra = fft.rfft(frames * window)[..., : round(_LINES * 61 * 2 * _HOP_SECONDS) + 4]
    spectra = spectra * (-1.0) ** np.arange(spectra.shape[2]) * np.sqrt(2 / loudest) / hop
    times = (1 + np.arange(spectra.shape[1])) * hop / rate
    fits = [_fit(spectra, times, rate / (2 * hop), mains_hz) for mains_hz in _MAINS_HZ]
    frequencies, lines = max(fits, key=lambda fit: np.sum(np.abs(fit[1]) ** 2))
    power = float(np.sum(np.abs(lines) ** 2))
    if not _FAINTEST < power < _LOUDEST:
        return None
    seconds = np.arange(samples.shape[1]) / rate
    hum = np.zeros(samples.shape, np.float32)
    for frequency, line in zip(frequencies, lines.T[:, :, None], strict=True):
        phase = (frequency * seconds % 1 * 2 * np.pi + np.angle(line)).astype(np.float32)
        hum += np.abs(line).astype(np.float32) * np.cos(phase)
    # Where an editor has faded the take, the hum has faded with it.
    pieces = samples[:, : samples.shape[1] // hop * hop].reshape(len(samples), -1, hop)
    room = np.sqrt(np.minimum(1.3 * pieces.var(axis=2).sum(axis=0) / (power * loudest), 1))
    gain = np.interp(seconds, (np.arange(len(room)) + 0.5) * hop / rate, room)
    return hum * (gain * np.sqrt(2 * loudest)).astype(np.float32)


def _fit(
    spectra: np.ndarray, times: np.ndarray, bin_hz: float, mains_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies of the steady lines, and their complex amplitudes as (channel, line)."""
    numbers = np.arange(1, min(_LINES, int((spectra.shape[2] - 4) * bin_hz / mains_hz)) + 1)
    bins = np.round(numbers * mains_hz / bin_hz).astype(int)
    powers = np.sum(np.abs(spectra) ** 2, axis=0)
    beside = (powers[:, bins - 2] + powers[:, bins + 2]) / 2 + 1e-14
    own = powers[:, bins]
    quiet = own < _LOUDEST  # a louder line is a note that happens to lie there
    clear = quiet & (own > _CLEAR * beside) & (own > _FAINTEST / 10)
    if clear[:, :_LOW_LINES].sum(axis=0).max() < _FEWEST_FRAMES:
        return np.zeros(0), np.zeros((len(spectra), 0))

    turns = times[:, None] * numbers
    values = spectra[:, :, bins] * np.exp(-2j * np.pi * mains_hz * turns)
    trust = clear * np.sqrt(np.minimum(own / beside, 1e5) / (own + 1e-20))
    arrows = (values * trust)[:, :, : 2 * _LOW_LINES]
    trials = np.exp(-2j * np.pi * _DETUNINGS_HZ[:, None, None] * turns[:, : 2 * _LOW_LINES])
    agreement = np.sum(np.abs(np.einsum("cfl,dfl->dcl", arrows, trials)) ** 2, axis=(1, 2))
    best = int(np.clip(agreement.argmax(), 1, len(agreement) - 2))
    below, peak, above = agreement[best - 1 : best + 2]
    shift = np.clip((above - below) / (2 * (2 * peak - below - above) + 1e-20), -1, 1)
    detuning = _DETUNINGS_HZ[best] + shift * (_DETUNINGS_HZ[1] - _DETUNINGS_HZ[0])
    values *= np.exp(-2j * np.pi * detuning * turns)

    weights = quiet / (beside + np.maximum(own, np.quantile(own, 0.25, axis=0)))
    for _ in range(3):
        lines = np.sum(values * weights, axis=1) / (weights.sum(axis=0) + 1e-20)
        strength = np.sum(np.abs(lines) ** 2, axis=0)
        departure = np.sum(np.abs(values - lines[:, None]) ** 2, axis=0)
        weights = quiet / (beside + departure + 1e-3 * strength)
    unmasked = strength > _CLEAR * beside
    holds = unmasked & quiet & (departure < _STEADY * strength + 2 * beside)
    steady = holds.sum(axis=0) >= np.maximum(_FEWEST_FRAMES, 0.7 * unmasked.sum(axis=0))
    steady |= holds[:_FEWEST_FRAMES].all(axis=0) & holds[-_FEWEST_FRAMES:].any(axis=0)
    steady &= steady[:_LOW_LINES].any()
    frequencies = numbers * (mains_hz + detuning)
    offsets = np.minimum(np.abs(frequencies / bin_hz - bins), 0.9)
    lines /= np.sinc(offsets) / (1 - offsets**2)  # what a Hann window passes of a line off its bin
    return frequencies[steady], lines[:, steady]
