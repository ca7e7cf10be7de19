"""Thins the sound when the computer cannot keep up: first quiet partials, then quiet voices.

Its thresholds and steps are heuristics.
"""

import sys
import time

from player.synthesis.engine import Engine

# Time that other programs take cannot be won back here. Windows counts a thread's too coarsely.
work_clock = time.perf_counter if sys.platform == "win32" else time.thread_time

_SPELL_SECONDS = 0.02  # long enough to hold a heavy block
# Shares of a block's time, over which it thins and under which it relents. The rest is for the
# server's other clients, and for a processor that slows by a third from one block to the next.
_HIGH, _LOW = 0.65, 0.5
_FLOORS_DB = (-80.0, -50.0)  # under the output's peak: the first and the last
_DEEPER, _SHALLOWER = 0.34, 0.01  # of the way between them, in a spell
_FEWEST_VOICES = 16
_VOICES_BACK = 2  # in a spell


class Governor:
    """Belongs to the audio thread. Others may read `thinning`."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._depth = 0.0
        self._most_voices = engine.polyphony
        self._seconds = self._work = self._worst = self._worst_before = 0.0

    @property
    def thinning(self) -> bool:
        return self._depth > 0

    def follow(self, work: float, seconds: float, peak: float) -> None:
        """A block of `seconds` took `work` by `work_clock`, and the engine is as loud as `peak`."""
        self._seconds, self._work = self._seconds + seconds, self._work + work
        self._worst = max(self._worst, work / seconds)
        if self._seconds >= _SPELL_SECONDS:
            # One heavy block is over before anything could be done about it.
            load = max(min(self._worst, self._worst_before), self._work / self._seconds)
            self._worst_before, self._seconds, self._work, self._worst = self._worst, 0, 0, 0
            if load > _HIGH and self._engine.voices > _FEWEST_VOICES:
                self._thin(load)
            elif load < _LOW and self.thinning:
                self._relent()
            elif not self.thinning:
                return
            first, last = _FLOORS_DB
            floor_db = first + (last - first) * self._depth
            self._engine.thin(peak * 10 ** (floor_db / 20) * self.thinning, self._most_voices)

    def _thin(self, load: float) -> None:
        if self._depth == 1 or load > 1:
            voices = min(self._engine.voices, self._most_voices)
            self._most_voices = max(int(voices * max(_HIGH / load, 0.5)), _FEWEST_VOICES)
            self._worst_before = 0.0  # those voices take a moment to fade
        self._depth = min(self._depth + _DEEPER, 1)

    def _relent(self) -> None:
        if self._most_voices < self._engine.polyphony:
            self._most_voices += _VOICES_BACK
        if self._most_voices > self._engine.voices or self._most_voices >= self._engine.polyphony:
            self._depth = max(self._depth - _SHALLOWER, 0)
        if not self.thinning:
            self._most_voices = self._engine.polyphony
