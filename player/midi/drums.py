"""Drums key by key: where XG's lie in a GS kit, and the settings that a song gives to each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from player.controls import Control
from player.midi import banks
from player.midi.banks import BRUSH_KIT, EFFECTS_KIT, STANDARD_KIT

Trims = Mapping[Control, float]

# The settings of one drum, numbered as their NRPNs are.
CUTOFF, PITCH, FINE_PITCH, LEVEL, PAN, REVERB, CHORUS = 0x14, 0x18, 0x19, 0x1A, 0x1C, 0x1D, 0x1E
_LAWS: dict[int, tuple[Control, Callable[[int], float]]] = {
    CUTOFF: (Control.BRIGHTNESS, lambda value: (value - 64) / 64),
    PITCH: (Control.BEND, lambda value: value - 64),
    FINE_PITCH: (Control.BEND, lambda value: (value - 64) / 100),
    LEVEL: (Control.GAIN, lambda value: (value / 127) ** 2),
    PAN: (Control.PAN, lambda value: (value - 64) / 63),
    REVERB: (Control.SEND, lambda value: value / 127),
    CHORUS: (Control.CHORUS, lambda value: value / 127),
}
SETTINGS = frozenset(_LAWS)
_FIRST_XG_EFFECT = 36  # the key from which XG's two effects kits each lay out half of its bank
_EFFECT_SEMITONES = 0.5  # for each key from middle C, where an effect is played as a program


class Drum(NamedTuple):
    """What sounds for a key. In a layout, `kit` is a program, or None for the chosen kit."""

    kit: Any
    key: int
    semitones: float = 0.0
    gain: float = 1.0


@dataclass(frozen=True, eq=False)
class KeyMap:
    """Stands in for a patch. The kit of each of its drums is a patch."""

    drums: Mapping[int, Drum] = field(default_factory=dict)
    otherwise: Any = None  # the patch for all other keys, which are silent without one
    parts: tuple[Any, ...] = ()  # those of all its patches

    @property
    def controllers(self) -> frozenset[int]:
        return getattr(self.otherwise, "controllers", frozenset())

    def drum(self, key: int) -> Drum:
        return self.drums.get(key) or Drum(self.otherwise, key)


# Those with a pitch or a gain are our guesses, from the nearest sound that a GS kit has.
_FINGER_SNAP, _SNARE_ROLL = Drum(STANDARD_KIT, 37, 5, 0.7), Drum(BRUSH_KIT, 40, 0, 1.4)
_GS_KEYS = {25: _SNARE_ROLL, 26: _FINGER_SNAP}  # the SC-88's, below those of the first GS kits
_XG_KEYS = {
    13: Drum(STANDARD_KIT, 86),  # muted surdo
    14: Drum(STANDARD_KIT, 87),  # open surdo
    15: Drum(STANDARD_KIT, 27),  # high Q
    16: Drum(STANDARD_KIT, 28),  # whip
    17: Drum(STANDARD_KIT, 29),  # scratch, pushed
    18: Drum(STANDARD_KIT, 30),  # and pulled
    19: _FINGER_SNAP,
    20: Drum(STANDARD_KIT, 32),  # click
    21: Drum(STANDARD_KIT, 33),  # metronome click
    22: Drum(STANDARD_KIT, 34),  # and bell
    23: Drum(STANDARD_KIT, 32, -3),  # sequencer click, low
    24: Drum(STANDARD_KIT, 32, 4),  # and high
    25: Drum(BRUSH_KIT, 38),  # brush tap
    26: Drum(BRUSH_KIT, 40),  # swirl
    27: Drum(BRUSH_KIT, 39),  # slap
    28: Drum(BRUSH_KIT, 40, 2),  # tap and swirl
    29: _SNARE_ROLL,
    30: Drum(STANDARD_KIT, 85),  # castanets
    31: Drum(None, 38, -1, 0.7),  # soft snare
    32: Drum(STANDARD_KIT, 31),  # sticks
    33: Drum(None, 35, -1, 0.8),  # soft kick
    34: Drum(None, 40, 2),  # open rim shot
}
_XG_MACHINE = {
    28: Drum(banks.ELECTRONIC_KIT, 52),  # reverse cymbal
    30: Drum(STANDARD_KIT, 27),
    52: Drum(STANDARD_KIT, 52),
    78: Drum(STANDARD_KIT, 29),
    79: Drum(STANDARD_KIT, 30),
}
_XG_KEYS_BY_KIT = {
    banks.ELECTRONIC_KIT: _XG_MACHINE,
    banks.ANALOGUE_KIT: _XG_MACHINE,
    BRUSH_KIT: {
        38: Drum(None, 39),
        39: Drum(STANDARD_KIT, 39),
        40: Drum(None, 38),
        34: Drum(STANDARD_KIT, 40, 2),
    },
    # It keeps the toms and hi-hats where GS has timpani.
    banks.ORCHESTRA_KIT: {
        key: Drum(STANDARD_KIT, key) for key in (39, *range(41, 49), *range(50, 54))
    },
}


def layout(bank: int, kit: int) -> Mapping[int, Drum]:
    """The keys of a chosen kit that do not sound as they do in the GS kit of that program."""
    if bank == banks.xg_bank(banks.XG_KITS):
        return _XG_KEYS | _XG_KEYS_BY_KIT.get(kit, {})
    return {} if kit == EFFECTS_KIT else _GS_KEYS


def xg_effects_layout(program: int) -> Mapping[int, Drum]:
    return {
        _FIRST_XG_EFFECT + effect % 64: Drum(EFFECTS_KIT, key)
        for effect, key in banks.XG_EFFECT_KEYS.items()
        if effect // 64 == program
    }


def effect_layout(key: int) -> Mapping[int, Drum]:
    """One sound of the effects kit across the keyboard."""
    return {each: Drum(EFFECTS_KIT, key, (each - 60) * _EFFECT_SEMITONES) for each in range(128)}


def trims(drum: Drum, settings: Mapping[int, int], stroke: int) -> Trims:
    """A pan of 0 asks for another place at each stroke."""
    found = {Control.BEND: drum.semitones} if drum.semitones else {}
    if drum.gain != 1:
        found[Control.GAIN] = drum.gain
    for number, value in settings.items():
        control, law = _LAWS[number]
        amount = law(value or 1 + stroke * 78 % 127) if number == PAN else law(value)
        if control is Control.GAIN:
            found[control] = amount * drum.gain
        else:
            found[control] = amount + found.get(control, 0.0)
    return found
