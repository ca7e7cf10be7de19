"""Reads a voice's spectrum and its partials' drifts from the tables of its sources."""

import math

import numpy as np

from instruments.kernels import inner
from player.timbre import records as r
from player.timbre.addresses import array_at, fetch_ahead
from player.timbre.arithmetic import add_interpolated, clear, note_at, whole
from player.timbre.clock import locate, note_time
from player.timbre.traits import formant_steps, free_count

BIAS_HOPS = 4


@inner
def blend_shapes(voice: r.Record, setup: r.Record, age: float, seconds: float) -> None:
    """The fourth roots of the amplitudes into `voice.amplitude`, the drifts into `setup.moved`."""
    count = _harmonics_heard(voice, setup)
    voice.last = r.FIRST_HARMONIC + count
    # Matching by frequency is dear and its effect moves slowly, so it is not found at every hop.
    rebias = (
        voice.sample <= voice.handover or voice.steps % BIAS_HOPS == 0 or count > voice.bias_count
    )
    if rebias:
        voice.bias_count = count
    for channel in range(voice.stereo + 1):
        clear(voice.bias[channel, : count * rebias])
        clear(voice.amplitude[channel, voice.first_free : voice.last])
        clear(setup.moved[channel, voice.first_free : voice.last])
    for source in voice.sources[: voice.source_count]:
        note = note_at(source.note)
        weight = source.within * voice.mix[r.SPECTRUM, source.timbre]
        if weight and note.harmonics:
            _add_harmonics(voice, setup, source, weight, count, rebias)
            then = note_time(voice, note, age - seconds)
            speed = weight * source.stretch
            _add_drift(
                voice,
                setup,
                note,
                source.frame,
                then,
                source.time,
                seconds,
                speed,
                whole(0),
                whole(r.FIRST_HARMONIC),
                min(count, note.harmonics),
            )
    for channel in range(voice.stereo + 1):
        into, bias = voice.amplitude[channel, r.FIRST_HARMONIC :], voice.bias[channel]
        for k in range(count):
            into[k] += bias[k]
    for index in range(voice.timbre_count):
        voice.free_counts[index] = 0
        if voice.mix[r.SPECTRUM, index]:
            _add_free(voice, setup, index, age, seconds)


@inner
def _harmonics_heard(voice: r.Record, setup: r.Record) -> int:
    if not setup.floor or setup.thirds:
        return int(voice.reach)
    count = 0.0
    for source in voice.sources[: voice.source_count]:
        note = note_at(source.note)
        if voice.mix[r.SPECTRUM, source.timbre]:
            table = array_at(note.frame_table, (note.frames, r.FRAME_COLUMNS), np.float32)
            top = max(table[source.frame, r.TOP], table[source.frame + 1, r.TOP], 1.0)
            by_number, by_frequency = formant_steps(voice, source)
            count = max(count, top / min(by_number, by_frequency) + 1)
    return min((min(int(count), voice.ceiling) + 7) // 8 * 8, voice.reach)


@inner
def _mix_rows(
    into: np.ndarray,
    note: r.Record,
    frame: int,
    part: float,
    channel: int,
    first: int,
    weight: float,
) -> None:
    shapes = array_at(note.shape_table, (note.frames, note.channels, note.partials), np.uint16)
    own = min(channel, note.channels - 1)
    early, late = shapes[frame, own, first:], shapes[frame + 1, own, first:]
    fetch_ahead(shapes[min(frame + 2, note.frames - 1), own, first:], len(into))
    a, b = np.float32(weight * (1 - part) / r.FULL_SHAPE), np.float32(weight * part / r.FULL_SHAPE)
    for k in range(len(into)):
        into[k] += a * np.float32(early[k]) + b * np.float32(late[k])


@inner
def _add_harmonics(
    voice: r.Record, setup: r.Record, source: r.Record, weight: float, count: int, rebias: bool
) -> None:
    note = note_at(source.note)
    by_number, by_frequency = formant_steps(voice, source)
    share = source.formant_share if abs(by_frequency - by_number) > 2e-4 and rebias else 0.0
    direct = by_number == 1 and not share
    length = min(note.harmonics, count if direct else int(count * max(by_number, by_frequency)) + 2)
    for channel in range(voice.stereo + 1):
        into, row = voice.amplitude[channel, r.FIRST_HARMONIC : voice.last], setup.row[: length + 3]
        if not direct:
            clear(row)
        target = into[:length] if direct else row[1:-2]
        _mix_rows(target, note, source.frame, source.part, channel, whole(0), weight)
        if not direct:
            row[0] = row[1]
            _resample(setup, into, row, by_number, 1.0)
        if share:
            _resample(setup, voice.bias[channel, :count], row, by_frequency, share)
            _resample(setup, voice.bias[channel, :count], row, by_number, -share)


@inner
def _resample(
    setup: r.Record, into: np.ndarray, row: np.ndarray, step: float, weight: float
) -> None:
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
def _add_free(voice: r.Record, setup: r.Record, index: int, age: float, seconds: float) -> None:
    """Free partials have no counterparts, so in a hybrid they fade, and sooner than the rest."""
    lead, slot = note_at(voice.leads[index]), voice.free_slots[index]
    count, weight = free_count(lead, setup), voice.mix[r.SPECTRUM, index]
    if lead.sustains and lead.harmonics:  # they are only the grain of its noise: gone by half way
        weight = math.sqrt(max(2 * weight - 1, 0.0))
    if count and weight:
        time = note_time(voice, lead, age)
        guess = voice.sources[0].frame
        frame, part = locate(
            array_at(lead.frame_table, (lead.frames, r.FRAME_COLUMNS), np.float32), time, guess
        )
        if setup.floor and not lead.sustains:
            table = array_at(lead.frame_table, (lead.frames, r.FRAME_COLUMNS), np.float32)
            count = min(count, (int(table[frame, r.FREE_TOP]) + 7) // 8 * 8)
        voice.free_counts[index] = count
        for channel in range(voice.stereo + 1):
            _mix_rows(
                voice.amplitude[channel, slot : slot + count],
                lead,
                frame,
                part,
                channel,
                lead.harmonics,
                weight,
            )
        then = note_time(voice, lead, age - seconds)
        speed = voice.lead_hz[index] / lead.hz
        _add_drift(
            voice, setup, lead, frame, then, time, seconds, speed, lead.harmonics, slot, count
        )


@inner
def _add_drift(
    voice: r.Record,
    setup: r.Record,
    note: r.Record,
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
    table = array_at(note.frame_table, (note.frames, r.FRAME_COLUMNS), np.float32)
    drifts = array_at(note.drift_table, (note.frames, note.channels, note.partials), np.int16)
    low, high = min(then, now), max(then, now)
    gain = weight * note.drift_turns * min(1.0, 1.5 * seconds / (high - low + 1e-12))
    while frame > 0 and table[frame, r.TIME] > low:
        frame -= 1
    while frame < note.frames - 1 and table[frame, r.TIME] < high:
        overlap = min(table[frame + 1, r.TIME], high) - max(table[frame, r.TIME], low)
        turns = np.float32(math.copysign(max(overlap, 0.0), now - then) * gain)
        for channel in range(voice.stereo + 1):
            into, own = (
                setup.moved[channel, slot:],
                drifts[frame, min(channel, note.channels - 1), first:],
            )
            for k in range(count):
                into[k] += turns * np.float32(own[k])
            fetch_ahead(drifts[frame + 1, min(channel, note.channels - 1), first:], count)
        frame += 1
