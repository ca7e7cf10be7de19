"""The chorus: each side adds two copies of the send, through delays that drift against each other.

The first copy has the rate and depth of General MIDI 2's default, Chorus 3. The second moves at an
unrelated rate, so that no one notch sweeps the sound. Being linear, it can run on each stem.
"""

import math

import numpy as np

from instruments.kernels import Record, inner, kernel, record
from player.arithmetic import ONE, sine

_RATES_HZ = (0.37, 0.61)
_DEPTHS_SECONDS = (0.0063, 0.0034)  # from the shortest delay to the longest
_SHORTEST_SECONDS = (0.007, 0.016)
_COPY_GAIN = 0.4  # at a full send the copies together lie 5 dB under the dry sound
_LOW_CUT_HZ = 90.0  # keeps the bass steady
_LINE = 4096  # samples; enough for the longest delay at 192 kHz
_RUN = 64  # samples over which a delay moves in a straight line, by less than one sample
_INAUDIBLE = 1e-12

_CHORUS = record(
    rate="f8",
    gain="f4",
    pole="f4",
    low="f4",  # what the low cut takes away
    quiet="i8",  # how many samples of silence the line has had
    line=("f4", (2 * _LINE,)),  # twice over, so that no reading wraps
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
    state, done = states[0], 0
    while done < len(send):
        at = now + done
        end = min(done + _RUN - at % _RUN, len(send))
        _take(state, at, send[done:end])
        for tap in range(4 if state.quiet < _LINE else 0):
            _add_copy(state, at, tap // 2, tap % 2, (right if tap % 2 else left)[done:end])
        done = end


@inner
def _take(state: Record, at: int, send: np.ndarray) -> None:
    low, quiet, pole, keep = state.low, state.quiet, state.pole, ONE - state.pole
    first, second = state.line[at % _LINE :], state.line[at % _LINE + _LINE :]
    for n in range(len(send)):
        low = keep * low + pole * send[n]
        first[n] = second[n] = send[n] - low
        quiet = 0 if send[n] or low else quiet + 1
    if (at + len(send)) % _RUN == 0 and abs(low) < _INAUDIBLE:
        low = np.float32(0)
    state.low, state.quiet = low, quiet


@inner
def _add_copy(state: Record, at: int, copy: int, side: int, out: np.ndarray) -> None:
    """Within one run, from its sample `at`."""
    past = at % _RUN
    first, last = (
        _delay(state.rate, at - past, copy, side),
        _delay(state.rate, at - past + _RUN, copy, side),
    )
    back = int(min(first, last))
    start, slope = np.float32(first - back), np.float32((last - first) / _RUN)
    line, gain = state.line[(at - back - 2) % _LINE :], state.gain
    for n in range(len(out)):
        part = start + slope * np.float32(np.int32(past + n))
        far, middle, near = line[n], line[n + 1], line[n + 2]
        nearer = min(part, ONE)
        out[n] += gain * (near + (middle - near) * nearer + (far - middle) * (part - nearer))


@inner
def _delay(rate: float, at: int, copy: int, side: int) -> float:
    turns = at * (_RATES_HZ[copy] / rate)
    swing = sine(np.float32(turns - math.floor(turns))) * (2 * side - 1)
    return float((_SHORTEST_SECONDS[copy] + _DEPTHS_SECONDS[copy] * (1 + swing) / 2) * rate)
