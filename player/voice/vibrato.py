"""A vibrato for notes that were recorded without one. Its figures are heuristics.

As a player's does, it starts late and grows, and neither its rate nor its depth holds still.
"""

import math

from instruments.kernels import Record, inner, record
from player.arithmetic import chance, smoothstep
from player.controls import Aspect, Control
from player.patch.records import note_at

DEPTH_CENTS = 20.0
RATE_HZ = 5.5
RECORDED_CENTS = (4.0, 10.0)  # with less a take counts as straight; with more it gets none
DELAY_SECONDS = (0.22, 0.38)
GROWTH_SECONDS = 0.45
WANDER_SECONDS = 0.4
RATE_WANDER, DEPTH_WANDER = 0.09, 0.25
FADE_SECONDS = 0.03  # in which it gives way to the next note of a line

VIBRATO = record(
    seconds="f8",  # since its note began
    turns="f8",
    depth_cents="f8",
    cents="f8",
)


@inner
def begin(voice: Record) -> None:
    voice.vibrato.seconds = voice.vibrato.turns = voice.vibrato.depth_cents = 0.0


@inner
def start_over(voice: Record) -> None:
    voice.vibrato.seconds = 0.0


@inner
def advance(voice: Record, age: float, seconds: float) -> None:
    vibrato, controls = voice.vibrato, voice.controls
    vibrato.seconds, vibrato.cents = vibrato.seconds + seconds, 0.0
    if not controls[Control.ADD_VIBRATO]:
        return
    straight = 0.0
    for source in voice.blend.sources[: voice.blend.count]:
        note = note_at(source.note)
        if note.sustains and note.harmonics and note.transposes:
            has = (note.vibrato_cents - RECORDED_CENTS[0]) / (RECORDED_CENTS[1] - RECORDED_CENTS[0])
            weight = source.weight * voice.blend.mix[Aspect.PITCH, source.timbre]
            straight += weight * (1 - smoothstep(has))
    delay = DELAY_SECONDS[0] + (DELAY_SECONDS[1] - DELAY_SECONDS[0]) * _share(voice, 0)
    grown = smoothstep((vibrato.seconds - delay) / GROWTH_SECONDS)
    depth = DEPTH_CENTS * straight * grown * (1 + DEPTH_WANDER * _wander(voice, age, 1))
    depth *= controls[Control.ADD_VIBRATO] * controls[Control.VIBRATO]
    vibrato.depth_cents += (depth - vibrato.depth_cents) * seconds / (seconds + FADE_SECONDS)
    rate_hz = RATE_HZ * controls[Control.VIBRATO_RATE] * (1 + RATE_WANDER * _wander(voice, age, 2))
    vibrato.turns += rate_hz * seconds
    vibrato.cents = vibrato.depth_cents * math.sin(2 * math.pi * vibrato.turns)


@inner
def _wander(voice: Record, age: float, stream: int) -> float:
    """A smooth curve from -1 to 1."""
    legs = age / WANDER_SECONDS
    here = _share(voice, 2 * int(legs) + stream)
    there = _share(voice, 2 * int(legs) + 2 + stream)
    return 2 * (here + (there - here) * smoothstep(legs % 1)) - 1


@inner
def _share(voice: Record, number: int) -> float:
    return chance(voice.seed, (1 << 41) + number, 1024) / 1024
