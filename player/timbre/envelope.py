"""A voice's loudness and pitch movement, and Kreutzer's attack and release."""

import math

import numpy as np

from instruments.kernels import inner
from instruments.model import ONSET_TIMES
from player.controls import Control
from player.timbre import records as r
from player.timbre.addresses import array_at
from player.timbre.arithmetic import note_at, smoothstep
from player.timbre.choice import FARTHEST_DETUNE, choose_sources, played_pitch, played_velocity
from player.timbre.clock import between, locate, note_time

NEPERS = math.log(10) / 20  # in a decibel
STOP_SECONDS = 0.01
SHORTEST_SECONDS = 0.001
BLOW_SECONDS = 0.05  # until this long after its attack, a level says nothing of the decay
STEADYING_SECONDS = 2.0  # a held note swells as recorded, then is evened out over this long
# Between timbres, loudness blends as this power of amplitude. In decibels a xylophone would end
# any hybrid at once; in amplitude the longer parent would drown it.
HYBRID_POWER = 0.7
SOFT_TILT = 0.5  # how fast the spectrum tilts as velocity leaves the recorded one
SILENCE = 3e-5  # -90 dB of full scale
SPENT = 2e-4  # -74 dB of a note's own loudness
GAIN, PAN, BRIGHTNESS = int(Control.GAIN), int(Control.PAN), int(Control.BRIGHTNESS)
MODULATION, VIBRATO = int(Control.MODULATION), int(Control.VIBRATO)
VIBRATO_RATE = int(Control.VIBRATO_RATE)
ATTACK, ATTACK_SCALE = int(Control.ATTACK), int(Control.ATTACK_SCALE)
RELEASE, RELEASE_SCALE = int(Control.RELEASE), int(Control.RELEASE_SCALE)


@inner
def blend_landmarks(voice: r.Record) -> None:
    """What follows from the choice of sources alone."""
    attack = release = gain_db = recorded = detune = pitched = damping = 0.0
    for source in voice.sources[: voice.source_count]:
        note = note_at(source.note)
        weight = source.within * voice.mix[r.ENVELOPE, source.timbre]
        attack += weight * math.log(note.played_attack)
        release += weight * math.log(note.release)
        gain_db += weight * note.gain_db
        damping += weight * note.damping
        recorded += source.within * voice.mix[r.SPECTRUM, source.timbre] * note.velocity
        if note.harmonics:
            away = note.detune + (0.0 if note.transposes else note.pitch - voice.pitch)
            weight = source.within * (voice.mix[r.PITCH, source.timbre] + 1e-12)
            # Half way to an organ's lower octave is out of tune, so the nearest to the key wins.
            if abs(away) > FARTHEST_DETUNE:
                weight *= math.exp(FARTHEST_DETUNE - abs(away))
            detune, pitched = detune + weight * away, pitched + weight
    velocity = played_velocity(voice)
    voice.attack, voice.release = math.exp(attack) * voice.attack_scale, math.exp(release)
    voice.damping = damping
    voice.gain = math.exp(gain_db * NEPERS) * (velocity / 127) ** 2
    voice.sounding = played_pitch(voice) + (detune / pitched if pitched else 0.0)
    softer = max(math.log(velocity / recorded), -2.0)
    voice.tilt = voice.controls[BRIGHTNESS] + SOFT_TILT * softer
    angle = (voice.controls[PAN] + 1) * math.pi / 4
    gain = voice.controls[GAIN] * math.sqrt(2)
    voice.pan[0], voice.pan[1] = gain * math.cos(angle), gain * math.sin(angle)


@inner
def shape_attack(voice: r.Record, setup: r.Record) -> None:
    """At note-on: Kreutzer's curve over the sustain takes the place of the recorded attack."""
    scale, seconds = voice.controls[ATTACK_SCALE], voice.controls[ATTACK]
    if seconds < 0 and setup.shape:
        seconds = voice.attack / scale
    voice.skip_attack = seconds >= 0
    if voice.skip_attack:
        voice.fade_seconds = max(seconds * scale, SHORTEST_SECONDS)
    else:  # stretching a blow's two milliseconds would not be heard
        voice.fade_seconds = 0.01 * max(scale - 1, 0.0)


@inner
def level_at(voice: r.Record, age: float) -> float:
    """The blended envelope at `age`. It leaves each source at its place in its frames."""
    total, timbre_db, count = 0.0, 0.0, voice.source_count
    steadying = smoothstep(age / STEADYING_SECONDS - 0.45)
    for index in range(count):
        source = voice.sources[index]
        timbre_db += source.within * _source_db(voice, source, age, steadying)
        if index == count - 1 or voice.sources[index + 1].timbre != source.timbre:
            timbre_db += voice.carried_db[source.timbre]
            weight = voice.mix[r.ENVELOPE, source.timbre]
            if voice.timbre_count == 1:
                return math.exp(NEPERS * timbre_db)
            total, timbre_db = total + weight * math.exp(HYBRID_POWER * NEPERS * timbre_db), 0.0
    return total ** (1 / HYBRID_POWER)


