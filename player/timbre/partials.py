"""Moves a voice's partials on in time: their levels, frequencies, phases and random walks."""

import math

import numpy as np

from instruments.compiled import inner
from player.timbre import records as r
from player.timbre.addresses import array_at, fetch_ahead
from player.timbre.arithmetic import HALF, ONE, add_interpolated, chance, clear, exp, note_at, whole
from player.timbre.clock import locate, note_time
from player.timbre.controls import Control
from player.timbre.envelope import NEPERS, damped
from player.timbre.traits import formant_steps, free_count, mode_count

HIGHEST_HZ = 21_000.0
WALK_BOUND = np.float32(2.5)  # standard deviations
BIAS_HOPS = 4
MODE_LIFE = 7.0  # time constants
THIRDS_SECONDS = 0.0058  # Kreutzer's frame
THIRDS_HZ = 15.0
THIRDS_STEPS = 3  # how far a partial may walk from its harmonic
TONE, WALK = int(Control.TONE), int(Control.WALK)


@inner
def advance_partials(
    voice: r.Record, setup: r.Record, age: float, seconds: float, knock: float
) -> None:
    """To `age`, which is `seconds` on. `knock` is the gain of the modes."""
    before = voice.last
    _blend_shapes(voice, setup, age, seconds)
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
        _walk_thirds(voice, setup, age, seconds, fundamental_hz)
    if voice.first < voice.first_free:
        _ring_modes(voice, setup, age, seconds, knock * voice.controls[TONE])


@inner
def _blend_shapes(voice: r.Record, setup: r.Record, age: float, seconds: float) -> None:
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
    stride, gain = np.float32(step), np.float32(weight)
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
            places[k] = np.float32(np.int32(k + 1)) * stride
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
            _stride(voice.walk[side, first:], keep, setup.random[start:])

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


@inner
def _stride(walk: np.ndarray, keep: np.ndarray, random: np.ndarray) -> None:
    """One step of bounded walks whose variance stays 1."""
    for k in range(len(keep)):
        fresh = np.sqrt(max(ONE - keep[k] * keep[k], np.float32(0)))
        walk[k] = min(max(keep[k] * walk[k] + fresh * random[k], -WALK_BOUND), WALK_BOUND)


@inner
def _walk_thirds(
    voice: r.Record, setup: r.Record, age: float, seconds: float, fundamental_hz: float
) -> None:
    """Kreutzer's walk: the lowest third rests, the middle steps by 15 Hz and the top by 30."""
    count = voice.last - r.FIRST_HARMONIC
    for k in range(count):
        slot, step_hz = r.FIRST_HARMONIC + k, THIRDS_HZ * (3 * k // count) * voice.controls[WALK]
        if not step_hz:
            continue
        bound = min(max(int(0.4 * fundamental_hz / step_hz), 1), THIRDS_STEPS)
        place = voice.walk[1, slot]
        for frame in range(int((age - seconds) / THIRDS_SECONDS), int(age / THIRDS_SECONDS)):
            way = 2 * chance(voice.seed, 1024 * frame + k, 2) - 1
            place += -way if abs(place + way) > bound else way
        moved = (place + voice.walk[1, slot]) / 2 * step_hz * seconds
        voice.walk[1, slot] = place
        voice.hz[slot] += place * step_hz
        for channel in range(voice.stereo + 1):
            voice.turns[channel, slot] += moved
            voice.heard_turns[channel, slot] += moved


@inner
def _ring_modes(voice: r.Record, setup: r.Record, age: float, seconds: float, gain: float) -> None:
    first, time, top = voice.first_free, np.float32(age), np.float32(0.45 * setup.rate)
    for index in range(voice.timbre_count):
        if not voice.leads[index]:
            continue
        lead, slot = note_at(voice.leads[index]), voice.mode_slots[index]
        modes, count = (
            array_at(lead.mode_table, (r.MODE_ROWS, lead.modes), np.float32),
            mode_count(lead, setup),
        )
        dead = 0
        while dead < count and (age - seconds) * modes[r.MODE_DECAY, dead] > MODE_LIFE:
            dead += 1
        first = min(first, slot + dead if dead < count else first)
        weight = voice.mix[r.SPECTRUM, index] * voice.mix[r.ENVELOPE, index]
        level = np.float32(0.0 if voice.skip_attack and lead.sustains else gain * weight * 2**0.5)
        speed, step = np.float32(voice.lead_hz[index] / lead.hz), np.float32(seconds)
        hz, gains = voice.hz[slot:], setup.gains
        own_hz, rise, decay = modes[r.MODE_HZ], modes[r.MODE_RISE], modes[r.MODE_DECAY]
        for k in range(count):
            hz[k] = own_hz[k] * speed
            gains[k] = level * (ONE - exp(-time * rise[k])) * exp(-time * decay[k]) * (hz[k] < top)
        for channel in range(voice.stereo + 1):
            turns, heard = voice.turns[channel, slot:], voice.heard_turns[channel, slot:]
            amplitudes, levels = voice.amplitude[channel, slot:], modes[r.MODE_LEVEL + channel]
            for k in range(count):
                ahead = turns[k] + hz[k] * step
                heard[k] = turns[k] = ahead - np.floor(ahead)
                amplitudes[k] = gains[k] * levels[k]
    voice.first = first
