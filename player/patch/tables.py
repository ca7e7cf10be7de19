"""Turns a note's templates into the dense tables that the kernels read.

Loudness and shape are kept apart, so that a blend of shapes can be brought back to the loudness
between its sources. Shapes are fourth roots of amplitudes: they blend almost as decibels do, yet a
missing partial does not silence its counterpart, and two squarings undo them.
"""

import numpy as np

from instruments.bands import BANDS
from instruments.curves import Curves, Templates
from instruments.kernels import Record, kernel
from instruments.model import ONSET_TIMES, Note, Sound, Stated
from instruments.pitch import pitch_from_hz
from player.patch import records as r
from player.patch.beats import close_loop, find_loop
from player.patch.speech import in_tune, speech_of

AUDIBLE_DB = -84.0  # under a note's loudest moment: partials past the last this loud are skipped
STEADY_DB = 1.5  # a held note's slow level is kept this near its mean
STEADY_SECONDS = 0.4
SETTLING_SECONDS = 0.1  # after its attack, before a note may be looped
USUAL_VIBRATO_HZ = 5.5
MOST_TAPER_DB = 120.0
SHOT_FALL_DB = 30.0  # the least that a one-shot falls past its end, in each of its own lengths
TREBLE_RELEASE_SECONDS = 0.3  # the longest in which the tenth harmonic falls by 60 dB
_TENTH_NEPERS = np.log(1000) / (np.log(10) - r.UNDAMPED)


def describe(note: Note, into: Record) -> None:
    """Fill in what is known without unpacking the note."""
    marks, zone = note.landmarks, note.zone
    into["pitch"], into["velocity"] = note.pitch, note.velocity
    into["hz"] = note.frequency_hz
    into["detune"] = pitch_from_hz(note.frequency_hz) - note.pitch
    into["gain_db"] = note.level_db - 40 * np.log10(note.velocity / 127)
    into["attack"], into["release"] = marks.attack_seconds, marks.release_seconds
    into["sustains"], into["decay_db"] = marks.sustains, marks.decay_db_per_second
    # No key ends a one-shot, so one that was cut while it was loud must not ring on and on.
    if note.one_shot and not marks.sustains:
        into["decay_db"] = max(marks.decay_db_per_second, SHOT_FALL_DB / marks.sustain_end_seconds)
    # A string or a room rings on in its lowest partials, while the rest stop with the player.
    if marks.sustains and Stated.LEVEL not in note.stated:
        into["damping"] = max(marks.release_seconds / TREBLE_RELEASE_SECONDS - 1, 0) * _TENTH_NEPERS
    into["transposes"], into["one_shot"] = note.transposes, note.one_shot
    into["choke_group"] = note.choke_group
    into["sampled"] = note.transposes and Stated.ATTACK in note.stated
    if note.response:
        into["off_by"], into["off_seconds"] = note.response.off_by, note.response.off_seconds
    into["zone"] = (
        (zone.low_key, zone.high_key, zone.low_velocity, zone.high_velocity)
        if zone
        else (round(note.pitch), round(note.pitch), 0, 127)
    )


