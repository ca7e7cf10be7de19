"""A voice from its key to silence: the record of its parts, and the order of their steps."""

import math

import numpy as np

from instruments.kernels import Record, apart, inner, record
from player.arithmetic import split_seed, whole
from player.controls import Control, Redo
from player.patch.records import note_at
from player.voice import attack, blend, envelope, join, noise, pitch, ramps, vibrato
from player.voice.partials import parameters, slots, spectrum
from player.voice.partials.advance import advance_partials
from player.voice.partials.record import PARTIALS
from player.voice.setup import SETUP

BLOW_SECONDS = 0.05  # until this long after its attack, a level says nothing of the decay

VOICE = record(
    tag="i8",
    channel="i8",
    choke_group="i8",
    seed="u8",
    onset="i8",
    sample="i8",  # how far it has been moved on
    steps="i8",
    finished="i8",
    owned="i8",  # whether this lane sounds its partials
    controls=("f8", (len(Control),)),  # its own copy of its channel's, which `ramps` moves
    ramps=ramps.RAMPS,
    pitch=pitch.PITCH,
    vibrato=vibrato.VIBRATO,
    blend=blend.BLEND,
    attack=attack.ATTACK,
    join=join.JOIN,
    envelope=envelope.ENVELOPE,
    noise=noise.NOISE,
    partials=PARTIALS,
)


@inner
def start(voice: Record, setup: Record, command: Record, now: int, owned: bool) -> None:
    """Take what the command says. Later commands of the same sample may still change it."""
    voice.tag, voice.channel, voice.owned = command.tag, command.channel, owned
    voice.seed = split_seed(setup.seed, voice.tag + (command.rank << 40))
    voice.onset = voice.sample = now
    voice.steps = voice.finished = voice.choke_group = 0
    ramps.start(voice, command.velocity, command.value)
    pitch.start(voice, command.from_pitch, command.pitch, command.seconds)
    blend.start(voice, command)
    join.start(voice)
    envelope.start(voice)


@inner
def begin(voice: Record, setup: Record, aims: np.ndarray) -> None:
    """Set it up at its onset, under its channel's controls. It may have no sound for its key."""
    ramps.begin(voice, aims)
    _begin_parts(voice, setup)


@apart(VOICE, SETUP)
def _begin_parts(voice: Record, setup: Record) -> None:
    voice.finished = not blend.choose_nearest(voice)
    if voice.finished:
        return
    blend.choose_sources(voice)
    attack.begin(voice, setup)
    strongest = slots.lay_out(voice)
    note = note_at(voice.blend.nearest[strongest])
    voice.choke_group = note.choke_group
    pitch.begin(voice, note)
    vibrato.begin(voice)
    noise.begin(voice, setup)
    released = envelope.begin(voice, note)
    move_to(voice, setup, voice.onset, whole(Redo.PARAMETERS))
    envelope.end_first_step(voice, released)


@inner
def join_up(voice: Record, setup: Record, command: Record, now: int) -> None:
    """Take part in a join: as the note that arrives, as the one that leaves, or as both."""
    join.dip(voice, setup, command, now, envelope.take_up(voice, setup, command.leaves != 0))
    if not command.leaves:
        vibrato.start_over(voice)
        spectrum.lift_ceiling(voice)


@inner
def follow(voice: Record, aims: np.ndarray, changes: int, seconds: float) -> int:
    """Let its controls and its glide run for `seconds`. Returns what must be worked out anew."""
    glided = pitch.glide(voice, seconds)
    redo = ramps.follow(voice, aims, changes, seconds, glided)
    return max(redo, Redo.SOURCES if glided else Redo.NOTHING)


@apart(VOICE, SETUP, int, int)
def move_to(voice: Record, setup: Record, sample: int, redo: int) -> None:
    if redo >= Redo.SOURCES:
        _change_sources(voice, (voice.sample - voice.onset) / setup.rate)
    if redo:
        attack.blend(voice)
        envelope.blend(voice)
        pitch.tune(voice)
        blend.tilt(voice)
    if voice.owned:
        parameters.refresh(voice, redo)
    age, seconds = (sample - voice.onset) / setup.rate, (sample - voice.sample) / setup.rate
    fade, over = envelope.advance(voice, setup, sample)
    voice.sample, voice.steps, voice.finished = sample, voice.steps + 1, over
    if voice.owned:
        vibrato.advance(voice, age, seconds)
        pitch.advance(voice, seconds)
        tone = voice.envelope.level * math.sqrt(blend.tonal_share(voice))
        tone *= attack.onset_gain(voice, age)
        advance_partials(voice, setup, age, seconds, tone, fade * voice.envelope.gain)


@inner
def _change_sources(voice: Record, age: float) -> None:
    """Neighbours die away at their own rates, so a decay that is bent carries its level along."""
    moved = pitch.bent(voice, voice.pitch.now) != voice.blend.pitch
    carried = moved and age > voice.attack.seconds + BLOW_SECONDS
    if carried:
        envelope.note_decay(voice, age)
    blend.choose_sources(voice)
    if carried:
        envelope.carry_decay(voice, age)
