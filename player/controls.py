"""The table of controls: the values that the engine keeps for each channel.

A row is all there is to a control. The engine, the MIDI map, the API, the commands and the studio
take its name, range and help from here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from player.midi.laws import Law, absolute, amount, linear, offset, ratio, squared

CHANNELS = 16  # of one MIDI port
MOST_CHANNELS = 16 * CHANNELS  # of an engine, port after port
RECORDED = -1.0  # an attack or release time that is left as the recording has it
FOLLOW = -1.0  # a part of a hybrid that follows the morph position
DEFAULT_VOLUME = 100  # of CC 7


class Redo(IntEnum):
    """What a sounding voice works out anew when a control moves. Each includes those before it."""

    LATCHED = -1  # the control does not move: a voice keeps the value that it began with
    NOTHING = 0  # it is read afresh at every hop
    LEVELS = 1
    SOURCES = 2
    PARAMETERS = 3  # the partials' ratios and filter, at once


@dataclass(frozen=True)
class Option:
    """A keyword of the API, and the flag of the same name. Rows may share one."""

    name: str
    help: str = ""
    limits: tuple[float, float] | None = None  # None if it takes no number
    words: Mapping[str, float] = field(default_factory=dict)  # the control's value for each
    kind: type = float
    morphs: bool = False  # it is a position in a hybrid, and FROM:TO sweeps it


@dataclass(frozen=True)
class Knob:
    """The option's dial in the studio. Tapers are named in its knobs.js."""

    group: str
    label: str
    taper: str
    unit: str = ""
    scale: float = 1.0  # of the value that is shown


@dataclass(frozen=True, eq=False)
class Row:
    default: float
    limits: tuple[float, float]  # the engine holds to these, so no value can send a kernel astray
    redo: Redo = Redo.SOURCES
    midi: tuple[int, Law] | None = None  # its controller; General MIDI 2's, or an undefined one
    option: Option | None = None
    knob: Knob | None = None


def _position(name: str, text: str, controller: int, apart: str = "") -> Row:
    option = Option(name, text, (0, 1), morphs=True)
    if not apart:
        return Row(0.5, (0, 1), midi=(controller, absolute), option=option)
    knob = Knob("Morph apart", apart, "apart")
    return Row(FOLLOW, (FOLLOW, 1), midi=(controller, absolute), option=option, knob=knob)


def _switch(name: str, label: str, text: str, redo: Redo) -> Row:
    option = Option(name, text, (0, 1), kind=bool)
    return Row(0, (0, 1), redo, option=option, knob=Knob("Movement", label, "switch"))


