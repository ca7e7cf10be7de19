"""Finds a line's notes while it is played, from the past alone. The thresholds are heuristics."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instrument_builder.lines.notes import ATTACK_DIP_DB, FAINTEST_DB, SAME_NOTE, is_undertone
from instrument_builder.lines.tracker import LineTracker

_QUIETEST_DB = -55.0  # of full scale: what is fainter is the room and its hum
_CLEAR = 0.2  # the noisiness under which a note may begin
_SURE_SECONDS = 0.0075  # for which a pitch holds before it is played
_DOUBT_SECONDS = 0.03  # and one that may be an octave error, or a swing of vibrato
_LOST_SECONDS = 0.05  # without a pitch, after which the note has ended
_SHORTEST_SECONDS = 0.07
_CENTRE_SECONDS = 0.3  # over which vibrato averages out
_TAIL_DB = 14.0  # under a note's peak, where a ripple of its level is no new stroke
_RIPPLE_SECONDS = 0.6  # over which the level's usual dips are averaged, as of vibrato in a hall
_OVER_RIPPLE = 7.0  # times that mean, which a stroke's dip exceeds
_DIP_SECONDS = 0.12  # for which a dip counts towards an attack
_FALL_DB = 200.0  # each second, while a note has lost its pitch
_FORGETTING_DB = 3.0  # each second, of the loudest level


class Reading(NamedTuple):
    """The line at one moment. In a rest, its pitch is 0."""

    pitch: float = 0.0
    centre: float = 0.0  # of the note so far
    level_db: float = 0.0
    begins: bool = False  # a note
    attacked: bool = False


class LineListener:
    def __init__(self, rate: int) -> None:
        self._tracker = LineTracker(rate, live=True)
        self._step = step = self._tracker.frame_seconds
        self._pitches: deque[float] = deque(maxlen=round(_DOUBT_SECONDS / step))
        self._levels: deque[float] = deque([-120.0], maxlen=round(0.1 / step))
        self._pitch = self._centre = self._age = self._lost = self._away = self._swing = 0.0
        self._loud_db = self._peak_db = self._clear_db = -120.0
        self._since_dip, self._ripple_db = math.inf, 0.0
        self._tracker.feed(np.zeros(0, np.float32))  # loads the kernel before sound needs it

    def hear(self, samples: np.ndarray) -> Iterator[Reading]:
        """What changed in these samples."""
        for pitch, level_db, noisiness in self._tracker.feed(samples).tolist():
            self._loud_db -= _FORGETTING_DB * self._step
            floor_db = max(self._loud_db - FAINTEST_DB, _QUIETEST_DB)
            audible = pitch and level_db > floor_db - 6 * bool(self._pitch)
            self._pitches.append(
                pitch if audible and noisiness < _CLEAR * (1 + bool(self._pitch)) else 0.0
            )
            reading = self._go_on(level_db) if self._pitch else self._wait(level_db)
            self._levels.append(level_db)
            if reading:
                yield reading

    def _holds(self, seconds: float, within: float = 0.5) -> bool:
        count = round(seconds / self._step)
        latest = list(self._pitches)[-count:]
        return len(latest) == count and min(latest) > 0 and max(latest) - min(latest) < within

    def _wait(self, level_db: float) -> Reading | None:
        dying = level_db < self._levels[0] + 1  # the room still rings with the last note
        if dying and level_db < self._loud_db - 15:
            return None
        return self._begin(level_db, attacked=True) if self._holds(_SURE_SECONDS) else None

    def _begin(self, level_db: float, *, attacked: bool) -> Reading:
        self._pitch = self._centre = self._pitches[-1]
        self._age = self._lost = self._away = self._swing = 0.0
        self._peak_db = self._clear_db = level_db
        self._since_dip = math.inf
        self._loud_db = max(self._loud_db, level_db)
        if attacked:
            self._levels.extend([level_db] * len(self._levels))
        return Reading(self._pitch, self._centre, level_db, True, attacked)

    def _go_on(self, level_db: float) -> Reading:
        pitch, step = self._pitches[-1], self._step
        self._age += step
        self._lost = 0.0 if pitch else self._lost + step
        if self._lost > _LOST_SECONDS:
            self._pitch = 0.0
            return Reading()
        dip_db = max(self._levels) - level_db
        deep = dip_db > max(ATTACK_DIP_DB, _OVER_RIPPLE * self._ripple_db)
        self._since_dip = 0.0 if deep else self._since_dip + step
        self._ripple_db += step / _RIPPLE_SECONDS * (min(dip_db, ATTACK_DIP_DB) - self._ripple_db)
        dipped = self._since_dip < _DIP_SECONDS
        if not pitch:  # a consonant or a scrape must not make the note louder
            return Reading(
                self._pitch, self._centre, min(level_db, self._clear_db - _FALL_DB * self._lost)
            )
        self._loud_db, self._clear_db = max(self._loud_db, level_db), level_db
        self._peak_db = max(self._peak_db - _FORGETTING_DB * step, level_db)
        old = self._age > _SHORTEST_SECONDS
        rises = level_db > min(self._levels) + 4 and dipped
        struck = self._age > 2 * _SHORTEST_SECONDS and level_db > max(list(self._levels)[:-6]) + 6
        in_tail = level_db < self._peak_db - _TAIL_DB
        if old and (rises or struck) and not in_tail and self._holds(_SURE_SECONDS):
            return self._begin(level_db, attacked=True)
        if abs(pitch - self._pitch) > 1.5:
            doubtful = is_undertone(*sorted((pitch, self._pitch))) or pitch < self._pitch - 12
            if not self._holds(_DOUBT_SECONDS if doubtful else _SURE_SECONDS):
                return Reading(self._pitch, self._centre, level_db)
        self._pitch = pitch
        away = abs(pitch - self._centre)
        self._away = self._away + step if away > SAME_NOTE + 1.5 * self._swing else 0.0
        if self._away and self._holds(_SURE_SECONDS if away > 1.5 else _DOUBT_SECONDS, 0.2):
            if old:
                return self._begin(level_db, attacked=dipped)
            self._centre = pitch  # it was scooped into
        elif not self._away:
            share = step / min(self._age / 2 + step, _CENTRE_SECONDS)
            self._centre += share * (pitch - self._centre)
            self._swing += step / _CENTRE_SECONDS * (away - self._swing)
        return Reading(pitch, self._centre, level_db)
