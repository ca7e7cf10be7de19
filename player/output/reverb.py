"""The room: one pyo Freeverb on the mono send, spread to stereo.

The reverb is the middle and a delayed copy of it is the side (Lauridsen's method). Left and right
come out uncorrelated for the price of one reverb, and their mono sum has no comb filter.
"""

from typing import Any

import numpy as np

from instruments.kernels import kernel
from player.output.bridge import Inlet, Outlet
from player.output.mix import SEND_ROW

_SIZE = 0.68
_DAMPING_POLE = 0.35  # of the loops' low-pass at 48 kHz; Freeverb takes twice it, and at most 1
_LOW_CUT_HZ = 120.0  # keeps the bass clear
_SIDE_DELAY_SECONDS = 0.023
_FULL_GAIN = 2.0
_INAUDIBLE = 1e-10
_HUM = 1e-15  # a constant that keeps the feedback loops out of slow denormal numbers


class Reverb:
    """Call `write`, let the server compute a block, then call `add_to`."""

    def __init__(self, pyo: Any, rate: int, block: int, amount: float) -> None:
        self._gain = _FULL_GAIN * amount
        self._inlet = Inlet(pyo, block, 1)
        self._low_cut = pyo.Atone(self._inlet.signal, _LOW_CUT_HZ, add=_HUM)
        damp = min(2 * _DAMPING_POLE ** (48_000 / rate), 1.0)
        self._room = pyo.Freeverb(self._low_cut, size=_SIZE, damp=damp, bal=1)
        self._outlet = Outlet(pyo, block, self._room)
        self._delay = round(_SIDE_DELAY_SECONDS * rate)
        self._history = np.zeros(self._delay + block, np.float32)

    def write(self, rows: np.ndarray) -> None:
        self._inlet.write(rows[SEND_ROW : SEND_ROW + 1] + np.float32(_HUM))

    def add_to(self, rows: np.ndarray) -> None:
        """Add the reverb to the first two rows."""
        self._history[: self._delay] = self._history[-self._delay :]
        self._history[self._delay :] = self._outlet.read()
        _spread(self._history[self._delay :], self._history, self._gain, rows[0], rows[1])


@kernel
def _spread(
    middle: np.ndarray, side: np.ndarray, gain: float, left: np.ndarray, right: np.ndarray
) -> None:
    scale = np.float32(gain)
    for n in range(len(middle)):
        if abs(middle[n]) + abs(side[n]) > _INAUDIBLE:
            left[n] += scale * (middle[n] + side[n])
            right[n] += scale * (middle[n] - side[n])
