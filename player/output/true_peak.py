"""The peaks between the samples, which a converter or a resampler brings out (ITU-R BS.1770).

The wave is read at eight points a sample through a windowed sinc, but only where it could pass a
given floor.
"""

import numpy as np

from instruments.kernels import kernel

REACH = 16  # samples on each side of a point
_TAPS = 2 * REACH
_POINTS = 8
_STRIDE = 32  # samples that are passed over at once
_OVER_HALVES = 1.42  # a wave read at two points a sample peaks at most 3 dB above them


def _filters() -> tuple[np.ndarray, float]:
    """(point, tap), and how far a point can lie from a straight line, by the second difference."""
    distances = np.arange(1 - REACH, REACH + 1) - np.arange(_POINTS)[:, None] / _POINTS
    taps = np.sinc(distances) * np.i0(6 * np.sqrt(1 - (distances / REACH) ** 2))
    taps /= taps.sum(axis=1, keepdims=True)
    beyond_line = taps - np.maximum(0, 1 - np.abs(distances))
    bulge = np.abs(beyond_line.cumsum(axis=1).cumsum(axis=1)).sum(axis=1).max()
    return taps.astype(np.float32), 1.01 * float(bulge)


_FILTERS, _BULGE = _filters()


class TruePeaks:
    """Follows a stereo signal that comes in blocks of any size."""

    def __init__(self) -> None:
        self._tail = np.zeros((2, _TAPS - 1), np.float32)

    def of(self, pair: np.ndarray, floor: float) -> np.ndarray:
        """The peak from each sample to the next, `REACH` samples late; 0 if it is under `floor`."""
        line = np.concatenate((self._tail, pair), axis=1, dtype=np.float32)
        self._tail = line[:, 1 - _TAPS :].copy()
        peaks = np.zeros(pair.shape[1], np.float32)
        _find(np.ascontiguousarray(line), _FILTERS, _BULGE, float(floor), peaks)
        return peaks


@kernel
def _find(
    line: np.ndarray, filters: np.ndarray, bulge: float, floor: float, peaks: np.ndarray
) -> None:
    for side in range(2):
        for first in range(0, len(peaks), _STRIDE):
            wave = line[side, first : first + _STRIDE + _TAPS - 1]
            height = bend = np.float32(0)
            for n in range(len(wave) - 2):
                height = max(height, abs(wave[n + 1]))
                bend = max(bend, abs(wave[n] - wave[n + 1] - wave[n + 1] + wave[n + 2]))
            if 1.001 * height + bulge * bend <= floor:
                continue
            for n in range(len(wave) - _TAPS + 1):
                near = wave[n : n + _TAPS]
                peak = max(abs(near[REACH - 1]), abs(near[REACH]))
                for step in range(_POINTS):
                    taps, value = filters[(step + _POINTS // 2) % _POINTS], np.float32(0)
                    for tap in range(_TAPS):
                        value += taps[tap] * near[tap]
                    peak = max(peak, abs(value))
                    if step == 0 and _OVER_HALVES * peak <= floor:
                        break
                if peak > floor:
                    peaks[first + n] = max(peaks[first + n], peak)
