"""Reads a voice's spectrum and its partials' drifts from the tables of its sources."""

import math

import numpy as np

from instruments.kernels import Record, fetch_ahead, inner
from instruments.model import MAX_HARMONICS
from player.arithmetic import add_interpolated, clear, whole
from player.controls import Aspect, Control
from player.patch import records as r
from player.voice.attack import speed_in
from player.voice.clock import locate, note_time
from player.voice.partials.parameters import formant_steps
from player.voice.partials.record import FIRST_HARMONIC
from player.voice.partials.slots import free_count

BIAS_HOPS = 4


@inner
def blend_shapes(voice: Record, setup: Record, age: float, seconds: float) -> None:
    """The fourth roots of the amplitudes into the voice, the drifts into `setup.moved`."""
    partials, blend = voice.partials, voice.blend
    count = _harmonics_heard(voice, setup)
    partials.last = FIRST_HARMONIC + count
    # Matching by frequency is dear and its effect moves slowly, so it is not found at every hop.
    rebias = (
        voice.sample <= voice.attack.handover
        or voice.steps % BIAS_HOPS == 0
        or count > partials.bias_count
    )
    if rebias:
        partials.bias_count = count
    for channel in range(partials.stereo + 1):
        clear(partials.bias[channel, : count * rebias])
        clear(partials.amplitude[channel, partials.first_free : partials.last])
        clear(setup.moved[channel, partials.first_free : partials.last])
    for source in blend.sources[: blend.count]:
        note = r.note_at(source.note)
        weight = source.weight * blend.mix[Aspect.SPECTRUM, source.timbre]
        if weight and note.harmonics:
            _add_harmonics(voice, setup, source, weight, count, rebias)
            then = note_time(voice, note, age - seconds)
            speed = weight * source.stretch / speed_in(voice, note)
            _add_drift(
                voice,
                setup,
                note,
                source.cursor.frame,
                then,
                source.cursor.time,
                seconds,
                speed,
                whole(0),
                whole(FIRST_HARMONIC),
                min(count, note.harmonics),
            )
    for channel in range(partials.stereo + 1):
        into, bias = partials.amplitude[channel, FIRST_HARMONIC:], partials.bias[channel]
        for k in range(count):
            into[k] += bias[k]
    for index in range(blend.timbre_count):
        partials.free_counts[index] = 0
        if blend.mix[Aspect.SPECTRUM, index]:
            _add_free(voice, setup, index, age, seconds)


@inner
def lift_ceiling(voice: Record) -> None:
    voice.partials.ceiling = MAX_HARMONICS


@inner
def lower_ceiling(voice: Record, heard: int) -> None:
    """Only slots before `heard` were loud enough, and a fading note's top does not come back."""
    voice.partials.ceiling = heard - FIRST_HARMONIC + 6


