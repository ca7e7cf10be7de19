"""The notes of one channel: which keys are down, what the pedals hold, and legato."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from player.controls import Control
from player.midi.chart import CC
from player.midi.commands import Commands
from player.midi.melody import CHORD_SECONDS, Approach, Link, Melody
from player.midi.ringing import Joining

_LEGATO_SECONDS = 0.04
_PORTAMENTO_RANGE_SECONDS = (0.02, 5.0)
_RETUNE_SECONDS = 0.01
_MOST_OF_ONE_KEY = 6  # beyond this many, a file is leaving out its note-offs
_PRESSURE_DEPTH = 0.4  # full pressure adds about 6 dB


@dataclass(slots=True, eq=False)
class Stroke:
    """A key as it was struck."""

    key: int
    pitch: float
    velocity: float
    shift: int = 0  # from the key to the one whose zone is to sound
    trims: Mapping[Control, float] = field(default_factory=dict)  # see `Commands.trim`


@dataclass(slots=True, eq=False)
class _Voice:
    stroke: Stroke
    tag: int
    patch: Any
    began: int  # sample
    since: int  # the sample at which it took its present key
    down: bool = True
    latched: bool = False  # by the sostenuto pedal
    pressure: int = 0
    dynamics: float = 1.0
    covered: list[Stroke] = field(default_factory=list)  # keys still down that legato has left


class Keys:
    """`ring_seconds(patch, pitch)` says how long a note is still worth joining, and
    `joining(patch)` whether and how its notes are joined in a line."""

    def __init__(
        self,
        engine: Commands,
        channel: int,
        ring_seconds: Callable[[Any, float], float],
        joining: Callable[[Any], Joining | None],
    ) -> None:
        self._engine = engine
        self._ring_seconds = ring_seconds
        self._joining = joining
        self._melody = Melody(engine)
        self._channel = channel
        self._voices: list[_Voice] = []  # oldest first
        self._sustain = False
        self._sostenuto = False
        self._last_pitch: float | None = None
        self._breath: int | None = None  # None until a breath controller has been blown
        self._mono = False
        self.legato = False
        self._portamento = False
        self._portamento_seconds = 0.1
        self.source: Stroke | None = None  # where Portamento Control starts the next note

    def strike(self, sample: int, stroke: Stroke, patch: Any, *, drums: bool) -> None:
        source, self.source = self.source, None
        if drums:
            self._start(sample, stroke, patch, None)
            return
        stroke.velocity = self._breath or stroke.velocity
        voice = self._voice_to_join(sample, stroke, patch, source)
        if voice is None:
            if self._mono:
                self._end(sample, self._voices)
            origin = source.pitch if source else self._last_pitch if self._portamento else None
            voice = self._enter(sample, stroke, patch, origin)
        else:
            if voice.down and not (source and source.key == voice.stroke.key):
                voice.covered.append(voice.stroke)
                del voice.covered[:-128]
            voice = self._move(sample, voice, stroke, slowly=self._portamento or source is not None)
        self._last_pitch = stroke.pitch
        if self._breath is not None:
            self._press(sample, voice)

    def lift(self, sample: int, key: int) -> None:
        """End the oldest note of this key."""
        for voice in self._voices:
            for stroke in voice.covered:
                if stroke.key == key:
                    voice.covered.remove(stroke)
                    return
            if voice.down and voice.stroke.key == key:
                # Letting a key go must not strike another, so a faded line just ends.
                if voice.covered and self._rings(sample, voice, voice.covered[-1]):
                    self._move(sample, voice, voice.covered.pop(), slowly=self._portamento)
                    return
                voice.covered.clear()
                voice.down = False
                if not (self._sustain or voice.latched):
                    self._voices.remove(voice)
                    self._engine.release(sample, voice.tag)
                    self._melody.lift(sample, voice.tag)
                else:
                    self._engine.lift(sample, voice.tag)
                    self._melody.forget(voice.tag)
                return

    def lift_all(self, sample: int) -> None:
        for voice in self._voices:
            voice.down = False
            voice.covered.clear()
        self._melody = Melody(self._engine)
        self._end_unheld(sample)

    def control(self, sample: int, number: int, value: int) -> None:
        """Obey a controller, if it is one that acts on notes."""
        match number:
            case CC.SUSTAIN:
                self.sustain(sample, value >= 64)
            case CC.SOSTENUTO:
                self.sostenuto(sample, value >= 64)
            case CC.BREATH:
                self.blow(sample, value)
            case CC.PORTAMENTO:
                self._portamento = value >= 64
            case CC.PORTAMENTO_TIME:
                shortest, longest = _PORTAMENTO_RANGE_SECONDS
                self._portamento_seconds = shortest * (longest / shortest) ** (value / 127)
            case CC.SOUND_OFF:
                self._voices.clear()
                self._melody = Melody(self._engine)
                self._engine.silence(sample, self._channel)
            case CC.NOTES_OFF | CC.OMNI_OFF | CC.OMNI_ON:
                self.lift_all(sample)
            case CC.MONO | CC.POLY:
                self.lift_all(sample)
                self._mono = number == CC.MONO

    def reset_controllers(self, sample: int) -> None:
        self._portamento, self.source = False, None
        self.sustain(sample, False)
        self.sostenuto(sample, False)
        self.blow(sample, None)
        self.press(sample, None, 0)

    def sustain(self, sample: int, down: bool) -> None:
        self._sustain = down
        self._end_unheld(sample)

    def sostenuto(self, sample: int, down: bool) -> None:
        if down != self._sostenuto:
            self._sostenuto = down
            for voice in self._voices:
                voice.latched = down and voice.down
            self._end_unheld(sample)

    def press(self, sample: int, key: int | None, pressure: int) -> None:
        """Polyphonic pressure on one key, or on all."""
        for voice in self._voices:
            if key is None or voice.stroke.key == key:
                voice.pressure = pressure
                self._press(sample, voice)

    def blow(self, sample: int, breath: int | None) -> None:
        """Breath stands in for velocity, from its first value above 0 until None is given.

        Wind controllers and notation programs put the same dynamic in both, so multiplying
        the two would count it twice.
        """
        if breath or self._breath is not None:
            self._breath = breath
            for voice in self._voices:
                self._press(sample, voice)

    def retune(self, sample: int, pitch_of: Callable[[int], float | None]) -> None:
        for voice in self._voices:
            before = voice.stroke.pitch
            for stroke in (voice.stroke, *voice.covered):
                if (pitch := pitch_of(stroke.key)) is not None:
                    stroke.pitch = pitch
            now = voice.stroke
            if now.pitch != before:
                self._engine.glide(sample, voice.tag, now.pitch, now.velocity, _RETUNE_SECONDS)

    def _enter(self, sample: int, stroke: Stroke, patch: Any, origin: float | None) -> _Voice:
        """Begin a note, as part of a line if it is one."""
        joining, way = self._joining(patch), None
        if joining is None:
            return self._start(sample, stroke, patch, origin)
        if origin is None and not self._sustain:
            way = self._melody.approach(
                sample, stroke.pitch, patch, joining.joins, legato=self.legato
            )
        if way and way.abuts and way.transition.slurred and joining.in_one_voice:
            voice = _Voice(stroke, way.old.tag, patch, sample, sample, dynamics=math.nan)
            self._voices.append(voice)
            self._engine.glide(sample, voice.tag, stroke.pitch, stroke.velocity, way.glide_seconds)
            self._press(sample, voice)
        else:
            voice = self._start(sample, stroke, patch, origin, way)
        self._melody.enter(Link(voice.tag, stroke.pitch, stroke.velocity, patch, sample), way)
        return voice

    def _start(
        self,
        sample: int,
        stroke: Stroke,
        patch: Any,
        origin: float | None,
        way: Approach | None = None,
    ) -> _Voice:
        seconds = 0.0 if origin is None else self._portamento_seconds
        if way and way.glide_seconds:
            origin, seconds = (way.old.pitch + stroke.pitch) / 2, way.glide_seconds
        same = [voice for voice in self._voices if voice.stroke.key == stroke.key]
        if same:
            pedalled = [voice for voice in same if not voice.down]
            self._end(sample, pedalled or same[: max(0, len(same) + 1 - _MOST_OF_ONE_KEY)])
        tag = self._engine.start(
            sample,
            self._channel,
            patch,
            stroke.pitch,
            stroke.velocity,
            key=min(max(stroke.key + stroke.shift, 0), 127),
            glide_from=origin,
            glide_seconds=seconds,
        )
        for control, value in stroke.trims.items():
            self._engine.trim(sample, tag, control, value)
        voice = _Voice(stroke, tag, patch, sample, sample)
        if same:
            voice.latched = any(other.latched for other in same)
        self._voices.append(voice)
        return voice

    def _voice_to_join(
        self, sample: int, stroke: Stroke, patch: Any, source: Stroke | None
    ) -> _Voice | None:
        if not (source or self._mono or self.legato):
            return None
        voices = [voice for voice in self._voices if voice.patch is patch and voice.down]
        if source and not self._mono:
            voices = [voice for voice in voices if voice.stroke.key == source.key]
        elif not self._mono:
            latest = sample - CHORD_SECONDS * self._engine.rate
            voices = [
                voice
                for voice in voices
                if voice.since <= latest and not self._melody.is_held_under(sample, voice.tag)
            ]
        return min(voices, key=lambda voice: abs(voice.stroke.pitch - stroke.pitch), default=None)

    def _move(self, sample: int, voice: _Voice, stroke: Stroke, *, slowly: bool) -> _Voice:
        """Give a voice another key. One that has faded is struck again, or nothing would sound."""
        origin, self._last_pitch = voice.stroke.pitch, stroke.pitch
        joining, way = self._joining(voice.patch), None
        if joining and not slowly:
            way = self._melody.slur(sample, voice.tag, stroke.pitch, joining.joins)
        if not self._rings(sample, voice, stroke) or (way and joining and not joining.in_one_voice):
            self._end(sample, [voice])
            before = voice
            voice = self._start(sample, stroke, voice.patch, origin if slowly else None, way)
            voice.covered = before.covered
        else:
            voice.stroke, voice.since, voice.pressure = stroke, sample, 0
            seconds = self._portamento_seconds if slowly else _LEGATO_SECONDS
            seconds = way.glide_seconds if way else seconds
            self._engine.glide(sample, voice.tag, stroke.pitch, stroke.velocity, seconds)
        if joining:
            self._melody.enter(
                Link(voice.tag, stroke.pitch, stroke.velocity, voice.patch, sample), way
            )
        self._press(sample, voice)
        return voice

    def _rings(self, sample: int, voice: _Voice, stroke: Stroke) -> bool:
        seconds = min(self._ring_seconds(voice.patch, s.pitch) for s in (voice.stroke, stroke))
        return sample - voice.began < seconds * self._engine.rate

    def _press(self, sample: int, voice: _Voice) -> None:
        dynamics = swell(voice.pressure)
        if self._breath is not None:
            dynamics *= self._breath / voice.stroke.velocity
        if dynamics != voice.dynamics:
            voice.dynamics = dynamics
            self._engine.press(sample, voice.tag, dynamics)

    def _end_unheld(self, sample: int) -> None:
        if not self._sustain:
            self._end(sample, [each for each in self._voices if not (each.down or each.latched)])

    def _end(self, sample: int, voices: list[_Voice]) -> None:
        for voice in list(voices):
            self._voices.remove(voice)
            self._melody.forget(voice.tag)
            self._engine.release(sample, voice.tag)


def swell(pressure: int) -> float:
    """Pressure only adds, because a key at rest sends 0."""
    return 1.0 + _PRESSURE_DEPTH * pressure / 127
