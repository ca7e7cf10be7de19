"""Follows the audio input. It runs on the audio thread, a block at a time."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from instrument_builder.lines.listener import LineListener, Reading
from player.controls import Control
from timbrel._following.fitting import fit_for, moved_text, octaves_into
from timbrel._following.gestures import Gesture, Turn, velocity_at
from timbrel._following.soloist import Soloist
from timbrel._instrument import Instrument
from timbrel._synth import Synth

_FIRST_LOUD_DB, _SOFTEST_LOUD_DB = -24.0, -40.0  # of full scale
_HEADROOM_DB = 3.0  # of the loudest playing over the usual
_EASING_DB = 0.5  # each second of soft playing, by which that is taken to be louder
_MEMORY = 12  # notes by which the octave is chosen
_RISE_DB = 6.0  # a note is heard before it has reached its level
_PHRASE_SECONDS = 0.4  # after a rest this long, the octave may change
_SURELY_NEAR = 0.35  # semitones from another step, or a snapped note would waver between two
_PATIENCE_SECONDS = 4.0  # of an input with no line in it, before that is remarked on
_DEAD_PEAK = 1e-4  # a microphone that is on gives more
_SOUND_PEAK = 0.03  # and a room gives less


class LiveFollower:
    """Unless `settings` transpose it, each phrase moves by octaves into the instrument's range."""

    def __init__(
        self, synth: Synth, instrument: Instrument, settings: Mapping[str, Any], snap: bool
    ) -> None:
        self.remarks: deque[str] = deque(maxlen=4)  # for another thread to show
        self._soloist = Soloist(synth, instrument, preload=True)
        self._soloist.prepare(0)
        fit = fit_for(settings, synth.options.tuning, snap)
        self._fit = replace(fit, semitones=settings.get("transpose", 0.0))
        self._by_octaves = "transpose" not in settings
        self._rate = rate = synth.engine.rate
        self._listener = LineListener(rate)
        self._loud_db = _FIRST_LOUD_DB
        self._notes: deque[float] = deque(maxlen=_MEMORY)
        self._sounded = -rate  # the last sample of a note
        self._target = 0.0
        self._dead_seconds = self._unclear_seconds = 0.0

    def set(self, control: Control, value: float, sample: int) -> None:
        self._soloist.set(sample, control, value)

    def hear(self, samples: np.ndarray, sample: int) -> None:
        moved = None
        for reading in self._listener.hear(samples):
            moved = self._gesture(reading, sample)
            if moved.turn != Turn.MOVE:
                self._soloist.play(sample, moved)
                moved = None
        if moved:
            self._soloist.play(sample, moved)
            eased_db = self._loud_db - _EASING_DB * len(samples) / self._rate
            self._loud_db = max(eased_db, _SOFTEST_LOUD_DB)
        self._watch_input(samples, sample)

    def _watch_input(self, samples: np.ndarray, sample: int) -> None:
        """Say, once each, that the input is dead, and that its sound makes no notes."""
        seconds, peak = len(samples) / self._rate, float(np.abs(samples).max(initial=0))
        self._dead_seconds += seconds if peak < _DEAD_PEAK else -math.inf
        if sample == self._sounded:
            self._unclear_seconds = min(self._unclear_seconds, 0.0)
        elif peak > _SOUND_PEAK:
            self._unclear_seconds += seconds
        if self._dead_seconds > _PATIENCE_SECONDS:
            self._dead_seconds = -math.inf
            self.remarks.append("the input is silent; unmute it, or choose another")
        if self._unclear_seconds > _PATIENCE_SECONDS:
            self._unclear_seconds = -math.inf
            self.remarks.append("the input holds noise or chords, and no single line to follow")

    def _gesture(self, reading: Reading, sample: int) -> Gesture:
        seconds, struck = sample / self._rate, self._soloist.struck
        if not reading.pitch:
            return Gesture(seconds, Turn.REST)
        if reading.begins and self._by_octaves:
            self._notes.append(reading.pitch)
            if sample - self._sounded > _PHRASE_SECONDS * self._rate:
                self._choose_octave()
        self._sounded, self._loud_db = sample, max(self._loud_db, reading.level_db)
        over_db = reading.level_db - self._loud_db + _HEADROOM_DB
        target = self._fit.target(reading.centre)
        near = abs(target - self._fit.semitones - reading.centre) < _SURELY_NEAR
        if reading.begins or near or not self._fit.snaps:
            self._target = target
        turn = Turn.MOVE
        if reading.begins:
            turn = Turn.ATTACK if reading.attacked or struck else Turn.JOIN
        pitch = self._target + (0.0 if struck else reading.pitch - reading.centre)
        strength = velocity_at(min(max(over_db + _RISE_DB, -15.0), _HEADROOM_DB))
        return Gesture(seconds, turn, pitch, velocity_at(over_db), self._target, strength)

    def _choose_octave(self) -> None:
        soloist, now = self._soloist, round(self._fit.semitones / 12)
        octaves = octaves_into(soloist.limits, self._notes, range(1, len(self._notes) + 1), now)
        if octaves != now:
            self._fit = replace(self._fit, semitones=12 * octaves)
            self.remarks.append(moved_text(octaves, soloist.name, soloist.limits))
