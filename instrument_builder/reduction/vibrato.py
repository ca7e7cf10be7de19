"""Separates the vibrato from the slow pitch contour, and reduces both."""

import numpy as np
from scipy import fft

from instrument_builder.analysis.signals import smoothed
from instrument_builder.reduction.segments import fit_segments
from instruments.curves import Curves
from instruments.model import Contour
from instruments.store.codec import UNIT_CENTS, UNIT_TURNS

RATES_HZ = (3.5, 9.0)
FRAME_HZ = 200
SHALLOWEST_CENTS = 2.5


def reduce_contour(
    times: np.ndarray, fine_times: np.ndarray, cents: np.ndarray, tolerance_cents: np.ndarray
) -> Contour:
    """`cents` lies at `fine_times`; the contour and its tolerance lie at `times`."""
    even = np.arange(0, times[-1] + 2 / FRAME_HZ, 1 / FRAME_HZ)
    arrow = _vibrato(np.interp(even, fine_times, cents))
    if arrow is None:
        depth = Curves.constant(np.zeros(1), len(times), UNIT_CENTS)
        turns = Curves.constant(np.zeros(1), len(times), UNIT_TURNS)
    else:
        cents_deep = np.interp(times, even, np.abs(arrow))
        depth = fit_segments(cents_deep[None], np.array(max(cents_deep.mean() / 3, 2)), UNIT_CENTS)
        # Where the vibrato is faint its phase is loose, but it must never run backwards.
        steps = np.clip(
            np.angle(arrow[1:] * arrow[:-1].conj()), *np.multiply(RATES_HZ, 2 * np.pi / FRAME_HZ)
        )
        phases = _locked(np.angle(arrow), steps)
        turns = fit_segments(np.interp(times, even, phases)[None], np.array(0.06), UNIT_TURNS)
    vibrato = depth.dense()[0] * np.cos(2 * np.pi * turns.dense()[0])
    slow = np.interp(times, fine_times, cents) - vibrato
    return Contour(fit_segments(slow[None], tolerance_cents, UNIT_CENTS), depth, turns)


def _vibrato(cents: np.ndarray) -> np.ndarray | None:
    """The analytic signal of the band around the vibrato's rate, if there is a vibrato."""
    if len(cents) < 0.4 * FRAME_HZ:
        return None
    moving = cents - smoothed(cents, FRAME_HZ // 5)
    typical = 3 * np.median(np.abs(moving))
    moving = np.clip(moving, -typical, typical)  # a scoop into the note is no vibrato
    size = fft.next_fast_len(len(cents) + 2 * FRAME_HZ)
    spectrum, hz = fft.fft(moving, size), fft.fftfreq(size, 1 / FRAME_HZ)
    power = np.abs(spectrum) ** 2
    rate_hz = hz[np.argmax(power * (hz > RATES_HZ[0]) * (hz < RATES_HZ[1]))]
    regular = power[np.abs(hz - rate_hz) < 1.3].sum() > 0.4 * power[(hz > 1) & (hz < 20)].sum()
    arrow = fft.ifft(2 * spectrum * np.exp(-(((hz - rate_hz) / 2.6) ** 4)))[: len(cents)]
    return arrow if regular and np.median(np.abs(arrow)) > SHALLOWEST_CENTS else None


def _locked(measured: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Turns that advance by `steps`, and are drawn back to the measured phase."""
    phases = [float(measured[0])]
    for step, aim in zip(steps, measured[1:], strict=True):
        ahead = phases[-1] + step
        phases.append(ahead + 0.08 * np.sin(aim - ahead))
    return np.array(phases) / (2 * np.pi)
