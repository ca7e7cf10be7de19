"""The fundamental over time, where there is one, by Boersma's corrected autocorrelation."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from instrument_builder.analysis.signals import frames_of, hann, power_density
from instrument_builder.resynthesis.grid import HOP, RATE

STEP = 4 * HOP
WINDOW, SIZE = 2560, 4096
SHORTEST, LONGEST = 11, 1200  # periods in samples: 4.4 kHz to 40 Hz
TOP_HZ = 6000.0  # above this, vibrato and breath blur the period
PERIODIC = 0.55  # the least correlation of a pitched frame
NEARLY = 0.93  # a period this nearly as good as its multiple is the true one
FASTEST_GLIDE = 0.07  # in a step, as a ratio's logarithm; more is another note
STEADY_GLIDE = 0.04  # and less is certainly the same one
_CHUNK = 512  # frames


@dataclass(frozen=True)
class Fundamental:
    frequencies_hz: np.ndarray  # (frame,), STEP samples apart; 0 without a pitch

    def at(self, places: np.ndarray) -> np.ndarray:
        """At the frames nearest these samples."""
        return self.frequencies_hz[
            np.clip(np.round(places / STEP).astype(int), 0, len(self.frequencies_hz) - 1)
        ]

    def holds(self, place: int) -> bool:
        """Whether one pitch runs on through this sample."""
        hz = self.at(place + STEP * np.arange(-3, 4))
        return bool(np.all(np.abs(np.diff(hz)) < STEADY_GLIDE * hz[1:]))

    def bend(self, places: np.ndarray) -> np.ndarray:
        """Its glides and vibrato without its leaps, at rising samples, as ratios around 1."""
        frames = np.arange(places[0] // STEP, places[-1] // STEP + 2) * STEP
        steps = np.diff(np.log(self.at(frames) + 1e-9))
        logs = np.cumsum(np.append(0, np.where(np.abs(steps) < FASTEST_GLIDE, steps, 0)))
        ratios = np.exp(np.interp(places, frames, logs))
        return ratios / ratios.mean()


def track_fundamental(samples: np.ndarray) -> Fundamental:
    starts = np.arange(0, samples.shape[1] + STEP, STEP) - WINDOW // 2
    parts = [
        _fundamentals(frames_of(samples, starts[first : first + _CHUNK], WINDOW))
        for first in range(0, len(starts), _CHUNK)
    ]
    hz = np.concatenate(parts)
    usual = np.median(sliding_window_view(np.pad(hz, 2, "edge"), 5), axis=1)
    return Fundamental(np.where(np.abs(hz - usual) < FASTEST_GLIDE * usual, hz, usual))


def _fundamentals(frames: np.ndarray) -> np.ndarray:
    window = hann(WINDOW)
    frames = frames - frames.mean(axis=2, keepdims=True)
    density = power_density(frames, window, SIZE, RATE).sum(axis=0)
    lags = fft.irfft(density[:, : int(TOP_HZ / RATE * SIZE)], SIZE)[:, : LONGEST + 2]
    own = fft.irfft(np.abs(fft.rfft(window, SIZE)) ** 2)[: LONGEST + 2]
    match = lags / (lags[:, :1] + 1e-20) * (own[0] / own)
    left, middle, right = (match[:, SHORTEST + k : LONGEST + k] for k in (-1, 0, 1))
    dipped = np.minimum.accumulate(match, axis=1)[:, SHORTEST:LONGEST] < 0.3
    heights = np.where((middle > left) & (middle >= right) & dipped, np.minimum(middle, 1), 0)
    best = (heights >= NEARLY * heights.max(axis=1, keepdims=True)).argmax(axis=1)
    a, b, c, height = (each[np.arange(len(best)), best] for each in (left, middle, right, heights))
    period = SHORTEST + best + np.clip(0.5 * (a - c) / np.minimum(a - 2 * b + c, -1e-9), -1, 1)
    return np.where(height > PERIODIC, RATE / period, 0.0)
