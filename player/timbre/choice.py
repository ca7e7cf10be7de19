"""Which notes a voice draws on at its pitch, velocity and morph position, and how strongly."""

from instruments.kernels import inner
from player.controls import Control
from player.timbre import records as r
from player.timbre.addresses import array_at
from player.timbre.arithmetic import note_at, smoothstep

ALONE_SEMITONES = 0.5  # this near its own pitch a note is heard by itself
EAGERNESS = 0.4
FARTHEST_DETUNE = 0.8  # notes that sound in different octaves of their keys cannot be blended
LOUDEST_VELOCITY = 160.0
NOTE_BYTES = r.NOTE.itemsize
BEND, DYNAMICS = int(Control.BEND), int(Control.DYNAMICS)
MORPH_Y, MORPH_SPECTRUM = int(Control.MORPH_Y), int(Control.MORPH_SPECTRUM)


@inner
def played_pitch(voice: r.Record) -> float:
    return min(max(voice.pitch + voice.controls[BEND], -24.0), 150.0)


@inner
def played_velocity(voice: r.Record) -> float:
    return min(
        max(voice.velocity * voice.pressure * voice.controls[DYNAMICS], 0.01), LOUDEST_VELOCITY
    )


@inner
def choose_leads(voice: r.Record, key: int) -> bool:
    """At note-on: each timbre's nearest note. False if no timbre has a sound for the key."""
    timbres = array_at(voice.timbres, (voice.timbre_count,), r.TIMBRE)
    found = False
    for index in range(voice.timbre_count):
        timbre = timbres[index]
        voice.leads[index], voice.carried_db[index] = 0, 0.0
        if timbre.zoned:
            voice.leads[index] = _in_zone(timbre, key, voice.velocity, voice.turn)
        else:
            voice.source_count = 0
            _add_neighbours(voice, timbre, index)
            most = 0.0
            for source in voice.sources[: voice.source_count]:
                if source.within > most:
                    most, voice.leads[index] = source.within, source.note
        found = found or voice.leads[index] != 0
    return found


@inner
def choose_sources(voice: r.Record) -> None:
    timbres = array_at(voice.timbres, (voice.timbre_count,), r.TIMBRE)
    _mix(voice)
    voice.source_count = 0
    pitch = played_pitch(voice)
    for index in range(voice.timbre_count):
        mix = voice.mix[:, index]
        if mix[0] + mix[1] + mix[2] + mix[3] == 0:
            continue
        timbre, lead, first = timbres[index], note_at(voice.leads[index]), voice.source_count
        if not timbre.zoned and lead.harmonics:
            _add_neighbours(voice, timbre, index)
        if voice.source_count == first:
            share = 0.0
            if lead.twin and note_at(lead.twin).frames:
                span = note_at(lead.twin).velocity - lead.velocity
                share = min(max((played_velocity(voice) - lead.velocity) / span, 0.0), 1.0)
            _add(voice, voice.leads[index], index, 1 - share)
            _add(voice, lead.twin, index, share)
        for source in voice.sources[first : voice.source_count]:
            note = note_at(source.note)
            if abs(note.detune - lead.detune) > FARTHEST_DETUNE or not note.harmonics:
                source.note = voice.leads[index]
        # A bend that no neighbour covers leaves the formants where they were.
        low, high = _range(timbre, lead)
        covered = min(max(pitch, low), high) - min(max(voice.first_pitch, low), high)
        uncovered = pitch - voice.first_pitch - covered
        for source in voice.sources[first : voice.source_count]:
            note = note_at(source.note)
            source.stretch = 2.0 ** ((pitch - note.pitch) / 12) if note.transposes else 1.0
            source.held = 2.0 ** (uncovered / 12) if note.transposes and uncovered else 1.0
            source.formant_share = timbre.formant_share
        moved = pitch if lead.transposes else lead.pitch + voice.controls[BEND]
        voice.lead_hz[index] = 440 * 2.0 ** ((moved + lead.detune - 69) / 12)


