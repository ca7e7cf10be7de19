"""Turns MIDI messages into engine commands."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from player.controls import CHANNELS, DEFAULTS, MOST_CHANNELS, Control
from player.midi import drums, state
from player.midi.chart import ABSOLUTE, CC, CHART, CONTROLLER_OF, DEFAULT_SEND, KEPT_ON_RESET
from player.midi.commands import Commands
from player.midi.drums import Drum, KeyMap
from player.midi.keys import Keys, Stroke, swell
from player.midi.mpe import LOWER, MANAGER_BEND_SEMITONES, MEMBER_BEND_SEMITONES, UPPER, Zones
from player.midi.ringing import Joining
from player.midi.state import CENTRE, DRUM_CHANNEL, Part, Standard, System
from player.midi.sysex import apply_sysex, reset_standard
from player.midi.tuning import EQUAL, Tuning

# It returns a patch, a `KeyMap` of patches, or None.
ChoosePatch = Callable[[int, int, int, bool], Any]  # channel, bank, program, drums
Sweeps = Mapping[Control, tuple[float, float]]  # the first and the last base value

_SOFT_PEDAL = 0.8  # multiplies velocity: 4 dB softer, and darker
_DATA_ENTRY = frozenset((CC.DATA, CC.DATA_FINE, CC.DATA_UP, CC.DATA_DOWN))
_SELECTORS = {CC.RPN: True, CC.RPN_FINE: True, CC.NRPN: False, CC.NRPN_FINE: False}
_MIXING = frozenset((CC.VOLUME, CC.PAN, CC.EXPRESSION))  # keep their meaning for any instrument
_NOT_ZONE_WIDE = frozenset((*_DATA_ENTRY, *_SELECTORS, CC.MONO, CC.POLY))


@dataclass(frozen=True)
class PerformerOptions:
    """Controllers act relative to the base values, and resets return to them.

    Channels are numbered through the ports here, as the engine's are.
    """

    base: Mapping[Control, float] = field(default_factory=dict)
    channel_base: Mapping[int, Mapping[Control, float]] = field(default_factory=dict)  # over `base`
    # In place of `channel_base` while a channel plays drums, which may be another instrument.
    drum_base: Mapping[int, Mapping[Control, float]] = field(default_factory=dict)
    channel_sweeps: Mapping[int, Sweeps] = field(default_factory=dict)  # in place of a song's
    legato: bool = False
    mpe: bool = False  # start with channel 1 managing all the others
    tuning: Tuning = EQUAL
    transpose: float = 0.0  # semitones
    drums: bool = True  # channel 10 starts as a drum channel
    pitched_channels: Container[int] = ()  # never start as drums
    kit_channels: Container[int] = ()  # play a kit even as melodic channels, so never transpose
    # (patch, pitch, controls) -> for how long after its start legato can take a note over
    ring_seconds: Callable[[Any, float, Mapping[Control, float]], float] = lambda *_: math.inf
    joining: Callable[[Any, Mapping[Control, float]], Joining | None] = lambda *_: None


class Performer:
    """Holds the state of 16 channels, counted from 0. Use it from one thread at a time.

    `choose_patch` is asked at a channel's first note after a change of program, bank or drum
    status. MPE members ask in the name of their manager. Each further port has a performer of its
    own, which follows this one's base values.
    """

    def __init__(
        self,
        engine: Commands,
        choose_patch: ChoosePatch,
        options: PerformerOptions | None = None,
        port: int = 0,
    ) -> None:
        self.engine = engine
        self._first = port * CHANNELS  # the engine's number for its first channel
        self._ports: dict[int, Performer] = {}
        self._strokes = 0
        self._choose_patch = choose_patch
        self._options = options = options or PerformerOptions()
        shared = {**DEFAULTS, Control.SEND: DEFAULT_SEND, **options.base}
        numbers = range(self._first, self._first + CHANNELS)
        self._base = [{**shared, **options.channel_base.get(c, {})} for c in numbers]
        self._drum_base = [
            {**shared, **options.drum_base.get(c, base)}
            for c, base in zip(numbers, self._base, strict=True)
        ]
        # The values that the engine has. A channel gets none until its first note.
        self._sent: list[dict[Control, float]] = [{} for _ in range(CHANNELS)]
        self._patches: dict[int, tuple[tuple[int, int, int, bool], Any]] = {}
        # The controllers to which each channel's instrument gives a meaning, in place of ours.
        self._faders: list[frozenset[int]] = [frozenset()] * CHANNELS
        self._keys: list[Keys] = []
        self._reset(0, Standard.GM)

    def on_port(self, port: int) -> "Performer":
        """Ports past the engine's last share the channels of the first ones."""
        port %= MOST_CHANNELS // CHANNELS
        if port and port not in self._ports:
            made = Performer(self.engine, self._choose_patch, self._options, port)
            self._ports = self._ports | {port: made}  # another thread may be going through them
        return self._ports.get(port, self)

    def send(self, sample: int, message: bytes) -> None:
        """Play one complete message. Those that mean nothing here are ignored."""
        if len(message) < 2:
            if message == b"\xff":
                self._reset(sample, Standard.GM)
            return
        kind, channel, first = message[0] >> 4, message[0] & 15, message[1] & 127
        if message[0] == 0xF0:
            self._sysex(sample, message)
        elif kind == 0xC:
            for each in self._zone(channel):
                self._system.parts[each].change_program(first, self._system.standard)
                self._keys[each].blow(sample, None)
        elif kind == 0xD:
            self._system.parts[channel].pressure = first
            for each in self._zone(channel):
                self._update(sample, each, Control.DYNAMICS)
        elif len(message) > 2:
            second = message[2] & 127
            if kind == 9 and second:
                self._note_on(sample, channel, first, second)
            elif kind in (8, 9):
                self._keys[channel].lift(sample, first)
            elif kind == 0xB:
                for each in (channel,) if first in _NOT_ZONE_WIDE else self._zone(channel):
                    self._controller(sample, each, first, second)
            elif kind == 0xE:
                self._system.parts[channel].bend = ((second << 7 | first) - CENTRE) / CENTRE
                for each in self._zone(channel):
                    self._update(sample, each, Control.BEND)
            elif kind == 0xA and not self._system.parts[channel].drums:
                self._keys[channel].press(sample, first, second)

    def set_base(
        self, sample: int, control: Control, value: float, channel: int | None = None
    ) -> None:
        """Move a base value, on one channel or all. It overrides an absolute controller."""
        for performer in (self, *self._ports.values()):
            for each in range(CHANNELS) if channel is None else (channel,):
                performer._set_base(sample, control, value, each)

    @property
    def has_sweeps(self) -> bool:
        return any(self._options.channel_sweeps.values())

    def sweep(self, sample: int, sweeps: Sweeps, progress: float) -> None:
        """Move the swept base values to where they are at a fraction of the song."""
        for channel in range(CHANNELS):
            if channel not in self._zones.manager:
                own = self._options.channel_sweeps.get(self._first + channel, sweeps)
                for control, ends in own.items():
                    value = ends[0] + (ends[1] - ends[0]) * progress
                    self._set_base(sample, control, value, channel)
        for other in self._ports.values():
            other.sweep(sample, sweeps, progress)

    def forget_patches(self) -> None:
        """Ask `choose_patch` again at each channel's next note."""
        for performer in (self, *self._ports.values()):
            performer._patches.clear()

    def release_all(self, sample: int) -> None:
        """Lift every key and pedal, on every port."""
        for performer in (self, *self._ports.values()):
            performer._release_port(sample)

    def choice(self, channel: int) -> tuple[int, int, int, bool]:
        """What `choose_patch` is asked for a note on this channel now."""
        part = self._system.parts[channel]
        leader = self._first + self._zones.manager.get(channel, channel)
        return leader, part.bank, part.program, part.drums

    def _set_base(self, sample: int, control: Control, value: float, channel: int) -> None:
        self._base[channel][control] = self._drum_base[channel][control] = value
        for follower in self._zone(channel):
            if control in ABSOLUTE:
                self._system.parts[follower].controllers.pop(ABSOLUTE[control], None)
            self._update(sample, follower, control)

    def _release_port(self, sample: int) -> None:
        for keys in self._keys:
            keys.lift_all(sample)
            keys.sustain(sample, False)
            keys.sostenuto(sample, False)

    def _zone(self, channel: int) -> tuple[int, ...]:
        return (channel, *self._zones.members.get(channel, ()))

    def _note_on(self, sample: int, channel: int, key: int, velocity: float) -> None:
        part = self._system.parts[channel]
        choice = self.choice(channel)
        known = self._patches.get(channel)
        if known is None or known[0] != choice:
            known = self._patches[channel] = (choice, self._choose_patch(*choice))
            self._faders[channel] = getattr(known[1], "controllers", frozenset()) - _MIXING
            self._update_all(sample, channel)  # drums have base values of their own
        patch, pitch = known[1], self._pitch(channel, key)
        if is_drum := part.drums or isinstance(patch, KeyMap):
            drum = patch.drum(key) if isinstance(patch, KeyMap) else Drum(patch, key)
            patch, pitch, shift = drum.kit, float(drum.key), drum.key - key
            self._strokes += 1
            trims = drums.trims(drum, part.drum_settings.get(key, {}), self._strokes)
        else:
            shift, trims = round(self._transposition(channel)), {}
        if patch is None or pitch is None:
            return
        if not self._sent[channel]:
            for control in Control:
                value = self._sent[channel][control] = self._value(channel, control)
                self.engine.set(sample, self._first + channel, control, value)
            self._move_faders(sample, channel)
        if part.controllers.get(CC.SOFT, 0) >= 64 and CC.SOFT not in self._faders[channel]:
            velocity = max(1.0, velocity * _SOFT_PEDAL)
        stroke = Stroke(key, pitch, velocity, shift, trims)
        self._keys[channel].strike(sample, stroke, patch, drums=is_drum)

    def _pitch(self, channel: int, key: int) -> float | None:
        system = self._system
        part = system.parts[channel]
        if part.drums:
            return None  # so that no retuning moves them
        pitch = self._options.tuning[key]
        if system.tunings:
            pitch = system.tunings.get(part.tuning, {}).get(key, pitch)
        if pitch is None:
            return None
        return pitch + part.scale[key % 12] + self._transposition(channel)

    def _transposition(self, channel: int) -> float:
        system = self._system
        semitones = system.parts[channel].transposition + system.fine_tuning + system.coarse_tuning
        if channel in self._zones.manager:
            semitones += system.parts[self._zones.manager[channel]].transposition
        if self._first + channel not in self._options.kit_channels:
            semitones += self._options.transpose
        return semitones

    def _value(self, channel: int, control: Control) -> float:
        part = self._system.parts[channel]
        leader = self._zones.manager.get(channel, channel)
        value = (self._drum_base if part.drums else self._base)[leader][control]
        if control in CONTROLLER_OF:
            number, law = CONTROLLER_OF[control]
            if number in part.controllers and number not in self._faders[channel]:
                value = law(value, part.controllers[number])
        manager = self._system.parts[leader]
        if control is Control.GAIN:
            value *= self._system.volume
        elif control is Control.BEND:
            value += part.bend_semitones + (0 if manager is part else manager.bend_semitones)
        elif control is Control.MODULATION and CC.MODULATION not in self._faders[channel]:
            value += part.modulation_cents
        elif control is Control.DYNAMICS and not part.drums:
            # In MPE pressure is the main means of expression, so it reaches twice as far.
            value *= swell(manager.pressure + (0 if manager is part else 2 * part.pressure))
        return value

    def _update(self, sample: int, channel: int, control: Control) -> None:
        if sent := self._sent[channel]:
            value = self._value(channel, control)
            if value != sent[control]:
                sent[control] = value
                self.engine.set(sample, self._first + channel, control, value)

    def _update_all(self, sample: int, channel: int) -> None:
        if self._sent[channel]:
            self._move_faders(sample, channel)
            for control in Control:
                self._update(sample, channel, control)

    def _move_faders(self, sample: int, channel: int) -> None:
        if self._sent[channel]:
            controllers = self._system.parts[channel].controllers
            self.engine.move_faders(sample, self._first + channel, controllers)

    def _controller(self, sample: int, channel: int, number: int, value: int) -> None:
        part, keys = self._system.parts[channel], self._keys[channel]
        part.controllers[number] = value
        self._move_faders(sample, channel)
        if number in CHART:
            self._update(sample, channel, CHART[number][0])
        elif number in _SELECTORS:
            part.registered = _SELECTORS[CC(number)]
        elif number == CC.DATA and part.nrpn is not None:
            if part.nrpn in state.NRPN_CONTROLLERS:
                self._controller(sample, channel, state.NRPN_CONTROLLERS[part.nrpn], value)
            elif part.drums and part.nrpn[0] in drums.SETTINGS:
                part.drum_settings.setdefault(part.nrpn[1], {})[part.nrpn[0]] = value
        elif number in _DATA_ENTRY:
            self._parameter(sample, channel, part.enter_data(number, value), number)
        elif number == CC.MODULATION:
            self._update(sample, channel, Control.MODULATION)
        elif number == CC.RESET:
            self._reset_controllers(sample, channel)
        elif number == CC.PORTAMENTO_FROM:
            pitch = self._pitch(channel, value)
            keys.source = None if pitch is None else Stroke(value, pitch, 0)
        elif number == CC.LEGATO:
            keys.legato = value >= 64 or self._options.legato
        elif number != CC.BREATH or not (part.drums or number in self._faders[channel]):
            keys.control(sample, number, value)

    def _parameter(self, sample: int, channel: int, number: int | None, controller: int) -> None:
        if number is None:
            return
        value = self._system.parts[channel].parameters[number]
        if number == state.MPE_ZONE:
            if channel in (LOWER, UPPER) and controller == CC.DATA:
                self._configure_zone(sample, channel, value >> 7)
            return
        manager = self._zones.manager.get(channel)
        if number == state.BEND_RANGE and manager is not None:  # members share one range
            for member in self._zones.members[manager]:
                self._system.parts[member].parameters[number] = value
        for each in self._zone(channel if manager is None else manager):
            self._update(sample, each, Control.BEND)
            self._update(sample, each, Control.MODULATION)
            self._keys[each].retune(sample, partial(self._pitch, each))

    def _configure_zone(self, sample: int, manager: int, count: int) -> None:
        before = self._zones.manager
        self._zones.configure(manager, count)
        leader = self._system.parts[manager]
        leader.parameters[state.BEND_RANGE] = MANAGER_BEND_SEMITONES << 7
        for channel in range(CHANNELS):
            now = self._zones.manager.get(channel)
            if now == manager:
                part = Part(False, leader.bank, leader.program, dict(leader.controllers))
                part.parameters[state.BEND_RANGE] = MEMBER_BEND_SEMITONES << 7
            elif now is None and channel in before and channel != manager:
                part = self._new_part(channel)
            else:
                continue
            self._system.parts[channel] = part
            self._keys[channel].lift_all(sample)
            self._keys[channel].reset_controllers(sample)
            self._update_all(sample, channel)

    def _reset_controllers(self, sample: int, channel: int) -> None:
        part, keys = self._system.parts[channel], self._keys[channel]
        part.controllers = {n: v for n, v in part.controllers.items() if n in KEPT_ON_RESET}
        part.bend, part.pressure = 0.0, 0
        keys.reset_controllers(sample)
        keys.legato = self._options.legato
        self._update_all(sample, channel)

    def _sysex(self, sample: int, message: bytes) -> None:
        if standard := reset_standard(message):
            self._reset(sample, standard)
            return
        retune = apply_sysex(self._system, message)
        for channel, keys in enumerate(self._keys):
            self._update_all(sample, channel)
            if retune:
                keys.retune(sample, partial(self._pitch, channel))

    def _joining(self, channel: int, patch: Any) -> Joining | None:
        return self._options.joining(patch, self._sent[channel])

    def _ring_seconds(self, channel: int, patch: Any, pitch: float) -> float:
        return self._options.ring_seconds(patch, pitch, self._sent[channel])

    def _new_part(self, channel: int) -> Part:
        part, options = Part(drums=False), self._options
        if channel == DRUM_CHANNEL and self._first + channel not in options.pitched_channels:
            part.play_drums(options.drums, self._system.standard)
        return part

    def _reset(self, sample: int, standard: Standard) -> None:
        self._release_port(sample)
        self._system = System([], standard)
        self._system.parts += map(self._new_part, range(CHANNELS))
        self._keys = [
            Keys(
                self.engine,
                self._first + channel,
                partial(self._ring_seconds, channel),
                partial(self._joining, channel),
            )
            for channel in range(CHANNELS)
        ]
        self._zones = Zones()
        if self._options.mpe:
            self._configure_zone(sample, LOWER, CHANNELS - 1)
        for channel, keys in enumerate(self._keys):
            keys.legato = self._options.legato
            self._update_all(sample, channel)
