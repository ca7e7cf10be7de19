"""A voice's residual noise: when its frames fall, and the power in each band."""

import math

import numpy as np

from instruments.bands import BAND_ERBS, BANDS, CENTRES_HZ, erb_from_hz
from instruments.kernels import Record, fetch_ahead, inner, record
from player.arithmetic import ONE, add_interpolated, clear, exp
from player.controls import Aspect, Control
from player.patch import records as r
from player.voice.clock import between, read, seek_noise
from player.voice.envelope import damped, fade_at, level_at
from player.voice.join import noise_gain_at
from player.voice.setup import NOISE_HOPS

LEFT, RIGHT, CROSS = range(3)  # rows of band powers; the last is what the two sides share
TILT_FROM_HZ = 1000.0
# A heuristic: noise of over 1 / KEPT_LEVEL of a note's amplitude keeps its level under any
# brightness. Fainter noise, which does not make the loudness, rises and falls with the treble.
KEPT_LEVEL = 2.5
FARTHEST_SHIFT = 36.0  # semitones
# Where each band reads when the noise is shifted, as a cubic in the shift.
_SHIFTS = np.linspace(-FARTHEST_SHIFT, FARTHEST_SHIFT, 25)
_READS = (
    erb_from_hz(np.outer(2 ** (-_SHIFTS / 12), CENTRES_HZ)) - erb_from_hz(CENTRES_HZ)
) / BAND_ERBS
_TERMS = np.linalg.lstsq(_SHIFTS[:, None] ** np.arange(1, 4), _READS)[0]
_MOVES = np.vstack([np.arange(BANDS), _TERMS]).astype(np.float32)
_TILT_NEPERS = np.log(np.maximum(CENTRES_HZ / TILT_FROM_HZ, 1)).astype(np.float32)
FIRST_SECONDS = 0.002  # between an attack's first two frames; each step is half its age longer
OWN_SECONDS = 0.025  # an attack keeps its own frames for this long at least

NOISE = record(
    before="i8",  # the centres of the last two frames of its attack's noise
    centre="i8",
    handover="i8",  # from this sample on, its noise is part of the shared frames
)


@inner
def begin(voice: Record, setup: Record) -> None:
    noise, hop = voice.noise, NOISE_HOPS * setup.hop
    noise.before = noise.centre = voice.onset
    noise.handover = (voice.onset + int(OWN_SECONDS * setup.rate)) // hop * hop + hop


