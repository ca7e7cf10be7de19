"""How a voice starts: its sources' attacks aligned as one, or Kreutzer's curve in their place."""

import math

from instruments.kernels import Record, inner, record
from instruments.model import ONSET_TIMES
from player.controls import Aspect, Control
from player.patch.records import note_at
from player.patch.speech import SLOWING, VELOCITY_POWER
from player.voice.ramps import played_velocity

SHORTEST_SECONDS = 0.001
OSCILLATOR_SECONDS = 0.008  # the least time before the transform takes over
TONGUED = 0.6  # of an attack's time, within a line, where the breath or the bow is already moving
LONGEST_JOINED_SECONDS = 0.06  # of an author's attack there, or the line would have a hole
SWELL_SECONDS = 0.3  # in which a note runs through what was left of its take's swell
# In a line the colour and the pitch must be there at once too, so a note goes on to its sustain.
JOINED_SWELL_SECONDS, SETTLED_SECONDS = 0.04, 0.35
# A preset's takes lie no further apart than twice this. Beyond it, only the pitch goes on moving.
PACED_SEMITONES = 4.0

ATTACK = record(
    played="i8",  # as a player would, where its sources can be; or else as they were recorded
    spoken="f8",  # the share of its sources that are hurried and levelled
    joined="i8",  # it follows another note
    velocity="f8",  # at which it began
    pace="f8",  # multiplies its time
    speed="f8",  # at which it runs through a sampler's notes: faster on higher keys, as there
    seconds="f8",  # in which every source gets to the end of its own attack
    skipped="i8",  # sustaining sources start past theirs
    fade_seconds="f8",  # of an attack that the user shapes; 0 leaves the recorded one
    handover="i8",  # from this sample on, its partials go through the shared transform
)


@inner
def begin(voice: Record, setup: Record) -> None:
    attack, controls = voice.attack, voice.controls
    scale, seconds = controls[Control.ATTACK_SCALE], controls[Control.ATTACK]
    attack.played, attack.velocity = not controls[Control.AS_RECORDED], played_velocity(voice)
    attack.joined, attack.speed = voice.join.arrives, _sampler_speed(voice)
    attack.pace = scale * (TONGUED if attack.joined else 1.0)
    blend(voice)
    if seconds < 0 and controls[Control.SHAPE]:
        seconds = attack.seconds / scale
    attack.skipped = seconds >= 0
    if attack.skipped:
        attack.fade_seconds = max(seconds * scale, SHORTEST_SECONDS)
    else:  # stretching a blow's two milliseconds would not be heard
        attack.fade_seconds = 0.01 * max(scale - 1, 0.0)
    if voice.join.slurred:
        attack.skipped, attack.fade_seconds = True, 0.0
    oscillated = voice.onset + int(OSCILLATOR_SECONDS * setup.rate)
    attack.handover = oscillated // setup.hop * setup.hop + setup.hop


@inner
def _sampler_speed(voice: Record) -> float:
    """Layers beat and loops turn in step with the key, and presets were designed by that sound."""
    for source in voice.blend.sources[: voice.blend.count]:
        note = note_at(source.note)
        if note.sampled:
            away = min(max(voice.pitch.aim - note.pitch, -PACED_SEMITONES), PACED_SEMITONES)
            return float(2.0 ** (away / 12))
    return 1.0


@inner
def speed_in(voice: Record, note: Record) -> float:
    """The seconds of the note that pass in one of the voice's."""
    return float(voice.attack.speed if note.sampled else 1.0)


@inner
def blend(voice: Record) -> None:
    """After a change of sources."""
    attack, log_seconds = voice.attack, 0.0
    attack.spoken = 0.0
    for source in voice.blend.sources[: voice.blend.count]:
        note = note_at(source.note)
        seconds = note.played_attack
        if is_spoken(voice, note):
            slowing = (note.velocity / attack.velocity) ** VELOCITY_POWER
            seconds = note.speech_seconds * min(max(slowing, SLOWING[0]), SLOWING[1])
        elif attack.joined:
            seconds = min(seconds, LONGEST_JOINED_SECONDS)
        weight = source.weight * voice.blend.mix[Aspect.ENVELOPE, source.timbre]
        log_seconds += weight * math.log(seconds)
        attack.spoken += weight * is_spoken(voice, note)
    attack.seconds = math.exp(log_seconds) * attack.pace


@inner
def is_spoken(voice: Record, note: Record) -> bool:
    """Whether the note's take is hurried and levelled."""
    return bool(voice.attack.played and note.speech_seconds > 0)


@inner
def straight_time(voice: Record, note: Record, age: float) -> float:
    """Seconds into the note's templates, were they endless."""
    attack = voice.attack
    if not is_spoken(voice, note):
        age *= speed_in(voice, note)
        if attack.skipped and note.sustains:
            return float(note.attack + age)
        if age < attack.seconds:
            return float(age * note.attack / attack.seconds)
        return float(note.attack + age - attack.seconds)
    swell, swell_seconds = note.swell, SWELL_SECONDS
    if attack.joined:
        swell = max(swell, min(note.sustain_start, SETTLED_SECONDS) - note.warp[-1])
        swell_seconds = JOINED_SWELL_SECONDS
    if attack.skipped:
        return float(note.warp[-1] + swell + age)
    if age < attack.seconds:
        place = max(age, 0.0) / attack.seconds * (len(note.warp) - 1)
        point = min(int(place), len(note.warp) - 2)
        return float(note.warp[point] + (note.warp[point + 1] - note.warp[point]) * (place - point))
    swollen = min((age - attack.seconds) / swell_seconds, 1.0)
    return float(note.warp[-1] + swell * swollen * (2 - swollen) + age - attack.seconds)


@inner
def onset_gain(voice: Record, age: float) -> float:
    """The recorded gain curve of the first milliseconds."""
    if age >= ONSET_TIMES[-1] and age >= voice.attack.seconds:
        return 1.0
    gain = 0.0
    for source in voice.blend.sources[: voice.blend.count]:
        note, own = note_at(source.note), 1.0
        time = source.cursor.time if is_spoken(voice, note) else age * speed_in(voice, note)
        if time < ONSET_TIMES[-1] and not (voice.attack.skipped and note.sustains):
            point = 0
            while ONSET_TIMES[point + 1] <= time:
                point += 1
            part = (time - ONSET_TIMES[point]) / (ONSET_TIMES[point + 1] - ONSET_TIMES[point])
            own = note.onset_gain[point] * (1 - part) + note.onset_gain[point + 1] * part
        gain += source.weight * voice.blend.mix[Aspect.ENVELOPE, source.timbre] * own
    return gain
