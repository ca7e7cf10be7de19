"""A look-ahead limiter that guarantees its ceiling and leaves quieter sound untouched.

The gain that each sample needs is held for the look-ahead, released slowly, and averaged over the
look-ahead, so it has fallen far enough by the time that the peak leaves the delay.
"""

import numpy as np

from instruments.kernels import kernel

CEILING = 10 ** (-1 / 20)  # leaves room for peaks between the samples
OGG_CEILING = 10 ** (-3 / 20)  # lossy coding raises the peaks of limited sound
_LOOK_AHEAD_SECONDS = 0.0015
_RELEASE_SECONDS = 0.12
_UNITY = 1 << 30  # gains are whole numbers, so their running sum never drifts


class Limiter:
    """Listens to the first two rows and turns all rows down together."""

    def __init__(self, rate: int, rows: int = 2, ceiling: float = CEILING) -> None:
        self.delay = round(_LOOK_AHEAD_SECONDS * rate)  # samples
        self._ceiling = ceiling
        self._release = 1 / (_RELEASE_SECONDS * rate)
        self._tail = np.zeros((rows, self.delay), np.float32)
        self._rings = np.full((2, self.delay + 1), _UNITY, np.int64)
        self._state = np.array([0, _UNITY, _UNITY, _UNITY * (self.delay + 1)], np.int64)

    def process(self, rows: np.ndarray, gain: float = 1.0) -> np.ndarray:
        """(row, sample) in and out, `delay` samples late. `gain` is applied first."""
        count = rows.shape[1]
        line = np.empty((len(rows), self.delay + count), np.float32)
        line[:, : self.delay] = self._tail
        np.multiply(rows, np.float32(gain), out=line[:, self.delay :])
        self._tail = line[:, count:].copy()
        _limit(line, self._ceiling, self._release, self._rings, self._state)
        return line[:, :count]


@kernel
def _limit(
    line: np.ndarray, ceiling: float, release: float, rings: np.ndarray, state: np.ndarray
) -> None:
    needs, envelopes = rings[0], rings[1]
    size = len(needs)
    position, held, envelope, total = state[0], state[1], state[2], state[3]
    for n in range(line.shape[1] - size + 1):
        peak = max(abs(line[0, n + size - 1]), abs(line[1, n + size - 1]))
        if peak <= ceiling and total == _UNITY * size:
            continue  # at rest, and both rings hold only unity
        need = _UNITY if peak <= ceiling else int(_UNITY * 0.999999 * ceiling / peak)
        expired = needs[position]
        needs[position] = need
        if need <= held:
            held = need
        elif expired == held:
            held = _UNITY
            for other in needs:
                held = min(held, other)
        envelope = min(held, envelope + 1 + int((_UNITY - envelope) * release))
        total += envelope - envelopes[position]
        envelopes[position] = envelope
        position = position + 1 if position + 1 < size else 0
        gain = total / (_UNITY * size)
        for row in range(line.shape[0]):
            line[row, n] *= gain
    state[0], state[1], state[2], state[3] = position, held, envelope, total
