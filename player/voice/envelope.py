"""A voice's loudness: its sources' levels blended, its release (or Kreutzer's) and its pan."""

import math

from instruments.kernels import Record, inner, record
from instruments.levels import NEPERS
from player.arithmetic import smoothstep
from player.controls import Aspect, Control
from player.patch import records as r
from player.voice.attack import SHORTEST_SECONDS, is_spoken
from player.voice.clock import read, seconds_beyond, seek, wanders
from player.voice.join import gain_at
from player.voice.ramps import played_velocity
from player.voice.zones import authored_db

STOP_SECONDS = 0.01
SHOULDER_SECONDS = 0.03  # breath and bow do not stop at once, so a release sets in over this long
TAKE_UP_SECONDS = 0.04  # of its release, in which a line's next note may still take a voice up
STEADYING_SECONDS = 2.0  # a held note swells as recorded, then is evened out over this long
# Between timbres, loudness blends as this power of amplitude. In decibels a xylophone would end
# any hybrid at once; in amplitude the longer parent would drown it.
HYBRID_POWER = 0.7
SILENCE = 3e-5  # -90 dB of full scale
SPENT = 2e-4  # -74 dB of a note's own loudness

ENVELOPE = record(
    level="f8",  # its amplitude, before the channel's gain
    gain="f8",  # of everything but its sources' curves and its fades
    pan=("f8", (2,)),  # with the channel's gain
    one_shot="i8",
    released="i8",  # the sample, or -1
    stopped="i8",
    choked="i8",
    off_by="i8",  # the group that chokes it
    off_seconds="f8",
    release_done="f8",  # from 0 to 1
    release_seconds="f8",
    damping="f8",
    carried_db=("f8", (r.MAX_TIMBRES,)),  # keeps a decay's level as bends change its sources
    decayed_db=("f8", (r.MAX_TIMBRES,)),  # its level before such a change
)


@inner
def start(voice: Record) -> None:
    envelope = voice.envelope
    envelope.released = envelope.stopped = envelope.choked = -1
    envelope.off_by = 0
    envelope.one_shot, envelope.release_done, envelope.level = 0, 0.0, 1e9


@inner
def begin(voice: Record, note: Record) -> int:
    """Returns the sample of a release that came with the key; it waits for `end_first_step`."""
    envelope = voice.envelope
    envelope.one_shot = note.one_shot and not note.sustains
    envelope.off_by, envelope.off_seconds = note.off_by, note.off_seconds
    for timbre in range(r.MAX_TIMBRES):
        envelope.carried_db[timbre] = 0.0
    released, envelope.released = envelope.released, -1
    return int(released)


@inner
def end_first_step(voice: Record, released: int) -> None:
    voice.envelope.level = voice.envelope.gain  # so that it is not the first to be stolen
    release(voice, released)


@inner
def release(voice: Record, sample: int) -> None:
    if voice.envelope.released < 0 and not voice.envelope.one_shot:
        voice.envelope.released = sample


@inner
def take_up(voice: Record, setup: Record, leaves: bool) -> float:
    """Before a join, which ends any release. Returns the gain at which the join is to start."""
    envelope, gain = voice.envelope, 1.0
    if voice.steps:
        gain = gain_at(voice, setup, voice.sample)
        if envelope.released >= 0 and not leaves:
            gain *= _release_gain(voice, setup, voice.sample)
            envelope.released, envelope.release_done = -1, 0.0
    return gain


@inner
def stop(voice: Record, sample: int) -> None:
    if voice.envelope.stopped < 0:
        voice.envelope.stopped = max(sample, voice.sample)


@inner
def choke(voice: Record, sample: int) -> None:
    if voice.envelope.off_seconds <= STOP_SECONDS:
        stop(voice, sample)
    elif voice.envelope.choked < 0:
        voice.envelope.choked = max(sample, voice.sample)


@inner
def blend(voice: Record) -> None:
    """After a change of sources, velocity, gain or pan."""
    envelope, log_release, gain_db, damping = voice.envelope, 0.0, 0.0, 0.0
    for source in voice.blend.sources[: voice.blend.count]:
        note = r.note_at(source.note)
        weight = source.weight * voice.blend.mix[Aspect.ENVELOPE, source.timbre]
        log_release += weight * math.log(note.release)
        gain_db += weight * (note.gain_db + authored_db(voice, note))
        damping += weight * note.damping
    envelope.release_seconds, envelope.damping = math.exp(log_release), damping
    envelope.gain = math.exp(gain_db * NEPERS) * (played_velocity(voice) / 127) ** 2
    envelope.gain *= voice.ramps.fader
    angle = (voice.controls[Control.PAN] + 1) * math.pi / 4
    gain = voice.controls[Control.GAIN] * math.sqrt(2)
    envelope.pan[0], envelope.pan[1] = gain * math.cos(angle), gain * math.sin(angle)


@inner
def advance(voice: Record, setup: Record, sample: int) -> tuple[float, bool]:
    """Returns the gain of its fades, and whether the voice is over."""
    envelope, age = voice.envelope, (sample - voice.onset) / setup.rate
    curve, fade = level_at(voice, age), fade_at(voice, setup, sample)
    if envelope.released >= 0:
        envelope.release_done = _release_done(voice, setup, sample)
        envelope.released = max(sample, envelope.released)
    envelope.level = curve * fade * envelope.gain
    if envelope.released >= 0 or envelope.stopped >= 0 or envelope.choked >= 0:
        silent = envelope.level < SILENCE and age > voice.attack.seconds
        if voice.attack.spoken and envelope.released >= 0:  # its dynamics alone may silence it
            silent &= envelope.release_done * envelope.release_seconds > TAKE_UP_SECONDS
        return fade, age > 0 and (fade == 0 or silent)
    # A held note may be silenced by its dynamics alone, and swell again.
    return fade, age > voice.attack.seconds + 0.2 and curve < SPENT


