"""A voice's controls, velocity and pressure, which follow their aims without a click."""

import numpy as np

from instruments.kernels import Record, inner, record
from player.arithmetic import clear
from player.controls import Control, Redo

RAMP_SECONDS = 0.012  # the time constant with which controls follow
SETTLED = 1e-4
LOUDEST_VELOCITY = 160.0
_REDO = np.array([control.row.redo for control in Control])
_LIMITS = np.array([control.row.limits for control in Control], float)
_SCALED = np.array([each in (Control.GAIN, Control.SEND, Control.CHORUS) for each in Control], int)

RAMPS = record(
    changes="i8",  # of its channel, once its controls have caught up with them
    velocity="f8",
    aim_velocity="f8",
    pressure="f8",
    aim_pressure="f8",
    trims=("f8", (len(Control),)),  # how far it is set off from its channel; 0 is not at all
    own_sends="i8",  # they are trimmed, so it cannot share its channel's spectrum
    fader="f8",  # the gain that controllers give its rank
    aim_fader="f8",
)


@inner
def start(voice: Record, velocity: float, fader: float) -> None:
    ramps = voice.ramps
    ramps.velocity = ramps.aim_velocity = velocity
    ramps.aim_pressure, ramps.own_sends = 1.0, 0
    ramps.aim_fader = fader
    clear(ramps.trims)


@inner
def begin(voice: Record, aims: np.ndarray) -> None:
    voice.ramps.changes, voice.ramps.pressure = -1, voice.ramps.aim_pressure
    voice.ramps.fader = voice.ramps.aim_fader
    for control in range(len(aims)):
        voice.controls[control] = trimmed(voice, control, _aim(aims, control))


@inner
def press(voice: Record, pressure: float) -> None:
    voice.ramps.aim_pressure = pressure


@inner
def trim(voice: Record, control: int, value: float) -> None:
    ramps = voice.ramps
    ramps.trims[control], ramps.changes = value - _SCALED[control], -1
    ramps.own_sends = ramps.trims[Control.SEND] != 0 or ramps.trims[Control.CHORUS] != 0


@inner
def trimmed(voice: Record, control: int, value: float) -> float:
    """What a value of its channel comes to for this voice."""
    away = voice.ramps.trims[control]
    if away:
        value += away * value if _SCALED[control] else away
        value = min(max(value, _LIMITS[control, 0]), _LIMITS[control, 1])
    return value


@inner
def fade(voice: Record, gain: float) -> None:
    voice.ramps.aim_fader = gain


@inner
def aim_velocity(voice: Record, velocity: float) -> None:
    """It is reached with the glide."""
    voice.ramps.aim_velocity = velocity


@inner
def played_velocity(voice: Record) -> float:
    velocity = voice.ramps.velocity * voice.ramps.pressure * voice.controls[Control.DYNAMICS]
    return min(max(velocity, 0.01), LOUDEST_VELOCITY)


@inner
def follow(voice: Record, aims: np.ndarray, changes: int, seconds: float, glided: float) -> int:
    """`changes` counts the commands that set the aims. Returns the `Redo` that this calls for."""
    ramps, controls = voice.ramps, voice.controls
    share, redo = seconds / (seconds + RAMP_SECONDS), Redo.NOTHING
    settled, ramps.changes = ramps.changes == changes, changes
    for control in range(0 if settled else len(aims)):
        aim = trimmed(voice, control, _aim(aims, control))
        if aim != controls[control] and _REDO[control] != Redo.LATCHED:
            pace = min(2 * share, 1.0) if control == Control.BEND else share
            if control == Control.RELEASE and min(aim, controls[control]) < 0:
                # One curve cannot turn into another, so a release under way keeps its kind.
                pace = 1.0 if voice.envelope.released < 0 else 0.0
            controls[control] = _towards(controls[control], aim, pace)
            redo, ramps.changes = max(redo, _REDO[control]), -1
    if ramps.pressure != ramps.aim_pressure:
        ramps.pressure = _towards(ramps.pressure, ramps.aim_pressure, share)
        redo = max(redo, Redo.SOURCES)
    if ramps.fader != ramps.aim_fader:
        ramps.fader = _towards(ramps.fader, ramps.aim_fader, share)
        redo = max(redo, Redo.LEVELS)
    ramps.velocity += (ramps.aim_velocity - ramps.velocity) * glided
    return redo


@inner
def _aim(aims: np.ndarray, control: int) -> float:
    follows = Control.MORPH_SPECTRUM <= control <= Control.MORPH_NOISE and aims[control] < 0
    return float(aims[Control.MORPH_X if follows else control])


@inner
def _towards(value: float, aim: float, share: float) -> float:
    return aim if share == 1 or abs(aim - value) < SETTLED else value + (aim - value) * share
