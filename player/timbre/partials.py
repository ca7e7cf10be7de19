"""Moves a voice's partials on in time: their levels, frequencies and phases."""

import math

import numpy as np

from instruments.kernels import inner
from player.controls import Control
from player.timbre import records as r
from player.timbre.arithmetic import HALF, ONE, chance, exp, whole
from player.timbre.envelope import NEPERS, damped
from player.timbre.knock import ring_modes
from player.timbre.spectrum import blend_shapes
from player.timbre.walks import stride, walk_thirds

HIGHEST_HZ = 21_000.0
TONE, WALK = int(Control.TONE), int(Control.WALK)


@inner
def advance_partials(
    voice: r.Record, setup: r.Record, age: float, seconds: float, knock: float
) -> None:
    """To `age`, which is `seconds` on. `knock` is the gain of the modes."""
    before = voice.last
    blend_shapes(voice, setup, age, seconds)
    bend = 2.0 ** (voice.cents / 1200)
    fundamental_hz = 440 * 2.0 ** ((voice.sounding - 69) / 12) * bend
    scale = _loudness_scale(voice) * voice.tone * voice.controls[TONE]
    _sound(
        voice,
        setup,
        whole(r.FIRST_HARMONIC),
        voice.last,
        before,
        fundamental_hz,
        scale,
        seconds,
        whole(0),
    )
    for index in range(voice.timbre_count):
        if voice.free_counts[index]:
            first = voice.free_slots[index]
            last = first + voice.free_counts[index]
            _sound(
                voice,
                setup,
                first,
                last,
                last,
                voice.lead_hz[index] * bend,
                scale,
                seconds,
                whole(1),
            )
    if setup.thirds:
        walk_thirds(voice, setup, age, seconds, fundamental_hz)
    if voice.first < voice.first_free:
        ring_modes(voice, setup, age, seconds, knock * voice.controls[TONE])


@inner
def _loudness_scale(voice: r.Record) -> float:
    """Turn roots into shaded amplitudes; the factor that gives them, together, an RMS of 1."""
    shade, power = voice.shade[voice.first_free : voice.last], np.float32(1e-12)
    for channel in range(voice.stereo + 1):
        amplitudes = voice.amplitude[channel, voice.first_free : voice.last]
        for k in range(len(amplitudes)):
            amplitudes[k] = (amplitudes[k] * amplitudes[k]) ** 2 * shade[k]
            power += amplitudes[k] * amplitudes[k]
    return math.sqrt(2 * (voice.stereo + 1) / power)


@inner
def _sound(
    voice: r.Record,
    setup: r.Record,
    first: int,
    last: int,
    known: int,
    base_hz: float,
    scale: float,
    seconds: float,
    stream: int,
) -> None:
    """Finish a run of slots. Those from `known` on were silent, and have no earlier frequency."""
    count, base, step = last - first, np.float32(base_hz), np.float32(seconds)
    ratios, carrier, hz = voice.traits[r.RATIO, first:], voice.carrier_hz[first:], voice.hz[first:]
    for k in range(known - first if seconds else 0, count):
        carrier[k] = ratios[k] * base
    depth = np.float32(0.0 if setup.thirds else voice.controls[WALK])
    level_walk, phase_walk = voice.walk[0, first:], voice.walk[1, first:]
    if depth and voice.sample > voice.handover:
        keep = voice.traits[r.WALK_KEEP, first:last]
        for side in range(2):
            start = chance(voice.seed, 4 * voice.steps + 2 * stream + side, r.RANDOM_COUNT)
            stride(voice.walk[side, first:], keep, setup.random[start:])

    gains, left, right = setup.gains, setup.moved[0, first:], setup.moved[voice.stereo, first:]
    pace = np.float32(0.5 / seconds if seconds else 0.0)
    for k in range(count):
        hz[k] = ratios[k] * base + (left[k] + right[k]) * pace
    cos, sin = np.float32(voice.vibrato_cos * NEPERS), np.float32(voice.vibrato_sin * NEPERS)
    in_phase, across = voice.traits[r.TREMOLO_COS, first:], voice.traits[r.TREMOLO_SIN, first:]
    walk_db, walk_turns = voice.traits[r.WALK_DB, first:], voice.traits[r.WALK_TURNS, first:]
    top, wander = np.float32(min(0.485 * setup.rate, HIGHEST_HZ)), depth * np.float32(NEPERS)
    gain, edge = np.float32(scale), np.float32(16) / top
    logs, dark = voice.traits[r.LOG_RATIO, first:], np.float32(damped(voice, setup, voice.sample))
    for k in range(count):
        nepers = cos * in_phase[k] + sin * across[k] + wander * walk_db[k] * level_walk[k]
        nepers -= dark * max(logs[k] - np.float32(r.UNDAMPED), np.float32(0))
        below_top = min(max((top - hz[k]) * edge, np.float32(0)), ONE)
        gains[k] = gain * below_top * exp(min(nepers, np.float32(2)))
    for channel in range(voice.stereo + 1):
        turns, heard = voice.turns[channel, first:], voice.heard_turns[channel, first:]
        moved, amplitudes = setup.moved[channel, first:], voice.amplitude[channel, first:]
        for k in range(count):
            ahead = turns[k] + (carrier[k] + ratios[k] * base) * HALF * step + moved[k]
            turns[k] = ahead - np.floor(ahead)
        for k in range(count):
            heard[k] = turns[k] + depth * walk_turns[k] * phase_walk[k]
            amplitudes[k] *= gains[k]
    for k in range(count):
        carrier[k] = ratios[k] * base
