"""How a voice starts: its sources' attacks aligned as one, or Kreutzer's curve in their place."""

import math

from instruments.kernels import Record, inner, record
from instruments.model import ONSET_TIMES
from player.controls import Aspect, Control
from player.patch.records import note_at

SHORTEST_SECONDS = 0.001
OSCILLATOR_SECONDS = 0.008  # the least time before the transform takes over

ATTACK = record(
    seconds="f8",  # in which every source gets to the end of its own attack
    skipped="i8",  # sustaining sources start past theirs
    fade_seconds="f8",  # of an attack that the user shapes; 0 leaves the recorded one
    handover="i8",  # from this sample on, its partials go through the shared transform
)


@inner
def begin(voice: Record, setup: Record) -> None:
    attack, controls = voice.attack, voice.controls
    blend(voice)
    scale, seconds = controls[Control.ATTACK_SCALE], controls[Control.ATTACK]
    if seconds < 0 and controls[Control.SHAPE]:
        seconds = attack.seconds / scale
    attack.skipped = seconds >= 0
    if attack.skipped:
        attack.fade_seconds = max(seconds * scale, SHORTEST_SECONDS)
    else:  # stretching a blow's two milliseconds would not be heard
        attack.fade_seconds = 0.01 * max(scale - 1, 0.0)
    oscillated = voice.onset + int(OSCILLATOR_SECONDS * setup.rate)
    attack.handover = oscillated // setup.hop * setup.hop + setup.hop


@inner
def blend(voice: Record) -> None:
    """After a change of sources."""
    log_seconds = 0.0
    for source in voice.blend.sources[: voice.blend.count]:
        weight = source.weight * voice.blend.mix[Aspect.ENVELOPE, source.timbre]
        log_seconds += weight * math.log(note_at(source.note).played_attack)
    voice.attack.seconds = math.exp(log_seconds) * voice.controls[Control.ATTACK_SCALE]


@inner
def onset_gain(voice: Record, age: float) -> float:
    """The recorded gain curve of the first milliseconds."""
    if age >= ONSET_TIMES[-1]:
        return 1.0
    point = 0
    while ONSET_TIMES[point + 1] <= age:
        point += 1
    part = (age - ONSET_TIMES[point]) / (ONSET_TIMES[point + 1] - ONSET_TIMES[point])
    gain = 0.0
    for source in voice.blend.sources[: voice.blend.count]:
        note, own = note_at(source.note), 1.0
        if not (voice.attack.skipped and note.sustains):
            own = note.onset_gain[point] * (1 - part) + note.onset_gain[point + 1] * part
        gain += source.weight * voice.blend.mix[Aspect.ENVELOPE, source.timbre] * own
    return gain