@inner
def _source_db(voice: r.Record, source: r.Record, age: float, steadying: float) -> float:
    note = note_at(source.note)
    table = array_at(note.frame_table, (note.frames, r.FRAME_COLUMNS), np.float32)
    time = note_time(voice, note, age)
    frame, part = locate(table, time, source.frame)
    source.time, source.frame, source.part = time, frame, part
    level_db = between(table, frame, part, r.LEVEL_DB)
    level_db -= steadying * between(table, frame, part, r.EXCESS_DB)
    return float(level_db - note.decay_db * max(time - table[-1, r.TIME], 0.0))


@inner
def change_sources(voice: r.Record, age: float) -> None:
    """Neighbours die away at their own rates, so a decay that is bent carries its level along."""
    pitch = played_pitch(voice)
    bent = pitch != voice.chosen_pitch and age > voice.attack + BLOW_SECONDS
    voice.chosen_pitch = pitch
    for index in range(voice.timbre_count * bent):
        voice.decayed_db[index] = _decayed_db(voice, index, age)
    choose_sources(voice)
    for index in range(voice.timbre_count * bent):
        before, after = voice.decayed_db[index], _decayed_db(voice, index, age)
        if before and after:
            voice.carried_db[index] += before - after


@inner
def _decayed_db(voice: r.Record, timbre: int, age: float) -> float:
    """The level of a timbre's sources; 0 if it has none, or sustains."""
    total_db = 0.0
    for source in voice.sources[: voice.source_count]:
        if source.timbre == timbre and not note_at(voice.leads[timbre]).sustains:
            level_db = _source_db(voice, source, age, 0.0) + note_at(source.note).gain_db
            total_db += source.within * level_db
    return total_db


@inner
def fade_at(voice: r.Record, setup: r.Record, sample: int) -> float:
    """The gain of a shaped attack, of the release and of a stop, at or after the voice's sample."""
    age, fade, power = (sample - voice.onset) / setup.rate, 1.0, max(setup.shape, 1)
    if age < voice.fade_seconds:
        fade = (age / voice.fade_seconds) ** power
    if voice.released >= 0:
        done = release_done(voice, setup, sample)
        if voice.controls[RELEASE] >= 0 or setup.shape:
            fade *= max(1 - done, 0.0) ** power
        else:
            fade *= math.exp(-60 * NEPERS * done) * min(max(8 * (1.1 - done), 0.0), 1.0)
    if voice.stopped >= 0:
        fade *= 1 - smoothstep((sample - voice.stopped) / (STOP_SECONDS * setup.rate))
    return fade


@inner
def release_done(voice: r.Record, setup: r.Record, sample: int) -> float:
    seconds = voice.controls[RELEASE] if voice.controls[RELEASE] >= 0 else voice.release
    seconds = max(seconds * voice.controls[RELEASE_SCALE], SHORTEST_SECONDS)
    return float(voice.release_done + max(sample - voice.released, 0) / (seconds * setup.rate))


@inner
def damped(voice: r.Record, setup: r.Record, sample: int) -> float:
    """How far a recorded release has darkened the voice, in nepers for each of a log ratio."""
    if voice.released < 0 or voice.controls[RELEASE] >= 0 or setup.shape:
        return 0.0
    return float(voice.damping * release_done(voice, setup, sample))


@inner
def onset_gain(voice: r.Record, age: float) -> float:
    """The recorded gain curve of the first milliseconds."""
    if age >= ONSET_TIMES[-1]:
        return 1.0
    point = 0
    while ONSET_TIMES[point + 1] <= age:
        point += 1
    part = (age - ONSET_TIMES[point]) / (ONSET_TIMES[point + 1] - ONSET_TIMES[point])
    gain = 0.0
    for source in voice.sources[: voice.source_count]:
        note, own = note_at(source.note), 1.0
        if not (voice.skip_attack and note.sustains):
            own = note.onset_gain[point] * (1 - part) + note.onset_gain[point + 1] * part
        gain += source.within * voice.mix[r.ENVELOPE, source.timbre] * own
    return gain


@inner
def follow_contour(voice: r.Record, seconds: float) -> float:
    """Move the pitch on. Depths and rates blend, not curves, so the vibrato stays one and whole.

    Returns the partials' share of the power.
    """
    slow = depth = usual = rate = share = 0.0
    for source in voice.sources[: voice.source_count]:
        note = note_at(source.note)
        table = array_at(note.frame_table, (note.frames, r.FRAME_COLUMNS), np.float32)
        weight = source.within * voice.mix[r.PITCH, source.timbre]
        slow += weight * between(table, source.frame, source.part, r.CENTS)
        depth += weight * between(table, source.frame, source.part, r.VIBRATO_CENTS)
        usual += weight * note.vibrato_cents
        rate += weight * note.vibrato_cents * table[source.frame, r.VIBRATO_HZ]
        weight = source.within * voice.mix[r.SPECTRUM, source.timbre]
        share += weight * between(table, source.frame, source.part, r.SHARE)
    voice.vibrato_turns += rate / usual * voice.controls[VIBRATO_RATE] * seconds
    depth *= voice.controls[VIBRATO]
    voice.cents, voice.vibrato_cos, voice.vibrato_sin = slow, 0.0, 0.0
    if depth or voice.controls[MODULATION]:
        angle = 2 * np.pi * voice.vibrato_turns
        voice.cents += (depth + voice.controls[MODULATION]) * math.cos(angle)
        voice.vibrato_cos = depth / usual * math.cos(angle)
        voice.vibrato_sin = depth / usual * math.sin(angle)
    return share
