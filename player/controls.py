"""The values that the engine keeps for each channel. All of them ramp while notes sound."""

from enum import IntEnum

CHANNELS = 16
RECORDED = -1.0  # an attack or release time that is left as the recording has it
FOLLOW = -1.0  # a part of a hybrid that follows the morph position


class Control(IntEnum):
    GAIN = 0  # amplitude
    PAN = 1  # -1 is left, 1 is right
    SEND = 2  # amplitude sent to the reverb
    BEND = 3  # semitones
    DYNAMICS = 4  # multiplies the velocity of sounding notes, so it moves level and colour
    MODULATION = 5  # added vibrato, in cents
    MORPH_X = 6  # 0 to 1
    MORPH_Y = 7  # 0 to 1
    MORPH_SPECTRUM = 8  # 0 to 1 in place of MORPH_X for this part alone, or FOLLOW
    MORPH_ENVELOPE = 9
    MORPH_PITCH = 10
    MORPH_NOISE = 11
    BRIGHTNESS = 12  # -1 to 1: a tilt of up to 6 dB an octave
    FORMANT = 13  # semitones
    ODD_EVEN = 14  # -1 leaves the odd partials, 1 the fundamental and the even ones
    INHARMONICITY = 15  # -1 squeezes the partials, 1 stretches them
    NOISE = 16  # amplitude of the residual
    TONE = 17  # amplitude of the partials
    WALK = 18  # multiplies the depth of the walks
    VIBRATO = 19  # multiplies the depth of the recorded vibrato
    VIBRATO_RATE = 20  # multiplies its rate
    ATTACK = 21  # seconds, or RECORDED
    RELEASE = 22  # seconds, or RECORDED
    ATTACK_SCALE = 23  # multiplies the attack time
    RELEASE_SCALE = 24  # multiplies the release time


DEFAULTS = dict.fromkeys(Control, 0.0) | {
    Control.GAIN: 1.0,
    Control.DYNAMICS: 1.0,
    Control.MORPH_X: 0.5,
    Control.MORPH_Y: 0.5,
    Control.MORPH_SPECTRUM: FOLLOW,
    Control.MORPH_ENVELOPE: FOLLOW,
    Control.MORPH_PITCH: FOLLOW,
    Control.MORPH_NOISE: FOLLOW,
    Control.NOISE: 1.0,
    Control.TONE: 1.0,
    Control.WALK: 1.0,
    Control.VIBRATO: 1.0,
    Control.VIBRATO_RATE: 1.0,
    Control.ATTACK: RECORDED,
    Control.RELEASE: RECORDED,
    Control.ATTACK_SCALE: 1.0,
    Control.RELEASE_SCALE: 1.0,
}

# The engine holds every value to its range, so that no setting can send a kernel astray.
LIMITS = {
    Control.GAIN: (0.0, 100.0),
    Control.PAN: (-1.0, 1.0),
    Control.SEND: (0.0, 4.0),
    Control.BEND: (-128.0, 128.0),
    Control.DYNAMICS: (0.0, 128.0),
    Control.MODULATION: (0.0, 4800.0),
    Control.MORPH_X: (0.0, 1.0),
    Control.MORPH_Y: (0.0, 1.0),
    Control.MORPH_SPECTRUM: (FOLLOW, 1.0),
    Control.MORPH_ENVELOPE: (FOLLOW, 1.0),
    Control.MORPH_PITCH: (FOLLOW, 1.0),
    Control.MORPH_NOISE: (FOLLOW, 1.0),
    Control.BRIGHTNESS: (-1.0, 1.0),
    Control.FORMANT: (-48.0, 48.0),
    Control.ODD_EVEN: (-1.0, 1.0),
    Control.INHARMONICITY: (-1.0, 1.0),
    Control.NOISE: (0.0, 32.0),
    Control.TONE: (0.0, 1.0),
    Control.WALK: (0.0, 32.0),
    Control.VIBRATO: (0.0, 16.0),
    Control.VIBRATO_RATE: (0.05, 16.0),
    Control.ATTACK: (RECORDED, 60.0),
    Control.RELEASE: (RECORDED, 60.0),
    Control.ATTACK_SCALE: (0.01, 100.0),
    Control.RELEASE_SCALE: (0.01, 100.0),
}