@inner
def _range(timbre: r.Record, lead: r.Record) -> tuple[float, float]:
    """The pitches over which the timbre's own notes keep its formants in place."""
    if timbre.zoned:
        return lead.pitch, lead.pitch
    layer = array_at(timbre.layers, (1,), r.LAYER)[0]
    places = array_at(timbre.places, (timbre.place_count,), r.PLACE)
    notes = array_at(timbre.notes, (timbre.note_count,), r.NOTE)
    return notes[places[0].note].pitch, notes[places[layer.count - 1].note].pitch


@inner
def _mix(voice: r.Record) -> None:
    """Two timbres lie on a line, a third above them, and four on the corners of a square."""
    count = voice.timbre_count
    y = voice.controls[MORPH_Y] if count > 2 else 0.0
    for part in range(4):
        x, mix = voice.controls[MORPH_SPECTRUM + part] if count > 1 else 0.0, voice.mix[part]
        mix[0], mix[1] = (1 - x) * (1 - y), x * (1 - y)
        mix[2], mix[3] = y * (1 - x) if count == 4 else y, y * x if count == 4 else 0.0
        total, sounding = 0.0, 0
        for index in range(count):
            mix[index] *= voice.leads[index] != 0
            total, sounding = total + mix[index], sounding + (voice.leads[index] != 0)
        for index in range(count):
            mix[index] = mix[index] / total if total else (voice.leads[index] != 0) / sounding


@inner
def _in_zone(timbre: r.Record, key: int, velocity: float, turn: int) -> int:
    """The author's note for a key. A pitched one also serves the keys that have none."""
    notes = array_at(timbre.notes, (timbre.note_count,), r.NOTE)
    least, equals = 1e9, 0
    for note in notes:
        miss = _zone_miss(note, key, velocity)
        equals = equals + 1 if miss == least else 1 if miss < least else equals
        least = min(least, miss)
    if least < 1e9:
        wanted = turn % equals
        for index in range(len(notes)):
            if _zone_miss(notes[index], key, velocity) == least:
                if wanted == 0:
                    return int(timbre.notes + index * NOTE_BYTES)
                wanted -= 1
    return 0


@inner
def _zone_miss(note: r.Record, key: int, velocity: float) -> float:
    keys = max(note.zone[0] - key, key - note.zone[1], 0)
    if not note.frames or (keys and not note.transposes):
        return 2e9
    miss = 1000 * keys + max(note.zone[2] - velocity, velocity - note.zone[3], 0.0)
    return float(miss + (abs(velocity - note.velocity) / 1000 if note.twin else 0.0))


@inner
def _add_neighbours(voice: r.Record, timbre: r.Record, index: int) -> None:
    """The two notes around the pitch, in each of the two layers around the velocity."""
    layers = array_at(timbre.layers, (timbre.layer_count,), r.LAYER)
    velocity, upper = played_velocity(voice), 0
    while upper < len(layers) - 1 and layers[upper].velocity < velocity:
        upper += 1
    share = 1.0
    if upper and velocity < layers[upper].velocity:
        below = layers[upper - 1].velocity
        share = (velocity - below) / (layers[upper].velocity - below)
        _add_pair(voice, timbre, index, layers[upper - 1], 1 - share)
    _add_pair(voice, timbre, index, layers[upper], share)


@inner
def _add_pair(
    voice: r.Record, timbre: r.Record, index: int, layer: r.Record, weight: float
) -> None:
    notes = array_at(timbre.notes, (timbre.note_count,), r.NOTE)
    places = array_at(timbre.places, (timbre.place_count,), r.PLACE)[layer.first :]
    pitch, below, above, at = played_pitch(voice), -1, -1, 0
    while at < layer.count and above < 0:
        # Of a group's takes the voice only ever sees the one nearest to where it began.
        best, group = places[at].note, places[at].group
        while at < layer.count and places[at].group == group:
            other = places[at].note
            if abs(notes[other].pitch - voice.first_pitch) < abs(
                notes[best].pitch - voice.first_pitch
            ):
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
        _add(voice, timbre.notes + below * NOTE_BYTES, index, weight * (1 - share))
    if above >= 0:
        _add(voice, timbre.notes + above * NOTE_BYTES, index, weight * share)


@inner
def _add(voice: r.Record, note: int, timbre: int, weight: float) -> None:
    if weight > 0:
        source = voice.sources[voice.source_count]
        source.note, source.timbre, source.within = note, timbre, weight
        voice.source_count += 1
