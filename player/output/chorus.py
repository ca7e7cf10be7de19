"""The chorus: each side adds two copies of the send, through delays that drift against each other.

The first copy has the rate and depth of General MIDI 2's default, Chorus 3. The second moves at an
unrelated rate, so that no one notch sweeps the sound. Being linear, it can run on each stem.
"""

import math

import numpy as np

from instruments.kernels import kernel, record
from player.arithmetic import sine

_RATES_HZ = (0.37, 0.61)
_DEPTHS_SECONDS = (0.0063, 0.0034)  # from the shortest delay to the longest
_SHORTEST_SECONDS = (0.007, 0.016)
_COPY_GAIN = 0.4  # at a full send the copies together lie 5 dB under the dry sound
_LOW_CUT_HZ = 90.0  # keeps the bass steady
_LINE = 4096  # samples; enough for the longest delay at 192 kHz
_INAUDIBLE = 1e-12

_CHORUS = record(
    rate="f8",
    gain="f4",
    pole="f4",
    low="f4",  # what the low cut takes away
    quiet="i8",  # how many samples of silence the line has had
    line=("f4", (_LINE,)),
)


class Chorus:
    """Takes blocks of any size, and gives the same sound for all."""

    def __init__(self, rate: int, amount: float) -> None:
        self._amount, self._now = amount, 0
        self._state = np.zeros(1, _CHORUS)
        pole = 1 - math.exp(-2 * math.pi * _LOW_CUT_HZ / rate)
        self._state[0] = rate, _COPY_GAIN * amount, pole, 0, _LINE, 0
        self._quiet = self._state["quiet"]
        nothing = np.zeros(0, np.float32)
        _double(self._state, 0, nothing, nothing, nothing)  # loads it before an audio thread must

    def add_to(self, pair: np.ndarray, send: np.ndarray) -> None:
        if self._amount and (self._quiet[0] < _LINE or send.any()):
            _double(self._state, self._now, send, pair[0], pair[1])
        self._now += len(send)


@kernel
def _double(
    states: np.ndarray, now: int, send: np.ndarray, left: np.ndarray, right: np.ndarray
) -> None:
    state = states[0]
    line, low, quiet, rate = state.line, state.low, state.quiet, state.rate
    for n in range(len(send)):
        low += state.pole * (send[n] - low)
        low = low if abs(low) > _INAUDIBLE else np.float32(0)
        at = now + n
        line[at & _LINE - 1] = send[n] - low
        quiet = 0 if send[n] or low else quiet + 1
        if quiet >= _LINE:
            continue
        for copy in range(2):
            turns = at * (_RATES_HZ[copy] / rate)
            reach = np.float32(_DEPTHS_SECONDS[copy] * rate / 2)
            swing = reach * sine(np.float32(turns - math.floor(turns)))
            for side in range(2):
                delay = np.float32(_SHORTEST_SECONDS[copy] * rate) + reach
                delay += swing if side else -swing
                back = int(delay)
                near, far = line[at - back & _LINE - 1], line[at - back - 1 & _LINE - 1]
                value = state.gain * (near + (far - near) * (delay - np.float32(back)))
                (right if side else left)[n] += value
    state.low, state.quiet = low, quiet
