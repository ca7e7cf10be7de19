"""Each frame's peaks, from a zero-phase spectrum (section 5) and by parabolas (section 6)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.signals import frames_of, interpolated_peaks
from instruments.levels import decibels

PERIODS = 5  # in a pitch-synchronous window, whose main lobe then ends short of the next harmonic
LOWEST_DB = -85.0  # under the note's loudest moment, and over the window's side lobes
ROOM_MARGIN = 4.0  # a peak has this many times the power of the background noise
_BLACKMAN_HARRIS = (0.35875, 0.48829, 0.14128, 0.01168)  # of 92 dB
_CHUNK = 32  # frames


@dataclass(frozen=True)
class FramePeaks:
    frequencies_hz: np.ndarray  # (peak,), rising
    magnitudes: np.ndarray  # (peak,), of all channels together
    amplitudes: np.ndarray  # complex (channel, peak), with the phase at the frame's centre


def detect_peaks(excerpt: Excerpt, centres: np.ndarray, seconds: float) -> Iterator[FramePeaks]:
    """Under a window of this length around each of the samples `centres`."""
    half = max(round(seconds * excerpt.rate / 2), 8)
    angles = np.pi * np.arange(-half, half + 1) / half
    window = np.cos(angles[:, None] * np.arange(4)) @ _BLACKMAN_HARRIS
    window = (window * (2 / window.sum())).astype(np.float32)
    size = 1 << (4 * half).bit_length()
    hz = fft.rfftfreq(size, 1 / excerpt.rate)
    centring = np.exp(2j * np.pi * hz * half / excerpt.rate).astype(np.complex64)
    room = excerpt.room_at(hz) * excerpt.rate / 2 * np.sum(window**2)
    threshold_db = np.maximum(decibels(ROOM_MARGIN * room), LOWEST_DB)
    for first in range(0, len(centres), _CHUNK):
        frames = frames_of(excerpt.samples, centres[first : first + _CHUNK] - half, len(window))
        spectra = fft.rfft(frames * window, size) * centring
        for frame, levels in enumerate(decibels((np.abs(spectra) ** 2).mean(axis=0))):
            places, heights = interpolated_peaks(levels)
            bins = places.round().astype(int)
            kept = heights > threshold_db[bins]
            places, heights, bins = places[kept], heights[kept], bins[kept]
            amplitudes = spectra[:, frame, bins] * 10 ** ((heights - levels[bins]) / 20)
            yield FramePeaks(places * hz[1], 10 ** (heights / 20), amplitudes)
