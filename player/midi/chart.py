"""Which controller moves which control, and how far."""

from collections.abc import Callable
from enum import IntEnum

from player.controls import Control


class CC(IntEnum):
    BANK = 0
    MODULATION = 1
    BREATH = 2
    PORTAMENTO_TIME = 5
    DATA = 6
    VOLUME = 7
    PAN = 10
    EXPRESSION = 11
    BANK_FINE = 32
    DATA_FINE = 38
    SUSTAIN = 64
    PORTAMENTO = 65
    SOSTENUTO = 66
    SOFT = 67
    LEGATO = 68
    PORTAMENTO_FROM = 84
    REVERB = 91
    DATA_UP = 96
    DATA_DOWN = 97
    NRPN_FINE = 98
    NRPN = 99
    RPN_FINE = 100
    RPN = 101
    SOUND_OFF = 120
    RESET = 121
    NOTES_OFF = 123
    OMNI_OFF = 124
    OMNI_ON = 125
    MONO = 126
    POLY = 127


DEFAULT_VOLUME = 100
DEFAULT_SEND = 40 / 127

Law = Callable[[float, int], float]  # (base value, controller value) -> the control's value


def _centred(value: int) -> float:
    """-1 at 0, 0 at 64 and 1 at 127."""
    return (value - 64) / (64 if value < 64 else 63)


def _absolute(base: float, value: int) -> float:
    return value / 127


def _squared(unity: int) -> Law:
    """General MIDI's loudness law, 40 log10 of the value."""
    return lambda base, value: base * (value / unity) ** 2


def _offset(reach: float, limit: float) -> Law:
    return lambda base, value: max(-limit, min(limit, base + reach * _centred(value)))


def _ratio(most: float) -> Law:
    return lambda base, value: base * most ** _centred(value)


def _amount(most: float) -> Law:
    """Nothing at 0, the base at 64 and `most` times the base at 127."""
    return lambda base, value: base * (value / 64 if value < 64 else most ** _centred(value))


# Controls with no General MIDI 2 controller take numbers that the standard leaves undefined.
CHART: dict[int, tuple[Control, Law]] = {
    CC.VOLUME: (Control.GAIN, _squared(DEFAULT_VOLUME)),
    CC.PAN: (Control.PAN, _offset(1, 1)),
    # Level goes as the square of DYNAMICS, so this too is General MIDI's law.
    CC.EXPRESSION: (Control.DYNAMICS, lambda base, value: base * value / 127),
    16: (Control.MORPH_X, _absolute),
    17: (Control.MORPH_Y, _absolute),
    20: (Control.FORMANT, _offset(12, 36)),
    21: (Control.ODD_EVEN, _offset(1, 1)),
    22: (Control.INHARMONICITY, _offset(1, 1)),
    23: (Control.NOISE, _amount(4)),
    24: (Control.WALK, _amount(4)),
    25: (Control.MORPH_SPECTRUM, _absolute),
    26: (Control.MORPH_ENVELOPE, _absolute),
    27: (Control.MORPH_PITCH, _absolute),
    28: (Control.MORPH_NOISE, _absolute),
    72: (Control.RELEASE_SCALE, _ratio(8)),
    73: (Control.ATTACK_SCALE, _ratio(8)),
    74: (Control.BRIGHTNESS, _offset(1, 1)),
    76: (Control.VIBRATO_RATE, _ratio(2)),
    77: (Control.VIBRATO, _amount(3)),
    CC.REVERB: (Control.SEND, _absolute),
}
CONTROLLER_OF = {control: (int(number), law) for number, (control, law) in CHART.items()}
ABSOLUTE = {control: number for control, (number, law) in CONTROLLER_OF.items() if law is _absolute}

# What Reset All Controllers leaves alone, by the MIDI Association's RP-015.
KEPT_ON_RESET = frozenset(
    (CC.BANK, CC.BANK_FINE, CC.VOLUME, CC.PAN, CC.PORTAMENTO_TIME, *range(70, 80), *range(91, 96))
)
