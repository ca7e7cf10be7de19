"""Which notes a voice draws on at its pitch, velocity and morph position, and how strongly."""

import math

from instruments.kernels import Record, inner, record, table_of
from player.arithmetic import smoothstep
from player.controls import Aspect, Control
from player.patch import records as r
from player.voice.clock import CURSOR, read
from player.voice.pitch import FARTHEST_DETUNE, bent
from player.voice.ramps import played_velocity
from player.voice.zones import around, coloured_velocity, note_in_zone

MAX_SOURCES = 4 * r.MAX_TIMBRES  # two pitches in each of two layers
ALONE_SEMITONES = 0.5  # this near its own pitch a note is heard by itself
EAGERNESS = 0.4
SOFT_TILT = 0.5  # how fast the spectrum tilts as velocity leaves the recorded one
# Heuristics, as ratios of shapes: a harmonic 15 dB under both its neighbours is a gap, if they lie
# within 30 dB of the whole.
GAP, BESIDE_GAP = 10 ** (-15 / 80), r.FULL_SHAPE * 10 ** (-30 / 80)
GAP_HARMONICS = 8

SOURCE = record(
    note="i8",
    timbre="i8",
    weight="f8",  # among the notes of its timbre
    stretch="f8",  # the voice's frequency over the note's
    held="f8",  # the part of that stretch against which formants stay wholly in place
    shifted="f8",  # and the part that takes the whole spectrum along
    formant_share="f8",
    cursor=CURSOR,
)
BLEND = record(
    timbres="i8",  # the address of its patch
    timbre_count="i8",
    key="i8",
    stroke="i8",  # counts the strokes of its key, so that round robins take turns
    first_pitch="f8",
    pitch="f8",  # for which its sources were last chosen
    tilt="f8",  # of its spectrum, in nepers for each of a log ratio
    nearest=("i8", (r.MAX_TIMBRES,)),  # the notes whose modes and free partials it plays
    rigid=("i8", (r.MAX_TIMBRES,)),  # whether a bend takes its whole spectrum along
    nearest_hz=("f8", (r.MAX_TIMBRES,)),
    mix=("f8", (len(Aspect), r.MAX_TIMBRES)),
    count="i8",
    sources=(SOURCE, (MAX_SOURCES,)),  # timbre after timbre
)
_timbres_of = table_of("timbres", r.TIMBRE, "timbre_count")


@inner
def start(voice: Record, command: Record) -> None:
    blend = voice.blend
    blend.timbres, blend.timbre_count = command.timbres, command.timbre_count
    blend.key, blend.stroke = command.key, command.stroke


@inner
def choose_nearest(voice: Record) -> bool:
    """Each timbre's note nearest to where the pitch will rest. False if none has the key."""
    blend, found = voice.blend, False
    timbres = _timbres_of(blend)
    blend.pitch = blend.first_pitch = bent(voice, voice.pitch.aim)
    for index in range(blend.timbre_count):
        timbre, nearest = timbres[index], 0
        if timbre.zoned:
            nearest = note_in_zone(timbre, blend.key, voice.ramps.velocity, blend.stroke)
        else:
            blend.count, most = 0, 0.0
            _add_neighbours(voice, timbre, index)
            for source in blend.sources[: blend.count]:
                if source.weight > most:
                    most, nearest = source.weight, source.note
        blend.nearest[index], found = nearest, found or nearest != 0
        blend.rigid[index] = timbre.zoned or (nearest != 0 and _has_gaps(r.note_at(nearest)))
    return found


@inner
def choose_sources(voice: Record) -> None:
    blend = voice.blend
    timbres = _timbres_of(blend)
    _mix(voice)
    blend.count, blend.pitch = 0, bent(voice, voice.pitch.now)
    for index in range(blend.timbre_count):
        mix = blend.mix[:, index]
        if mix[0] + mix[1] + mix[2] + mix[3] == 0:
            continue
        timbre, nearest, first = timbres[index], r.note_at(blend.nearest[index]), blend.count
        if not timbre.zoned and nearest.harmonics:
            _add_neighbours(voice, timbre, index)
        if blend.count == first:
            softer, louder, share = around(blend.nearest[index], played_velocity(voice))
            _add(blend, softer, index, 1 - share)
            _add(blend, louder, index, share)
        # A bend that no neighbour covers leaves the formants where they were, unless it is rigid.
        low, high = _range(timbre, nearest)
        covered = min(max(blend.pitch, low), high) - min(max(blend.first_pitch, low), high)
        uncovered = blend.pitch - blend.first_pitch - covered
        for source in blend.sources[first : blend.count]:
            note = r.note_at(source.note)
            if abs(note.detune - nearest.detune) > FARTHEST_DETUNE or not note.harmonics:
                source.note, note = blend.nearest[index], nearest
            source.stretch = 2.0 ** ((blend.pitch - note.pitch) / 12) if note.transposes else 1.0
            beyond = 2.0 ** (uncovered / 12) if note.transposes and uncovered else 1.0
            source.held, source.shifted = (1.0, beyond) if blend.rigid[index] else (beyond, 1.0)
            source.formant_share = timbre.formant_share
        moved = blend.pitch if nearest.transposes else nearest.pitch + voice.controls[Control.BEND]
        blend.nearest_hz[index] = 440 * 2.0 ** ((moved + nearest.detune - 69) / 12)