@inner
def next_attack_frame(voice: Record, setup: Record) -> tuple[int, int, int]:
    """Its start, centre and end. The last fades as a shared one fades in."""
    noise, hop = voice.noise, NOISE_HOPS * setup.hop
    start, centre = noise.before, noise.centre
    step = min(int(FIRST_SECONDS * setup.rate) + (centre - voice.onset) // 2, hop)
    end = centre + step
    if centre == noise.handover:
        end = centre + hop
    elif end + step // 2 > noise.handover:
        end = min(noise.handover, centre + hop)
    noise.before, noise.centre = centre, end
    return start, centre, end


@inner
def add_noise(voice: Record, setup: Record, sample: int, into: np.ndarray) -> bool:
    """Add the voice's powers at `sample` to (3, BANDS). False if there was nothing to hear."""
    partials, blend = voice.partials, voice.blend
    level = level_at(voice, (sample - voice.onset) / setup.rate) * voice.envelope.gain
    level *= fade_at(voice, setup, sample) * voice.controls[Control.NOISE]
    level *= math.exp(-damped(voice, setup, sample)) * noise_gain_at(voice, setup, sample)
    roots, share = setup.bands, 0.0
    for row in range(3):
        clear(roots[row])
    root, count = 0.0, blend.count
    for index in range(count):
        source = blend.sources[index]
        mix = blend.mix[Aspect.NOISE, source.timbre]
        if mix:
            root += source.weight * _add_source(voice, setup, source, source.weight * mix)
        # Notes blend as roots, or the noisiest would prevail; timbres as powers, to hold the level.
        if index == count - 1 or blend.sources[index + 1].timbre != source.timbre:
            share, root = share + mix * ((root * root) ** 2) ** 2, 0.0
    if level * math.sqrt(share) * max(voice.envelope.pan[0], voice.envelope.pan[1]) <= setup.floor:
        return False
    left, right, total = roots[LEFT], roots[partials.stereo], np.float32(1e-20)
    for channel in range(partials.stereo + 1):
        bands = roots[channel]
        for band in range(BANDS):
            bands[band] = (bands[band] * bands[band]) ** 2
            total += bands[band] * bands[band]
    scale = level * math.sqrt(share * (partials.stereo + 1) / total)
    if voice.controls[Control.BRIGHTNESS]:
        scale *= _brightening(voice, left, right) ** -min(KEPT_LEVEL * math.sqrt(share), 1.0)
    to_left, to_right = (
        np.float32(scale * voice.envelope.pan[0]),
        np.float32(scale * voice.envelope.pan[1]),
    )
    tilt = np.float32(blend.tilt)
    for band in range(BANDS):
        filtered = exp(tilt * _TILT_NEPERS[band])
        a, b = left[band] * filtered * to_left, right[band] * filtered * to_right
        into[LEFT, band] += a * a
        into[RIGHT, band] += b * b
        into[CROSS, band] += a * b * roots[CROSS, band]
    return True


@inner
def _brightening(voice: Record, left: np.ndarray, right: np.ndarray) -> float:
    """The gain in amplitude that the brightness control alone would bring to these bands."""
    bright = np.float32(2 * voice.blend.tilt)
    plain = bright - np.float32(2 * voice.controls[Control.BRIGHTNESS])
    before = after = np.float32(1e-20)
    for band in range(BANDS):
        power = left[band] * left[band] + right[band] * right[band]
        before += power * exp(plain * _TILT_NEPERS[band])
        after += power * exp(bright * _TILT_NEPERS[band])
    return math.sqrt(after / before)


@inner
def _add_source(voice: Record, setup: Record, source: Record, weight: float) -> float:
    """Add its shape to `setup.bands`, and return the eighth root of its share of the power."""
    note = r.note_at(source.note)
    table = r.noise_frames_of(note)
    shapes = r.noise_shapes_of(note)
    frame, part = seek_noise(source, table)
    follows = 1 - source.formant_share if note.harmonics else 1.0
    octaves = follows * math.log2(source.stretch / (source.held * source.shifted))
    if source.shifted != 1:
        octaves += math.log2(source.shifted)
    semitones = voice.controls[Control.FORMANT] + 12 * octaves
    shift = np.float32(min(max(semitones, -FARTHEST_SHIFT), FARTHEST_SHIFT))
    a, b = np.float32(weight * (1 - part) / r.FULL_SHAPE), np.float32(weight * part / r.FULL_SHAPE)
    row = setup.row
    for channel in range(voice.partials.stereo + 1):
        own, into = min(channel, note.channels - 1), setup.bands[channel]
        early, late = shapes[frame, own], shapes[frame + 1, own]
        fetch_ahead(shapes[min(frame + 2, note.noise_frames - 1), own], len(early))
        for band in range(BANDS):
            row[band] = a * np.float32(early[band]) + b * np.float32(late[band])
        if abs(shift) < 0.05:
            for band in range(BANDS):
                into[band] += row[band]
            continue
        row[BANDS], places = row[BANDS - 1], setup.gains
        for band in range(BANDS):
            place = _MOVES[0, band] + shift * (
                _MOVES[1, band] + shift * (_MOVES[2, band] + shift * _MOVES[3, band])
            )
            places[band] = min(max(place, np.float32(0)), np.float32(BANDS - 1))
        add_interpolated(into, row, places, setup.lows, ONE)
    for band in range(BANDS):
        setup.bands[CROSS, band] += np.float32(weight) * note.coherence[band]
    # The noise has its own frames, finer at the attack than those by which the level was read.
    finer_db = between(table, frame, part, r.LEVEL_DB) - read(source, r.LEVEL_DB)
    roots = table[frame, r.SHARE] * (1 - part) + table[frame + 1, r.SHARE] * part
    return float(roots * exp(np.float32(0.23026 / 8 * min(finer_db, 20.0))))
