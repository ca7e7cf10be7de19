"""Turns the time at which a message came into the sample at which it is played."""

import math
import time

_MEMORY_SECONDS = 0.25
_STALL_SECONDS = 0.25  # a heuristic: no message waits longer than this


class SampleClock:
    """Every message is delayed by the same, least amount, so that rhythm is kept.

    Callbacks come late by turns, or in bursts. The earliest of the recent ones, against the
    samples that they asked for, shows the device's own clock.
    """

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._lead = self._older = self._newer = -math.inf  # of the samples over the time
        self._turn = self._end = 0

    def tick(self, end: int, seconds: float) -> None:
        """A block that ends at sample `end` was asked for at this `time.perf_counter()`."""
        if end >= self._turn:  # forgetting lets it follow drift, and the jump of a dropout
            self._older, self._newer = self._newer, -math.inf
            self._turn = end + round(_MEMORY_SECONDS * self._rate)
        lead = end - seconds * self._rate
        self._newer = max(self._newer, lead)
        self._lead = max(self._older, self._newer)
        if self._lead - lead > _STALL_SECONDS * self._rate:
            self._lead = self._older = self._newer = lead  # no burst is this long: it stood still
        self._end = end

    def sample_at(self, seconds: float) -> int:
        latest = self._end + _STALL_SECONDS * self._rate
        return round(min(max(0.0, self._lead + seconds * self._rate), latest))

    def now(self) -> int:
        return self.sample_at(time.perf_counter())