@inner
def tilt(voice: Record) -> None:
    """After a change of sources, velocity or brightness."""
    blend, recorded = voice.blend, 0.0
    for source in blend.sources[: blend.count]:
        weight = source.weight * blend.mix[Aspect.SPECTRUM, source.timbre]
        recorded += weight * coloured_velocity(voice, r.note_at(source.note))
    softer = max(math.log(played_velocity(voice) / recorded), -2.0)
    blend.tilt = voice.controls[Control.BRIGHTNESS] + SOFT_TILT * softer


@inner
def tonal_share(voice: Record) -> float:
    """The partials' share of the power, where the sources' cursors are."""
    blend, share = voice.blend, 0.0
    for source in blend.sources[: blend.count]:
        share += source.weight * blend.mix[Aspect.SPECTRUM, source.timbre] * read(source, r.SHARE)
    return share


@inner
def _has_gaps(note: Record) -> bool:
    """A square wave or a drawbar organ lacks harmonics by their number, and not by formants."""
    shape = r.shapes_of(note)[note.frames // 2, 0]
    for k in range(1, min(note.harmonics - 1, GAP_HARMONICS)):
        if min(shape[k - 1], shape[k + 1]) > max(BESIDE_GAP, shape[k] / GAP):
            return True
    return False


@inner
def _range(timbre: Record, nearest: Record) -> tuple[float, float]:
    """The pitches over which the timbre's own notes keep its formants in place."""
    if timbre.zoned:
        return nearest.pitch, nearest.pitch
    layer = r.layers_of(timbre)[0]
    places = r.places_of(timbre)
    notes = r.notes_of(timbre)
    return notes[places[0].note].pitch, notes[places[layer.count - 1].note].pitch


@inner
def _mix(voice: Record) -> None:
    """Two timbres lie on a line, a third above them, and four on the corners of a square."""
    blend, count = voice.blend, voice.blend.timbre_count
    y = voice.controls[Control.MORPH_Y] if count > 2 else 0.0
    for aspect in range(len(blend.mix)):
        mix = blend.mix[aspect]
        x = voice.controls[Control.MORPH_SPECTRUM + aspect] if count > 1 else 0.0
        mix[0], mix[1] = (1 - x) * (1 - y), x * (1 - y)
        mix[2], mix[3] = y * (1 - x) if count == 4 else y, y * x if count == 4 else 0.0
        total, sounding = 0.0, 0
        for index in range(count):
            mix[index] *= blend.nearest[index] != 0
            total, sounding = total + mix[index], sounding + (blend.nearest[index] != 0)
        for index in range(count):
            mix[index] = mix[index] / total if total else (blend.nearest[index] != 0) / sounding


@inner
def _add_neighbours(voice: Record, timbre: Record, index: int) -> None:
    """The two notes around the pitch, in each of the two layers around the velocity."""
    layers = r.layers_of(timbre)
    velocity, upper = played_velocity(voice), 0
    while upper < len(layers) - 1 and layers[upper].velocity < velocity:
        upper += 1
    share = 1.0
    if upper and velocity < layers[upper].velocity:
        below = layers[upper - 1].velocity
        share = (velocity - below) / (layers[upper].velocity - below)
        _add_pair(voice.blend, timbre, index, layers[upper - 1], 1 - share)
    _add_pair(voice.blend, timbre, index, layers[upper], share)


@inner
def _add_pair(blend: Record, timbre: Record, index: int, layer: Record, weight: float) -> None:
    notes = r.notes_of(timbre)
    places = r.places_of(timbre)[layer.first :]
    pitch, began, below, above, at = blend.pitch, blend.first_pitch, -1, -1, 0
    while at < layer.count and above < 0:
        # Of a group's takes the voice only ever sees the one nearest to where it began.
        best, group = places[at].note, places[at].group
        while at < layer.count and places[at].group == group:
            other = places[at].note
            if abs(notes[other].pitch - began) < abs(notes[best].pitch - began):
                best = other
            at += 1
        if notes[best].frames and notes[best].pitch <= pitch:
            below = best
        elif notes[best].frames:
            above = best
    share = 1.0 if below < 0 else 0.0
    if below >= 0 and above >= 0:
        span = notes[above].pitch - notes[below].pitch
        alone = min(ALONE_SEMITONES, 0.3 * span)
        share = min(max((pitch - notes[below].pitch - alone) / (span - 2 * alone + 1e-9), 0.0), 1.0)
        # What is peculiar to a note says little of those far from it, so wide gaps blend sooner.
        share += min(span / 4 - 0.5, EAGERNESS) * (share - smoothstep(share))
    if below >= 0:
        _add(blend, timbre.notes + below * r.NOTE_BYTES, index, weight * (1 - share))
    if above >= 0:
        _add(blend, timbre.notes + above * r.NOTE_BYTES, index, weight * share)


@inner
def _add(blend: Record, note: int, timbre: int, weight: float) -> None:
    if weight > 0:
        source = blend.sources[blend.count]
        source.note, source.timbre, source.weight = note, timbre, weight
        blend.count += 1