class Control(IntEnum):
    row: Row

    def __new__(cls, row: Row) -> "Control":
        member = int.__new__(cls, len(cls.__members__))
        member._value_, member.row = int(member), row
        return member

    GAIN = Row(1, (0, 100), Redo.LEVELS, (7, squared(DEFAULT_VOLUME)))  # amplitude
    PAN = Row(0, (-1, 1), Redo.LEVELS, (10, offset(1, 1)))  # -1 is left
    SEND = Row(0, (0, 4), Redo.NOTHING, (91, absolute))  # amplitude sent to the reverb
    CHORUS = Row(0, (0, 4), Redo.NOTHING, (93, absolute))  # and to the chorus
    BEND = Row(0, (-128, 128))  # semitones
    # It multiplies the velocity. Level goes as the square of that, which is General MIDI's law.
    DYNAMICS = Row(1, (0, 128), midi=(11, linear))
    MODULATION = Row(0, (0, 4800), Redo.NOTHING)  # added vibrato, in cents
    TONE = Row(1, (0, 1), Redo.NOTHING)  # amplitude of the partials
    STEADY = Row(0, (0, 1), Redo.NOTHING)  # leaves out a held take's own slow level and pitch
    ATTACK_SCALE = Row(1, (0.01, 100), Redo.LATCHED, (73, ratio(8)))
    RELEASE_SCALE = Row(1, (0.01, 100), Redo.NOTHING, (72, ratio(8)))

    BRIGHTNESS = Row(
        0,
        (-1, 1),
        Redo.PARAMETERS,
        (74, offset(1, 1)),
        Option("brightness", "Tilt of the spectrum; 1 is 6 dB an octave.", (-1, 1)),
        Knob("Colour", "Brightness", "even", " dB/oct", 6),
    )
    FORMANT = Row(
        0,
        (-48, 48),
        Redo.PARAMETERS,
        (20, offset(12, 36)),
        Option("formant", "Semitones by which the formants move.", (-24, 24)),
        Knob("Colour", "Formant", "even", " st"),
    )
    ODD_EVEN = Row(
        0,
        (-1, 1),
        Redo.PARAMETERS,
        (21, offset(1, 1)),
        Option("odd_even", "-1 keeps the odd partials, 1 the even.", (-1, 1)),
        Knob("Colour", "Odd / even", "even", "%", 100),
    )
    INHARMONICITY = Row(
        0,
        (-1, 1),
        Redo.PARAMETERS,
        (22, offset(1, 1)),
        Option("inharmonicity", "Squeezes or stretches the partials.", (-1, 1)),
        Knob("Colour", "Stretch", "even", "%", 100),
    )
    NOISE = Row(
        1,
        (0, 32),
        Redo.NOTHING,
        (23, amount(4)),
        Option("noise", "Level of the noise; 1 is as recorded.", (0, 8)),
        Knob("Colour", "Noise", "amount"),
    )
    ATTACK = Row(
        RECORDED,
        (RECORDED, 60),
        Redo.LATCHED,
        option=Option("attack", "Seconds, in place of the recorded attack.", (0, 60)),
        knob=Knob("Movement", "Attack", "time"),
    )
    RELEASE = Row(
        RECORDED,
        (RECORDED, 60),
        Redo.NOTHING,
        option=Option("release", "Seconds, in place of the recorded release.", (0, 60)),
        knob=Knob("Movement", "Release", "time"),
    )
    SHAPE = Row(  # the exponent of Kreutzer's curves; 0 when the user chose none
        0,
        (0, 2),
        Redo.LATCHED,
        option=Option("shape", "Curve of attack and release.", words={"linear": 1, "quadratic": 2}),
    )
    WALK = Row(
        1,
        (0, 32),
        Redo.NOTHING,
        (24, amount(4)),
        Option(
            "walk",
            "Depth of the random walks (1 is as measured), or 'thirds' for Kreutzer's.",
            (0, 8),
        ),
        Knob("Movement", "Walk", "amount"),
    )
    THIRDS = Row(0, (0, 1), Redo.LATCHED, option=Option("walk", words={"thirds": 1}))
    VIBRATO = Row(
        1,
        (0, 16),
        Redo.NOTHING,
        (77, amount(3)),
        Option("vibrato", "Depth of the recorded vibrato; 1 is as recorded.", (0, 4)),
        Knob("Movement", "Vibrato", "amount"),
    )
    VIBRATO_RATE = Row(
        1,
        (0.05, 16),
        Redo.NOTHING,
        (76, ratio(2)),
        Option("vibrato_rate", "Its rate; 1 is as recorded.", (0.25, 4)),
        Knob("Movement", "Rate", "ratio"),
    )
    ADD_VIBRATO = _switch(
        "add_vibrato", "Add vibrato", "Give a vibrato to held notes that have none.", Redo.NOTHING
    )
    AS_RECORDED = _switch(
        "as_recorded",
        "As recorded",
        "Play each take with its own swell, and do not join notes.",
        Redo.LATCHED,
    )
    PARTIALS = Row(  # 0 is all
        0,
        (0, 320),
        Redo.LATCHED,
        option=Option("partials", "Play no more than this many partials.", (1, 320), kind=int),
    )

    MORPH_X = _position("morph", "Position in a hybrid (0.5), or FROM:TO to sweep it.", 16)
    MORPH_Y = _position("morph_y", "Position on the second axis, for three or four sources.", 17)
    # The parts of a hybrid, in the order of `Aspect`.
    MORPH_SPECTRUM = _position("morph_spectrum", "Position of the spectrum alone.", 25, "Spectrum")
    MORPH_ENVELOPE = _position("morph_envelope", "Position of the envelope alone.", 26, "Envelope")
    MORPH_PITCH = _position("morph_pitch", "Position of the pitch movement alone.", 27, "Pitch")
    MORPH_NOISE = _position("morph_noise", "Position of the noise alone.", 28, "Noise")


class Aspect(IntEnum):
    """The parts of a hybrid that morph separately."""

    SPECTRUM = 0
    ENVELOPE = 1
    PITCH = 2
    NOISE = 3


DEFAULTS = {control: float(control.row.default) for control in Control}