def load(note: Note, into: Record, hop_seconds: float) -> list[np.ndarray]:
    """Unpack the note and point its record at its tables, which the caller must keep."""
    sound = note.sound()
    times, noise_times = sound.grid.times, sound.residual.grid.times
    partials, channels = sound.partials, sound.channels
    shapes, tone, top = _shapes(partials.levels_db, channels, partials.harmonics)
    noise_shapes, noise, _ = _shapes(sound.residual.levels_db, channels, BANDS)
    total = tone + np.interp(times, noise_times, noise) + 1e-24
    total_db = 10 * np.log10(total) + sound.crest_db
    end = min(note.landmarks.sustain_end_seconds, times[-1])
    start = min(note.landmarks.sustain_start_seconds, 0.75 * end)

    frames = np.empty((len(times), r.FRAME_COLUMNS), np.float32)
    frames[:, r.TIME], frames[:, r.LEVEL_DB], frames[:, r.SHARE] = times, total_db, tone / total
    frames[:, [r.EXCESS_DB, r.SPOKEN_EXCESS_DB, r.SWELL_DB]] = 0
    if note.landmarks.sustains:
        slow_db = _slow_db(times, 10 ** (total_db / 10), start)
        frames[:, r.EXCESS_DB] = slow_db - STEADY_DB * np.tanh(slow_db / STEADY_DB)
        frames[:, r.SWELL_DB] = slow_db - np.interp(end, times, slow_db)
    frames[:, r.CENTS] = frames[:, r.SPOKEN_CENTS] = cents = sound.contour.slow_cents.dense()[0]
    if into["speech_limits"][1]:
        heard = total + tone * (np.interp(times, ONSET_TIMES, sound.transient.gain) ** 2 - 1)
        heard *= 10 ** (sound.crest_db / 10)
        speech = speech_of(
            times, heard, into["speech_limits"], lift_only=Stated.LEVEL in note.stated
        )
        into["speech_seconds"], into["warp"] = speech.seconds, speech.warp
        into["swell"], frames[:, r.SPOKEN_EXCESS_DB] = speech.swell_seconds, speech.excess_db
        if Stated.LEVEL not in note.stated:  # an author's scoop is meant
            frames[:, r.SPOKEN_CENTS] = in_tune(times, cents, speech.warp[-1])
    # A partial that is still to be heard must be followed, or it would come in out of phase.
    frames[:, r.TOP : r.FREE_TOP + 1] = np.maximum.accumulate(top[::-1])[::-1]
    depth = frames[:, r.VIBRATO_CENTS] = sound.contour.vibrato_cents.dense()[0]
    turns = sound.contour.vibrato_turns.dense()[0]
    rates = np.clip(np.diff(turns) / np.diff(times), 0, 20) if depth.any() else USUAL_VIBRATO_HZ
    frames[:-1, r.VIBRATO_HZ] = rates
    frames[-1, r.VIBRATO_HZ] = frames[-2, r.VIBRATO_HZ]
    if not note.one_shot:
        settled = note.landmarks.attack_seconds + SETTLING_SECONDS
        into["loop"] = loop = find_loop(frames, shapes, settled, into["decay_db"])
        if loop:
            close_loop(frames, shapes, loop, into["decay_db"])
    noise_frames = np.empty((len(noise_times), r.NOISE_COLUMNS), np.float32)
    noise_frames[:, r.TIME] = noise_times
    noise_frames[:, r.LEVEL_DB] = np.interp(noise_times, times, total_db)
    noise_frames[:, r.SHARE] = (
        noise / 10 ** ((noise_frames[:, r.LEVEL_DB] - sound.crest_db) / 10)
    ) ** 0.125

    mean_depth = max(float(np.abs(depth).mean()), 1e-3)
    drifts, drift_step = _drifts(partials.drift_turns, times)
    tables = {
        "frame_table": frames,
        "shape_table": shapes,
        "drift_table": drifts,
        "partial_table": _partial_table(sound, mean_depth, hop_seconds),
        "mode_table": _mode_table(sound),
        "noise_frame_table": noise_frames,
        "noise_table": noise_shapes,
    }
    if note.response:
        by_velocity = note.response.by_velocity.gains_db
        by_velocity = np.minimum(by_velocity - by_velocity[note.velocity], MOST_TAPER_DB)
        tables["taper_table"] = np.array([by_velocity, note.response.by_key.gains_db], np.float32)
        into["loudest_db"] = by_velocity.max()
    for name, table in tables.items():
        into[name] = table.ctypes.data
    into["sustain_start"], into["sustain_end"] = start, end
    into["vibrato_turns"], into["vibrato_cents"] = turns[0], mean_depth
    into["drift_turns"], into["channels"] = drift_step, channels
    into["harmonics"], into["partials"] = partials.harmonics, len(partials.ratios)
    into["modes"], into["noise_frames"] = len(sound.transient.frequencies_hz), len(noise_times)
    into["onset_gain"], into["coherence"] = sound.transient.gain, sound.residual.coherence
    into["frames"] = len(times)  # last, since it marks the note as ready
    return list(tables.values())


