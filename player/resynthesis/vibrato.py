"""Finds the vibrato that the partials of a recording have in common."""

import numpy as np
from scipy import fft, ndimage

from instruments.decomposition import Breakpoints

FRAME_HZ = 200
BAND_HZ = (2.5, 4.0, 9.0, 13.0)  # where the filter starts, is whole, and ends
CYCLE = 35  # frames in a usual cycle
DRIFT = 0.02  # nepers in a cycle, or 35 cents; at twice this, movement is not vibrato at all
FASTEST = 4.5  # nepers a second: 150 cents either way at 8 Hz. Quicker is a change of note


def find_vibrato(partials: Breakpoints) -> np.ndarray:
    """At each frame, as the logarithm of a ratio of frequencies."""
    linked = np.flatnonzero(partials.earlier >= 0)
    before, frames = partials.earlier[linked], partials.frames()[linked]
    hz, count = partials.frequencies_hz, len(partials.times)
    weights = (partials.amplitudes[linked] * partials.amplitudes[before]).sum(axis=1)
    moved = np.bincount(frames, weights * np.log(hz[linked] / hz[before]), count)
    steps = moved / (np.bincount(frames, weights, count) + 1e-12)
    steps[1:] *= np.abs(steps[1:]) < FASTEST * np.diff(partials.times)

    even = np.arange(0, partials.times[-1] + 2 / FRAME_HZ, 1 / FRAME_HZ)
    contour = np.interp(even, partials.times, np.cumsum(steps))
    # A glide to another note has such rates too, but unlike a vibrato it does not come back.
    speeds = np.diff(contour, prepend=contour[0])
    travel = ndimage.uniform_filter1d(ndimage.uniform_filter1d(speeds, CYCLE), CYCLE) * CYCLE
    travel = ndimage.maximum_filter1d(np.abs(travel), CYCLE // 2)
    contour = np.cumsum(speeds * np.clip(2 - travel / DRIFT, 0, 1))
    contour = np.concatenate([contour, contour[::-1]])  # so that its ends meet
    band = np.interp(fft.rfftfreq(len(contour), 1 / FRAME_HZ), BAND_HZ, (0, 1, 1, 0))
    return np.interp(partials.times, even, fft.irfft(fft.rfft(contour) * band)[: len(even)])
