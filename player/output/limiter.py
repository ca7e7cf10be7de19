"""A look-ahead limiter that holds true peak to its ceiling and leaves quieter sound untouched.

The gain that each sample needs is held for the look-ahead, released slowly, and averaged over the
look-ahead, so it has fallen far enough by the time that the peak leaves the delay.
"""

import numpy as np

from instruments.kernels import kernel
from player.output.true_peak import REACH, TruePeaks

CEILING = 10 ** (-1 / 20)  # EBU R 128's
LOSSY_CEILING = 10 ** (-3 / 20)  # lossy coding raises the peaks of limited sound
_LOOK_AHEAD_SECONDS = 0.0012
_EARLY = 4  # the gain is down this many samples before a peak, since they shape it too
_RELEASE_SECONDS = 0.12
_UNITY = 1 << 30  # gains are whole numbers, so their running sum never drifts


class Limiter:
    """Listens to the first two rows and turns all rows down together."""

    def __init__(self, rate: int, rows: int = 2, ceiling: float = CEILING) -> None:
        ahead = round(_LOOK_AHEAD_SECONDS * rate)
        self.delay = ahead + _EARLY + REACH  # samples
        self._peaks = TruePeaks()
        self._ceiling = ceiling
        self._release = 1 / (_RELEASE_SECONDS * rate)
        self._tail = np.zeros((rows, self.delay), np.float32)
        self._needs = np.full(ahead + 1 + 2 * _EARLY, _UNITY, np.int64)
        self._envelopes = np.full(ahead + 1, _UNITY, np.int64)
        self._state = np.array([0, _UNITY, _UNITY, _UNITY * (ahead + 1)], np.int64)

    def process(self, rows: np.ndarray, gain: float = 1.0) -> np.ndarray:
        """(row, sample) in and out, `delay` samples late. `gain` is applied first."""
        count = rows.shape[1]
        line = np.empty((len(rows), self.delay + count), np.float32)
        line[:, : self.delay] = self._tail
        np.multiply(rows, np.float32(gain), out=line[:, self.delay :])
        self._tail = line[:, count:].copy()
        peaks = self._peaks.of(line[:2, self.delay :], self._ceiling)
        _limit(line, peaks, self._ceiling, self._release, self._needs, self._envelopes, self._state)
        return line[:, :count]


@kernel
def _limit(
    line: np.ndarray,
    peaks: np.ndarray,
    ceiling: float,
    release: float,
    needs: np.ndarray,
    envelopes: np.ndarray,
    state: np.ndarray,
) -> None:
    size = len(envelopes)
    position, held, envelope, total = state[0], state[1], state[2], state[3]
    for n in range(len(peaks)):
        peak = peaks[n]
        if peak <= ceiling and total == _UNITY * size:
            continue  # at rest, and both rings hold only unity
        need = _UNITY if peak <= ceiling else int(_UNITY * 0.999999 * ceiling / peak)
        expired = needs[position % len(needs)]
        needs[position % len(needs)] = need
        if need <= held:
            held = need
        elif expired == held:
            held = _UNITY
            for other in needs:
                held = min(held, other)
        envelope = min(held, envelope + 1 + int((_UNITY - envelope) * release))
        total += envelope - envelopes[position % size]
        envelopes[position % size] = envelope
        position += 1
        gain = total / (_UNITY * size)
        for row in range(line.shape[0]):
            line[row, n] *= gain
    state[0], state[1], state[2], state[3] = position, held, envelope, total