@inner
def _harmonics_heard(voice: Record, setup: Record) -> int:
    partials, blend = voice.partials, voice.blend
    if not setup.floor or voice.controls[Control.THIRDS]:
        return int(partials.harmonics)
    count = 0.0
    for source in blend.sources[: blend.count]:
        note = r.note_at(source.note)
        if blend.mix[Aspect.SPECTRUM, source.timbre]:
            table = r.frames_of(note)
            top = max(table[source.cursor.frame, r.TOP], table[source.cursor.frame + 1, r.TOP], 1.0)
            by_number, by_frequency = formant_steps(voice, source)
            count = max(count, top / min(by_number, by_frequency) + 1)
    return min((min(int(count), partials.ceiling) + 7) // 8 * 8, partials.harmonics)


@inner
def _mix_rows(
    into: np.ndarray,
    note: Record,
    frame: int,
    part: float,
    channel: int,
    first: int,
    weight: float,
) -> None:
    shapes = r.shapes_of(note)
    own = min(channel, note.channels - 1)
    early, late = shapes[frame, own, first:], shapes[frame + 1, own, first:]
    fetch_ahead(shapes[min(frame + 2, note.frames - 1), own, first:], len(into))
    a, b = np.float32(weight * (1 - part) / r.FULL_SHAPE), np.float32(weight * part / r.FULL_SHAPE)
    for k in range(len(into)):
        into[k] += a * np.float32(early[k]) + b * np.float32(late[k])


@inner
def _add_harmonics(
    voice: Record, setup: Record, source: Record, weight: float, count: int, rebias: bool
) -> None:
    partials = voice.partials
    note = r.note_at(source.note)
    by_number, by_frequency = formant_steps(voice, source)
    share = source.formant_share if abs(by_frequency - by_number) > 2e-4 and rebias else 0.0
    direct = by_number == 1 and not share
    length = min(note.harmonics, count if direct else int(count * max(by_number, by_frequency)) + 2)
    for channel in range(partials.stereo + 1):
        into, row = (
            partials.amplitude[channel, FIRST_HARMONIC : partials.last],
            setup.row[: length + 3],
        )
        if not direct:
            clear(row)
        target = into[:length] if direct else row[1:-2]
        _mix_rows(target, note, source.cursor.frame, source.cursor.part, channel, whole(0), weight)
        if not direct:
            row[0] = row[1]
            _resample(setup, into, row, by_number, 1.0)
        if share:
            _resample(setup, partials.bias[channel, :count], row, by_frequency, share)
            _resample(setup, partials.bias[channel, :count], row, by_number, -share)


@inner
def _resample(setup: Record, into: np.ndarray, row: np.ndarray, step: float, weight: float) -> None:
    """Read the spectral envelope through `row`, whose index is the harmonic's number."""
    spacing, gain = np.float32(step), np.float32(weight)
    count = min(len(into), int((len(row) - 2) / step))
    if step == 1:
        own = row[1:]
        for k in range(count):
            into[k] += gain * own[k]
    elif len(into) and step > len(row) - 3:  # the fundamental never falls off the end
        into[0] += gain * row[len(row) - 3]
    else:
        places = setup.gains
        for k in range(count):
            places[k] = np.float32(np.int32(k + 1)) * spacing
        add_interpolated(into[:count], row, places, setup.lows, gain)


@inner
def _add_free(voice: Record, setup: Record, index: int, age: float, seconds: float) -> None:
    """Free partials have no counterparts, so in a hybrid they fade, and sooner than the rest."""
    partials, blend = voice.partials, voice.blend
    nearest, slot = r.note_at(blend.nearest[index]), partials.free_slots[index]
    count, weight = free_count(voice, nearest), blend.mix[Aspect.SPECTRUM, index]
    if (
        nearest.sustains and nearest.harmonics
    ):  # they are only the grain of its noise: gone by half way
        weight = math.sqrt(max(2 * weight - 1, 0.0))
    if count and weight:
        time = note_time(voice, nearest, age)
        guess = blend.sources[0].cursor.frame
        frame, part = locate(r.frames_of(nearest), time, guess)
        if setup.floor and not nearest.sustains:
            table = r.frames_of(nearest)
            count = min(count, (int(table[frame, r.FREE_TOP]) + 7) // 8 * 8)
        partials.free_counts[index] = count
        for channel in range(partials.stereo + 1):
            _mix_rows(
                partials.amplitude[channel, slot : slot + count],
                nearest,
                frame,
                part,
                channel,
                nearest.harmonics,
                weight,
            )
        then = note_time(voice, nearest, age - seconds)
        speed = blend.nearest_hz[index] / nearest.hz / speed_in(voice, nearest)
        _add_drift(
            voice, setup, nearest, frame, then, time, seconds, speed, nearest.harmonics, slot, count
        )


@inner
def _add_drift(
    voice: Record,
    setup: Record,
    note: Record,
    frame: int,
    then: float,
    now: float,
    seconds: float,
    weight: float,
    first: int,
    slot: int,
    count: int,
) -> None:
    """The turns that the partials drifted between two times. Going back in time undoes them."""
    table = r.frames_of(note)
    drifts = r.drifts_of(note)
    if note.loop and then > now:  # what leads up to the loop's start is like its end
        then = now - seconds * speed_in(voice, note)
    low, high = min(then, now), max(then, now)
    gain = weight * note.drift_turns * min(1.0, 1.5 * seconds / (high - low + 1e-12))
    while frame > 0 and table[frame, r.TIME] > low:
        frame -= 1
    while frame < note.frames - 1 and table[frame, r.TIME] < high:
        overlap = min(table[frame + 1, r.TIME], high) - max(table[frame, r.TIME], low)
        turns = np.float32(math.copysign(max(overlap, 0.0), now - then) * gain)
        for channel in range(voice.partials.stereo + 1):
            into, own = (
                setup.moved[channel, slot:],
                drifts[frame, min(channel, note.channels - 1), first:],
            )
            for k in range(count):
                into[k] += turns * np.float32(own[k])
            fetch_ahead(drifts[frame + 1, min(channel, note.channels - 1), first:], count)
        frame += 1
