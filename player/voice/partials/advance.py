"""Moves a voice's partials on in time: their levels, frequencies and phases."""

import math

import numpy as np

from instruments.kernels import Record, inner
from instruments.levels import NEPERS
from player.arithmetic import HALF, ONE, chance, exp, whole
from player.controls import Control
from player.patch import records as r
from player.voice.envelope import damped
from player.voice.partials.modes import ring_modes
from player.voice.partials.record import FIRST_HARMONIC
from player.voice.partials.resonance import resonate
from player.voice.partials.spectrum import blend_shapes
from player.voice.partials.walks import stride, walk_thirds
from player.voice.setup import RANDOM_COUNT

HIGHEST_HZ = 21_000.0


@inner
def advance_partials(
    voice: Record, setup: Record, age: float, seconds: float, tone: float, modes: float
) -> None:
    """To `age`, which is `seconds` on. `tone` is their RMS together, and `modes` a gain."""
    partials = voice.partials
    before = partials.last
    blend_shapes(voice, setup, age, seconds)
    bend = 2.0 ** (voice.pitch.cents / 1200)
    fundamental_hz = 440 * 2.0 ** ((voice.pitch.sounding - 69) / 12) * bend
    scale = _loudness_scale(voice) * tone * voice.controls[Control.TONE]
    if voice.vibrato.cents:
        resonate(voice)
    _sound(
        voice,
        setup,
        whole(FIRST_HARMONIC),
        partials.last,
        before,
        fundamental_hz,
        scale,
        seconds,
        whole(0),
    )
    for index in range(voice.blend.timbre_count):
        if partials.free_counts[index]:
            first = partials.free_slots[index]
            last = first + partials.free_counts[index]
            _sound(
                voice,
                setup,
                first,
                last,
                last,
                voice.blend.nearest_hz[index] * bend,
                scale,
                seconds,
                whole(1),
            )
    if voice.controls[Control.THIRDS]:
        walk_thirds(voice, age, seconds, fundamental_hz)
    if partials.first < partials.first_free:
        ring_modes(voice, setup, age, seconds, modes * voice.controls[Control.TONE])


@inner
def _loudness_scale(voice: Record) -> float:
    """Turn roots into filtered amplitudes; the factor that gives them, together, an RMS of 1."""
    partials = voice.partials
    gains, power = partials.filter[partials.first_free : partials.last], np.float32(1e-12)
    for channel in range(partials.stereo + 1):
        amplitudes = partials.amplitude[channel, partials.first_free : partials.last]
        for k in range(len(amplitudes)):
            amplitudes[k] = (amplitudes[k] * amplitudes[k]) ** 2 * gains[k]
            power += amplitudes[k] * amplitudes[k]
    return math.sqrt(2 * (partials.stereo + 1) / power)


@inner
def _sound(
    voice: Record,
    setup: Record,
    first: int,
    last: int,
    known: int,
    base_hz: float,
    scale: float,
    seconds: float,
    stream: int,
) -> None:
    """Finish a run of slots. Those from `known` on were silent, and have no earlier frequency."""
    partials = voice.partials
    count, base, step = last - first, np.float32(base_hz), np.float32(seconds)
    ratios, carrier, hz = (
        partials.parameters[r.RATIO, first:],
        partials.carrier_hz[first:],
        partials.hz[first:],
    )
    for k in range(known - first if seconds else 0, count):
        carrier[k] = ratios[k] * base
    depth = np.float32(0.0 if voice.controls[Control.THIRDS] else voice.controls[Control.WALK])
    level_walk, phase_walk = partials.walk[0, first:], partials.walk[1, first:]
    if depth and voice.sample > voice.attack.handover:
        keep = partials.parameters[r.WALK_KEEP, first:last]
        for side in range(2):
            start = chance(voice.seed, 4 * voice.steps + 2 * stream + side, RANDOM_COUNT)
            stride(partials.walk[side, first:], keep, setup.random[start:])

    gains, left, right = setup.gains, setup.moved[0, first:], setup.moved[partials.stereo, first:]
    pace = np.float32(0.5 / seconds if seconds else 0.0)
    for k in range(count):
        hz[k] = ratios[k] * base + (left[k] + right[k]) * pace
    cos, sin = (
        np.float32(voice.pitch.vibrato_cos * NEPERS),
        np.float32(voice.pitch.vibrato_sin * NEPERS),
    )
    in_phase, across = (
        partials.parameters[r.TREMOLO_COS, first:],
        partials.parameters[r.TREMOLO_SIN, first:],
    )
    walk_db, walk_turns = (
        partials.parameters[r.WALK_DB, first:],
        partials.parameters[r.WALK_TURNS, first:],
    )
    top, wander = np.float32(min(0.485 * setup.rate, HIGHEST_HZ)), depth * np.float32(NEPERS)
    gain, edge = np.float32(scale), np.float32(16) / top
    logs, dark = (
        partials.parameters[r.LOG_RATIO, first:],
        np.float32(damped(voice, setup, voice.sample)),
    )
    for k in range(count):
        nepers = cos * in_phase[k] + sin * across[k] + wander * walk_db[k] * level_walk[k]
        nepers -= dark * max(logs[k] - np.float32(r.UNDAMPED), np.float32(0))
        below_top = min(max((top - hz[k]) * edge, np.float32(0)), ONE)
        gains[k] = gain * below_top * exp(min(nepers, np.float32(2)))
    for channel in range(partials.stereo + 1):
        turns, heard = partials.turns[channel, first:], partials.heard_turns[channel, first:]
        moved, amplitudes = setup.moved[channel, first:], partials.amplitude[channel, first:]
        for k in range(count):
            ahead = turns[k] + (carrier[k] + ratios[k] * base) * HALF * step + moved[k]
            turns[k] = ahead - np.floor(ahead)
        for k in range(count):
            heard[k] = turns[k] + depth * walk_turns[k] * phase_walk[k]
            amplitudes[k] *= gains[k]
    for k in range(count):
        carrier[k] = ratios[k] * base
