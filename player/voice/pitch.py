"""A voice's pitch: its glide, its bend, and the contour and vibrato of its sources."""

import math

from instruments.kernels import Record, inner, record
from player.controls import Aspect, Control
from player.patch import records as r
from player.voice.attack import is_spoken, speed_in
from player.voice.clock import read

FARTHEST_DETUNE = 0.8  # notes that sound in different octaves of their keys cannot be blended
SHORTEST_GLIDE_SECONDS = 0.025

PITCH = record(
    now="f8",  # before the bend
    aim="f8",
    glide_seconds="f8",  # still to go
    sounding="f8",  # of its fundamental, before the contour
    cents="f8",  # the contour
    vibrato_turns="f8",
    vibrato_cos="f8",
    vibrato_sin="f8",
)


@inner
def start(voice: Record, first: float, aim: float, seconds: float) -> None:
    voice.pitch.now, voice.pitch.aim, voice.pitch.glide_seconds = first, aim, seconds


@inner
def begin(voice: Record, note: Record) -> None:
    voice.pitch.vibrato_turns = note.vibrato_turns


@inner
def aim_at(voice: Record, aim: float, seconds: float) -> None:
    voice.pitch.aim, voice.pitch.glide_seconds = aim, max(seconds, SHORTEST_GLIDE_SECONDS)


@inner
def glide(voice: Record, seconds: float) -> float:
    """Returns the part of the remaining way that it went."""
    pitch = voice.pitch
    if pitch.glide_seconds <= 0:
        return 0.0
    part = min(seconds / pitch.glide_seconds, 1.0)
    pitch.now += (pitch.aim - pitch.now) * part
    pitch.glide_seconds -= seconds
    return float(part)


@inner
def bent(voice: Record, unbent: float) -> float:
    return min(max(unbent + voice.controls[Control.BEND], -24.0), 150.0)


@inner
def tune(voice: Record) -> None:
    """After a change of sources, each of which may sound away from its key."""
    pitch, blend, detune, pitched = voice.pitch, voice.blend, 0.0, 0.0
    for source in blend.sources[: blend.count]:
        note = r.note_at(source.note)
        if note.harmonics:
            away = note.detune + (0.0 if note.transposes else note.pitch - pitch.now)
            weight = source.weight * (blend.mix[Aspect.PITCH, source.timbre] + 1e-12)
            # Half way to an organ's lower octave is out of tune, so the nearest to the key wins.
            if abs(away) > FARTHEST_DETUNE:
                weight *= math.exp(FARTHEST_DETUNE - abs(away))
            detune, pitched = detune + weight * away, pitched + weight
    pitch.sounding = bent(voice, pitch.now) + (detune / pitched if pitched else 0.0)


@inner
def advance(voice: Record, seconds: float) -> None:
    """Depths and rates blend, not curves, so the vibrato stays one and whole."""
    pitch, blend, controls = voice.pitch, voice.blend, voice.controls
    slow = depth = usual = rate = 0.0
    for source in blend.sources[: blend.count]:
        note = r.note_at(source.note)
        weight = source.weight * blend.mix[Aspect.PITCH, source.timbre]
        slow += weight * read(source, r.SPOKEN_CENTS if is_spoken(voice, note) else r.CENTS)
        depth += weight * read(source, r.VIBRATO_CENTS)
        usual += weight * note.vibrato_cents
        own_hz = r.frames_of(note)[source.cursor.frame, r.VIBRATO_HZ] * speed_in(voice, note)
        rate += weight * note.vibrato_cents * own_hz
    pitch.vibrato_turns += rate / usual * controls[Control.VIBRATO_RATE] * seconds
    depth *= controls[Control.VIBRATO]
    pitch.cents = slow * (1 - controls[Control.STEADY]) + voice.vibrato.cents
    pitch.vibrato_cos = pitch.vibrato_sin = 0.0
    if depth or controls[Control.MODULATION]:
        angle = 2 * math.pi * pitch.vibrato_turns
        pitch.cents += (depth + controls[Control.MODULATION]) * math.cos(angle)
        pitch.vibrato_cos = depth / usual * math.cos(angle)
        pitch.vibrato_sin = depth / usual * math.sin(angle)
