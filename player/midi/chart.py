"""The controllers that have a meaning of their own, and those that the table of controls names."""

from enum import IntEnum

from player.controls import Control
from player.midi.laws import absolute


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


DEFAULT_SEND = 40 / 127

CONTROLLER_OF = {control: control.row.midi for control in Control if control.row.midi}
CHART = {number: (control, law) for control, (number, law) in CONTROLLER_OF.items()}
ABSOLUTE = {control: number for control, (number, law) in CONTROLLER_OF.items() if law is absolute}

# What Reset All Controllers leaves alone, by the MIDI Association's RP-015.
KEPT_ON_RESET = frozenset(
    (CC.BANK, CC.BANK_FINE, CC.VOLUME, CC.PAN, CC.PORTAMENTO_TIME, *range(70, 80), *range(91, 96))
)
