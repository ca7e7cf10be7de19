"""Turns gestures into the engine's commands, on its first channel."""

from collections.abc import Mapping, Sequence

from instruments.errors import TimbrelError
from instruments.model import Timbre
from player.controls import DEFAULTS, Control
from player.midi.chart import DEFAULT_SEND
from player.midi.transitions import Transition
from timbrel._following.fitting import range_of
from timbrel._following.gestures import Gesture, Turn
from timbrel._instrument import Instrument
from timbrel._synth import Synth

_HANDOVER = Transition(
    0.05, slurred=True
)  # by which a voice takes over from another with no attack
_CUT_SHORT = -0.85  # added to the scale of a release that the next note treads on
_ZONE_SEMITONES = 2.5  # a zone's note is bent this far, and then the line's own zone takes over
_CARRIED_SEMITONES = 9.5  # likewise the resonances that a voice keeps from its first note


class Soloist:
    """Plays one line on the instrument of a `Synth`."""

    def __init__(self, synth: Synth, instrument: Instrument, *, preload: bool = False) -> None:
        timbres = instrument._timbres
        if not any(note.transposes for timbre in timbres for note in timbre.notes):
            raise TimbrelError(f"{instrument.name}: has no pitched notes, so it cannot play a line")
        self.name, self.limits = instrument.name, range_of(timbres)
        self._engine = synth.engine
        self._patch = synth.engine.patch(timbres, preload=preload)
        # The line brings its own vibrato, so the takes' is left out unless it is asked for.
        self._base = {Control.SEND: DEFAULT_SEND, Control.VIBRATO: 0.0, Control.STEADY: 1.0}
        self._base |= synth.options.channel_base[0]
        self.struck = _sustained_share(timbres, DEFAULTS | self._base) < 0.3
        zoned = any(note.zone for timbre in timbres for note in timbre.notes)
        self._reach = _ZONE_SEMITONES if zoned else _CARRIED_SEMITONES
        self._tag: int | None = None
        self._began = Gesture(0, Turn.REST)

    def prepare(self, sample: int) -> None:
        for control, value in self._base.items():
            self._engine.set(sample, 0, control, value)

    def set(self, sample: int, control: Control, value: float) -> None:
        self._base[control] = value
        self._engine.set(sample, 0, control, value)

    def play(self, sample: int, gesture: Gesture) -> None:
        turn, engine = gesture.turn, self._engine
        if turn == Turn.ATTACK:
            self._start(sample, gesture)
        elif self._tag is None:
            return
        elif turn == Turn.REST:
            engine.release(sample, self._tag)
            self._tag = None
            return
        elif turn == Turn.JOIN:
            self._join(sample, gesture)
        assert self._tag is not None
        engine.trim(sample, self._tag, Control.BEND, gesture.pitch - self._began.note_pitch)
        if not self.struck:
            engine.press(sample, self._tag, gesture.velocity / self._began.note_velocity)

    def _start(self, sample: int, gesture: Gesture) -> int:
        engine, pitch = self._engine, gesture.note_pitch
        if self._tag is not None:
            if not self.struck:
                engine.trim(sample, self._tag, Control.RELEASE_SCALE, _CUT_SHORT)
            engine.release(sample, self._tag)
        self._tag = engine.start(
            sample, 0, self._patch, pitch, gesture.note_velocity, key=_key(pitch)
        )
        self._began = gesture
        return self._tag

    def _join(self, sample: int, gesture: Gesture) -> None:
        ends = self._began.note_pitch, gesture.note_pitch
        for part in self._patch.parts:
            part.require(_key(ends[0]), min(ends), max(ends))
        if abs(ends[1] - ends[0]) > self._reach:
            assert self._tag is not None
            self._engine.release(sample, self._tag)
            self._engine.join(sample, self._tag, _HANDOVER, leaves=True)
            self._tag = None
            self._engine.join(sample, self._start(sample, gesture), _HANDOVER)


def _key(pitch: float) -> int:
    return min(max(round(pitch), 0), 127)


def _sustained_share(timbres: Sequence[Timbre], controls: Mapping[Control, float]) -> float:
    """How much of a hybrid's envelope comes from parts that sustain."""
    x = controls[Control.MORPH_ENVELOPE]
    x = controls[Control.MORPH_X] if x < 0 else x
    y = controls[Control.MORPH_Y]
    weights = (
        [1.0],
        [1 - x, x],
        [(1 - x) * (1 - y), x * (1 - y), y],
        [(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y],
    )[len(timbres) - 1]
    return sum(
        weight * sum(note.landmarks.sustains for note in timbre.notes) / len(timbre.notes)
        for weight, timbre in zip(weights, timbres, strict=True)
    )
