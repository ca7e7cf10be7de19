"""Integrated loudness by ITU-R BS.1770-4: K-weighted power in gated blocks of 400 ms."""

import math

import numpy as np

from instruments.kernels import kernel

_STEP_SECONDS = 0.1
_STEPS_IN_BLOCK = 4
_OFFSET_DB = -0.691
_ABSOLUTE_GATE_LUFS = -70.0
_RELATIVE_GATE = 0.1  # of the mean power


class LoudnessMeter:
    def __init__(self, rate: int) -> None:
        self._filters = _k_weighting(rate)
        self._state = np.zeros((2, 4))
        self._step = round(_STEP_SECONDS * rate)
        self._sums: list[float] = [0.0]  # of the squares in each step; the last is unfinished
        self._filled = 0

    def add(self, pair: np.ndarray) -> None:
        """(2, sample)."""
        sums = np.zeros((self._filled + pair.shape[1]) // self._step + 1)
        sums[0] = self._sums.pop()
        pair = np.ascontiguousarray(pair, np.float32)
        _weigh(pair, self._filters, self._state, self._filled, self._step, sums)
        self._sums += sums.tolist()
        self._filled = (self._filled + pair.shape[1]) % self._step

    def lufs(self, gain: float = 1.0) -> float:
        """Of all that was added, after `gain`. Less than one block is padded with silence."""
        steps = np.array(self._sums[: max(len(self._sums) - 1, _STEPS_IN_BLOCK)])
        steps = np.pad(steps, (0, max(0, _STEPS_IN_BLOCK - len(steps))))
        powers = np.convolve(steps, np.ones(_STEPS_IN_BLOCK), "valid")
        powers *= gain**2 / (_STEPS_IN_BLOCK * self._step)
        powers = powers[powers > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
        if not len(powers):
            return -math.inf
        return _OFFSET_DB + 10 * math.log10(powers[powers > _RELATIVE_GATE * powers.mean()].mean())


def _k_weighting(rate: int) -> np.ndarray:
    """b0, b1, b2, a1, a2 of the shelf and of the high-pass.

    The standard tabulates them for 48 kHz; these are the analogue filters that give its table.
    """
    k, q = math.tan(math.pi * 1681.9744509555 / rate), 0.7071752369554
    high = 10 ** (3.9998438539733 / 20)
    middle, scale = high**0.4996667741545 * k / q, 1 + k / q + k * k
    shelf = [high + middle + k * k, 2 * (k * k - high), high - middle + k * k]
    shelf = [each / scale for each in (*shelf, 2 * (k * k - 1), 1 - k / q + k * k)]
    k, q = math.tan(math.pi * 38.1354708760 / rate), 0.5003270373239
    scale = 1 + k / q + k * k
    return np.array([shelf, [1, -2, 1, 2 * (k * k - 1) / scale, (1 - k / q + k * k) / scale]])


@kernel
def _weigh(
    pair: np.ndarray,
    filters: np.ndarray,
    state: np.ndarray,
    filled: int,
    step: int,
    sums: np.ndarray,
) -> None:
    index = 0
    for n in range(pair.shape[1]):
        for side in range(2):
            value = pair[side, n] + 1e-18  # keeps silence out of slow denormal numbers
            for stage in range(2):
                terms, at = filters[stage], 2 * stage
                result = terms[0] * value + state[side, at]
                state[side, at] = terms[1] * value - terms[3] * result + state[side, at + 1]
                state[side, at + 1] = terms[2] * value - terms[4] * result + 1e-30
                value = result
            sums[index] += value * value
        filled += 1
        if filled == step:
            filled, index = 0, index + 1