@inner
def level_at(voice: Record, age: float) -> float:
    """Its sources' curves at `age`, blended. It leaves each source's cursor there."""
    sources, count = voice.blend.sources, voice.blend.count
    total, timbre_db, steadying = 0.0, 0.0, smoothstep(age / STEADYING_SECONDS - 0.45)
    for index in range(count):
        source = sources[index]
        timbre_db += source.weight * _source_db(voice, source, age, steadying)
        if index == count - 1 or sources[index + 1].timbre != source.timbre:
            timbre_db += voice.envelope.carried_db[source.timbre]
            if voice.blend.timbre_count == 1:
                return math.exp(NEPERS * timbre_db)
            weight = voice.blend.mix[Aspect.ENVELOPE, source.timbre]
            total, timbre_db = total + weight * math.exp(HYBRID_POWER * NEPERS * timbre_db), 0.0
    return total ** (1 / HYBRID_POWER)


@inner
def _source_db(voice: Record, source: Record, age: float, steadying: float) -> float:
    seek(voice, source, age)
    note = r.note_at(source.note)
    level_db = read(source, r.LEVEL_DB)
    if is_spoken(voice, note):
        level_db -= read(source, r.SPOKEN_EXCESS_DB)
    else:
        level_db -= steadying * read(source, r.EXCESS_DB)
        # A short take turns back before it is evened out, and would sag through its own swell.
        if steadying < 1 and wanders(voice, note, age):
            level_db -= (1 - steadying) * read(source, r.SWELL_DB)
    if voice.controls[Control.STEADY] and note.sustains:
        risen = 1.0 if voice.attack.skipped else smoothstep(age / voice.attack.seconds)
        level_db *= 1 - voice.controls[Control.STEADY] * risen
    return float(level_db - note.decay_db * seconds_beyond(voice, source, age))


@inner
def note_decay(voice: Record, age: float) -> None:
    """Before a change of sources that `carry_decay` is to hide."""
    for timbre in range(voice.blend.timbre_count):
        voice.envelope.decayed_db[timbre] = _decayed_db(voice, timbre, age)


@inner
def carry_decay(voice: Record, age: float) -> None:
    for timbre in range(voice.blend.timbre_count):
        before, after = voice.envelope.decayed_db[timbre], _decayed_db(voice, timbre, age)
        if before and after:
            voice.envelope.carried_db[timbre] += before - after


@inner
def _decayed_db(voice: Record, timbre: int, age: float) -> float:
    """The level of a timbre's sources; 0 if it has none, or sustains."""
    total_db = 0.0
    for source in voice.blend.sources[: voice.blend.count]:
        if source.timbre == timbre and not r.note_at(voice.blend.nearest[timbre]).sustains:
            level_db = _source_db(voice, source, age, 0.0) + r.note_at(source.note).gain_db
            total_db += source.weight * level_db
    return total_db


@inner
def fade_at(voice: Record, setup: Record, sample: int) -> float:
    """The gain of a shaped attack, a join, the release and a cut, at or after its sample."""
    envelope, age = voice.envelope, (sample - voice.onset) / setup.rate
    fade, power = gain_at(voice, setup, sample), max(int(voice.controls[Control.SHAPE]), 1)
    if age < voice.attack.fade_seconds:
        fade *= (age / voice.attack.fade_seconds) ** power
    if envelope.released >= 0:
        fade *= _release_gain(voice, setup, sample)
    if envelope.choked >= 0:
        fade *= _dying(max(sample - envelope.choked, 0) / (envelope.off_seconds * setup.rate))
    if envelope.stopped >= 0:
        fade *= 1 - smoothstep((sample - envelope.stopped) / (STOP_SECONDS * setup.rate))
    return fade


@inner
def _release_gain(voice: Record, setup: Record, sample: int) -> float:
    done = _release_done(voice, setup, sample)
    if _is_shaped(voice):
        return float(max(1 - done, 0.0) ** max(int(voice.controls[Control.SHAPE]), 1))
    shoulder = voice.attack.spoken * SHOULDER_SECONDS / voice.envelope.release_seconds
    return _dying(done * done / (done + shoulder) if shoulder else done)


@inner
def _dying(done: float) -> float:
    """It has fallen by 60 dB when it is done, and is silent soon after."""
    return math.exp(-60 * NEPERS * done) * min(max(8 * (1.1 - done), 0.0), 1.0)


@inner
def damped(voice: Record, setup: Record, sample: int) -> float:
    """How far a recorded release has darkened the voice, in nepers for each of a log ratio."""
    if voice.envelope.released < 0 or _is_shaped(voice):
        return 0.0
    return float(voice.envelope.damping * _release_done(voice, setup, sample))


@inner
def _is_shaped(voice: Record) -> bool:
    return voice.controls[Control.RELEASE] >= 0 or voice.controls[Control.SHAPE] > 0


@inner
def _release_done(voice: Record, setup: Record, sample: int) -> float:
    envelope, given = voice.envelope, voice.controls[Control.RELEASE]
    seconds = given if given >= 0 else envelope.release_seconds
    seconds = max(seconds * voice.controls[Control.RELEASE_SCALE], SHORTEST_SECONDS)
    since = max(sample - envelope.released, 0) / setup.rate
    return float(envelope.release_done + since / seconds)
