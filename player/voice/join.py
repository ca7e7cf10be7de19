"""A voice's level while one note of a line becomes the next: the dip, and a change of voice."""

import math

from instruments.kernels import Record, inner, record
from instruments.levels import NEPERS
from player.arithmetic import smoothstep

FALLING = 0.33  # of a dip's time. A player dips before the beat; here it can only start on it.
CHANGING = 0.4  # of that time, in which one voice fades out and the next in
HELD_SECONDS = 0.13  # a voice that has left, but whose key is still down this much later, returns
RETURNING_SECONDS = 0.05

JOIN = record(
    sample="i8",  # at which the dip began; -1 if there has been none
    seconds="f8",
    dip_db="f8",
    noise_db="f8",
    fallen_db="f8",  # how far down the voice was as the dip began
    arrives="i8",  # it began with the dip
    slurred="i8",  # and has no attack
    leaves="i8",  # it ends in the dip
    held="i8",  # though its key was down
)


@inner
def start(voice: Record) -> None:
    join = voice.join
    join.sample, join.arrives, join.slurred, join.leaves = -1, 0, 0, 0


@inner
def dip(voice: Record, setup: Record, command: Record, now: int, fade: float) -> None:
    """`fade` is the gain that the voice has come to, which the dip takes over."""
    join = voice.join
    join.sample, join.seconds = max(now, voice.sample), max(command.seconds, 1 / setup.rate)
    join.dip_db, join.noise_db = command.dip_db, command.noise_db
    join.fallen_db = -math.log(max(fade, 1e-6)) / NEPERS
    join.arrives, join.leaves = voice.steps == 0, command.leaves
    join.held = voice.envelope.released < 0
    if join.arrives:
        join.slurred = command.slurred


@inner
def gain_at(voice: Record, setup: Record, sample: int) -> float:
    join = voice.join
    done = _done(voice, setup, sample)
    if done >= 1 and join.leaves and join.held:
        return smoothstep((done * join.seconds - HELD_SECONDS) / RETURNING_SECONDS)
    if done >= 1:
        return 0.0 if join.leaves else 1.0
    depth, turn = _depth(done), math.pi / 2 * min(done / CHANGING, 1.0)
    if join.leaves:
        out = math.cos(turn) if done < CHANGING else 0.0
        return out * math.exp(-NEPERS * max(join.dip_db * depth, join.fallen_db))
    fallen_db = join.fallen_db * (1 - smoothstep(done))
    gain = math.exp(-NEPERS * max(join.dip_db * depth, fallen_db))
    # A tongued note has an attack to bring it in.
    return gain * math.sin(turn) ** 2 if join.arrives and join.slurred else gain


@inner
def noise_gain_at(voice: Record, setup: Record, sample: int) -> float:
    """Breath and bow go on through the dip."""
    done = _done(voice, setup, sample)
    if done >= 1:
        return 1.0
    return math.exp(NEPERS * (voice.join.dip_db + voice.join.noise_db) * _depth(done))


@inner
def _done(voice: Record, setup: Record, sample: int) -> float:
    if voice.join.sample < 0:
        return 1.0
    return float(max(sample - voice.join.sample, 0) / (voice.join.seconds * setup.rate))


@inner
def _depth(done: float) -> float:
    return smoothstep(done / FALLING if done < FALLING else (1 - done) / (1 - FALLING))