def _shapes(
    levels: Templates, channels: int, harmonics: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shape table, and for each frame its power and how many harmonics and free ones sound."""
    own = levels.own
    rows, frames = own.knots.shape
    roots = np.empty((frames, rows), np.float32)
    _trace(np.flatnonzero(own.knots), own.values, own.steps, roots)
    for loading, curve in zip(levels.loadings.T, levels.shared.dense(), strict=True):
        shared = curve.astype(np.float32)[:, None]
        roots += shared if (loading == 1).all() else shared * loading.astype(np.float32)
    roots.clip(-200, 60, out=roots)
    roots *= np.float32(np.log(10) / 80)
    np.exp(roots, out=roots)
    shapes = np.empty((frames, channels, rows // channels), np.uint16)
    power, top = np.empty(frames), np.empty((frames, 2))
    _normalise(roots.reshape(shapes.shape), harmonics, shapes, power, top)
    return shapes, power, top


def _drifts(turns: Curves, times: np.ndarray) -> tuple[np.ndarray, float]:
    """Turns each second, in whole steps, and the step."""
    rates, step = np.zeros(turns.knots.shape[::-1], np.int16), np.zeros(1)
    _slopes(np.flatnonzero(turns.knots), turns.values, turns.steps, 1 / np.diff(times), rates, step)
    return rates, float(step[0])


def _slow_db(times: np.ndarray, power: np.ndarray, start: float) -> np.ndarray:
    """The level over STEADY_SECONDS, against the note's loudness."""
    held = times >= min(start, times[-2])
    low = np.maximum(np.searchsorted(times, times - STEADY_SECONDS / 2), held.argmax())
    high = np.maximum(np.searchsorted(times, times + STEADY_SECONDS / 2), low + 1)
    sums = np.append(0, np.cumsum(power))
    return 10 * np.log10((sums[high] - sums[low]) / (high - low) + 1e-9)


def _partial_table(sound: Sound, vibrato_cents: float, hop_seconds: float) -> np.ndarray:
    partials, drift = sound.partials, sound.partials.drift_turns
    table = np.empty((r.PARTIAL_ROWS, len(partials.ratios)), np.float32)
    table[r.RATIO], table[r.LOG_RATIO] = partials.ratios, np.log(partials.ratios)
    table[r.TREMOLO_COS : r.TREMOLO_SIN + 1] = partials.tremolo * vibrato_cents
    table[r.WALK_DB], table[r.WALK_TURNS] = partials.walk_db, partials.walk_turns
    table[r.WALK_KEEP] = np.exp(-np.pi * partials.walk_hz * hop_seconds)
    counts = drift.knots.sum(axis=1)
    starts = drift.values[np.cumsum(counts) - counts] * drift.steps % 1
    table[r.START :] = starts.reshape(sound.channels, len(partials.ratios))
    return table


def _mode_table(sound: Sound) -> np.ndarray:
    modes = sound.transient
    table = np.empty((r.MODE_ROWS, len(modes.frequencies_hz)), np.float32)
    table[r.MODE_HZ] = modes.frequencies_hz
    table[r.MODE_DECAY], table[r.MODE_RISE] = 1 / modes.decay_seconds, 1 / modes.rise_seconds
    table[r.MODE_LEVEL : r.MODE_START] = 10 ** ((modes.levels_db + sound.crest_db) / 20)
    table[r.MODE_START :] = modes.phase_turns
    return np.ascontiguousarray(table[:, np.argsort(modes.decay_seconds, kind="stable")])


@kernel
def _trace(knots: np.ndarray, values: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    """Line segments into (frame, row)."""
    frames, row = len(out), 0
    for j in range(len(knots)):
        frame, height = knots[j] - row * frames, values[j] * steps[row]
        if frame == frames - 1:
            out[frame, row] = height
            row += 1
            continue
        length = knots[j + 1] - knots[j]
        slope = (values[j + 1] * steps[row] - height) / length
        for i in range(length):
            out[frame + i, row] = height + slope * i


@kernel
def _slopes(
    knots: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
    frame_hz: np.ndarray,
    out: np.ndarray,
    unit: np.ndarray,
) -> None:
    """Finds the steepest first. Frames only grow longer, so a segment is steepest at its start."""
    frames, steepest = len(out), 1.0
    for writing in range(2):
        row, unit[0] = 0, steepest / 32_000
        for j in range(len(knots)):
            frame = knots[j] - row * frames
            if frame == frames - 1:
                row += 1
                continue
            length = knots[j + 1] - knots[j]
            slope = (values[j + 1] - values[j]) * steps[row] / length
            steepest, slope = max(steepest, abs(slope) * frame_hz[frame]), slope / unit[0]
            for i in range(frame, frame + length * writing):
                out[i, row] = np.int32(np.floor(slope * frame_hz[i] + 0.5))


@kernel
def _normalise(
    roots: np.ndarray, harmonics: int, shapes: np.ndarray, power: np.ndarray, top: np.ndarray
) -> None:
    frames, channels, count = roots.shape
    for frame in range(frames):
        total, highest, free = np.float32(1e-24), 0, harmonics
        for channel in range(channels):
            row = roots[frame, channel]
            for k in range(count):
                total += ((row[k] * row[k]) ** 2) ** 2
            k = harmonics
            while k > highest and row[k - 1] < 10 ** (AUDIBLE_DB / 80):
                k -= 1
            highest, k = k, count
            while k > free and row[k - 1] < 10 ** (AUDIBLE_DB / 80):
                k -= 1
            free = k
        power[frame], top[frame, 0], top[frame, 1] = total / channels, highest, free - harmonics
        scale = np.float32(r.FULL_SHAPE / power[frame] ** 0.125)
        for channel in range(channels):
            row, shape = roots[frame, channel], shapes[frame, channel]
            for k in range(count):
                shape[k] = np.int32(row[k] * scale)
