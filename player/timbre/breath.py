"""A voice's residual noise: the power in each band, blended from its sources."""

import math

import numpy as np

from instruments.bands import BAND_ERBS, BANDS, CENTRES_HZ, erb_from_hz
from instruments.kernels import inner
from player.controls import Control
from player.timbre import records as r
from player.timbre.addresses import array_at, fetch_ahead
from player.timbre.arithmetic import ONE, add_interpolated, clear, exp, note_at
from player.timbre.clock import between, locate
from player.timbre.envelope import damped, fade_at, level_at

LEFT, RIGHT, CROSS = range(3)  # rows of band powers; the last is what the two sides share
TILT_FROM_HZ = 1000.0
FARTHEST_SHIFT = 36.0  # semitones
# Where each band reads when the noise is shifted, as a cubic in the shift.
_SHIFTS = np.linspace(-FARTHEST_SHIFT, FARTHEST_SHIFT, 25)
_READS = (
    erb_from_hz(np.outer(2 ** (-_SHIFTS / 12), CENTRES_HZ)) - erb_from_hz(CENTRES_HZ)
) / BAND_ERBS
_TERMS = np.linalg.lstsq(_SHIFTS[:, None] ** np.arange(1, 4), _READS)[0]
_MOVES = np.vstack([np.arange(BANDS), _TERMS]).astype(np.float32)
_TILT_NEPERS = np.log(np.maximum(CENTRES_HZ / TILT_FROM_HZ, 1)).astype(np.float32)
FORMANT, NOISE = int(Control.FORMANT), int(Control.NOISE)


@inner
def add_breath(voice: r.Record, setup: r.Record, sample: int, into: np.ndarray) -> bool:
    """Add the voice's powers at `sample` to (3, BANDS). False if there was nothing to hear."""
    level = level_at(voice, (sample - voice.onset) / setup.rate) * voice.gain
    level *= fade_at(voice, setup, sample) * voice.controls[NOISE]
    level *= math.exp(-damped(voice, setup, sample))
    roots, share = setup.bands, 0.0
    for row in range(3):
        clear(roots[row])
    root, count = 0.0, voice.source_count
    for index in range(count):
        source = voice.sources[index]
        mix = voice.mix[r.NOISE, source.timbre]
        if mix:
            root += source.within * _add_source(voice, setup, source, source.within * mix)
        # Notes blend as roots, or the noisiest would prevail; timbres as powers, to hold the level.
        if index == count - 1 or voice.sources[index + 1].timbre != source.timbre:
            share, root = share + mix * ((root * root) ** 2) ** 2, 0.0
    if level * math.sqrt(share) * max(voice.pan[0], voice.pan[1]) <= setup.floor:
        return False
    left, right, total = roots[LEFT], roots[voice.stereo], np.float32(1e-20)
    for channel in range(voice.stereo + 1):
        bands = roots[channel]
        for band in range(BANDS):
            bands[band] = (bands[band] * bands[band]) ** 2
            total += bands[band] * bands[band]
    scale = level * math.sqrt(share * (voice.stereo + 1) / total)
    to_left, to_right = np.float32(scale * voice.pan[0]), np.float32(scale * voice.pan[1])
    tilt = np.float32(voice.tilt)
    for band in range(BANDS):
        shade = exp(tilt * _TILT_NEPERS[band])
        a, b = left[band] * shade * to_left, right[band] * shade * to_right
        into[LEFT, band] += a * a
        into[RIGHT, band] += b * b
        into[CROSS, band] += a * b * roots[CROSS, band]
    return True


@inner
def _add_source(voice: r.Record, setup: r.Record, source: r.Record, weight: float) -> float:
    """Add its shape to `setup.bands`, and return the eighth root of its share of the power."""
    note = note_at(source.note)
    table = array_at(note.noise_frame_table, (note.noise_frames, r.NOISE_COLUMNS), np.float32)
    shapes = array_at(note.noise_table, (note.noise_frames, note.channels, BANDS), np.uint16)
    frame, part = locate(table, source.time, source.noise_frame)
    source.noise_frame = frame
    follows = 1 - source.formant_share if note.harmonics else 1.0
    semitones = voice.controls[FORMANT] + follows * 12 * math.log2(source.stretch / source.held)
    shift = np.float32(min(max(semitones, -FARTHEST_SHIFT), FARTHEST_SHIFT))
    a, b = np.float32(weight * (1 - part) / r.FULL_SHAPE), np.float32(weight * part / r.FULL_SHAPE)
    row = setup.row
    for channel in range(voice.stereo + 1):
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
    frames = array_at(note.frame_table, (note.frames, r.FRAME_COLUMNS), np.float32)
    finer_db = between(table, frame, part, r.LEVEL_DB) - between(
        frames, source.frame, source.part, r.LEVEL_DB
    )
    roots = table[frame, r.SHARE] * (1 - part) + table[frame + 1, r.SHARE] * part
    return float(roots * exp(np.float32(0.23026 / 8 * min(finer_db, 20.0))))
