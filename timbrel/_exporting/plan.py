"""Decides which samples stand for an instrument: their keys, velocities and round robins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from instruments.model import Note, Timbre, Zone

_KEY_STEP = 3  # so a sampler shifts a sample by a semitone at most
_BEYOND_KEYS = 6  # sampled on each side of the recorded range
_SPARE_VELOCITIES = (40, 76, 112)  # colour follows velocity where nothing was recorded, too
_LAYER_GAP = 20
_CURVE_STEP = 6  # velocities


@dataclass(frozen=True)
class PlannedRegion:
    """One sample. `notes` holds the nearest note of each timbre, or None if it is silent here."""

    key: int
    velocity: int
    zone: Zone
    notes: tuple[Note | None, ...]
    turn: int  # from 1
    turns: int
    # An author's gain at some velocities, against that at its own. Empty for the square law.
    velocity_curve: tuple[tuple[int, float], ...] = ()

    @property
    def transposes(self) -> bool:
        return any(note.transposes for note in self.notes if note)


def plan_regions(timbres: Sequence[Timbre]) -> list[PlannedRegion]:
    """No region crosses the edge of an author's zone."""
    regions = []
    for keys in _key_spans(timbres):
        key = keys.middle
        for velocities in _velocity_spans(timbres, key):
            velocity = velocities.middle
            zone = Zone(keys.low, keys.high, velocities.low, velocities.high)
            zoned = [_in_zone(timbre, key, velocity) for timbre in timbres]
            notes = tuple(
                min(own if _is_zoned(timbre) else timbre.notes, default=None, key=keys.distance)
                for timbre, own in zip(timbres, zoned, strict=True)
            )
            turns = max(1, *map(_count_turns, zoned))
            curve = _velocity_curve(zoned[0], velocities) if len(timbres) == 1 else ()
            regions += [
                PlannedRegion(key, velocity, zone, notes, n + 1, turns, curve) for n in range(turns)
            ]
    return regions


def _count_turns(notes: Sequence[Note]) -> int:
    """Ranks sound together and takes at several velocities blend, so neither takes turns."""
    turns = {note.response.turn if note.response else note for note in notes}
    return len(turns)


def _velocity_curve(notes: Sequence[Note], span: "_Span") -> tuple[tuple[int, float], ...]:
    powers = {
        note.response.rank: 10 ** ((note.level_db + levels_db - levels_db[note.velocity]) / 10)
        for note in notes
        if note.response
        for levels_db in [note.response.by_velocity.gains_db]
    }
    if not powers:
        return ()
    gains = np.sqrt(np.sum(list(powers.values()), axis=0))
    points = sorted({*range(span.low, span.high, _CURVE_STEP), span.middle, span.high})
    return tuple((velocity, float(gains[velocity] / gains[span.middle])) for velocity in points)


@dataclass(frozen=True)
class _Span:
    low: int
    middle: int  # where it is sampled
    high: int

    def distance(self, note: Note) -> float:
        return abs(note.pitch - self.middle)


def _key_spans(timbres: Sequence[Timbre]) -> Iterator[_Span]:
    pitches = [round(note.pitch) for timbre in timbres for note in timbre.notes]
    low, high = min(pitches) - _BEYOND_KEYS, max(pitches) + _BEYOND_KEYS
    centres = range(low - low % _KEY_STEP, high + _KEY_STEP, _KEY_STEP)
    unzoned = [note for timbre in timbres if not _is_zoned(timbre) for note in timbre.notes]
    for zoned, group in groupby(range(128), lambda key: _on_key(timbres, key)):
        keys, notes = list(group), zoned + unzoned
        if any(note.transposes for note in notes):
            yield from _around(keys, centres)
        elif notes:
            yield from _around(keys, sorted({round(note.pitch) for note in notes}))


def _velocity_spans(timbres: Sequence[Timbre], key: int) -> Iterator[_Span]:
    unzoned = [note for timbre in timbres if not _is_zoned(timbre) for note in timbre.notes]
    recorded = {note.velocity for note in _on_key(timbres, key) + unzoned}
    centres: list[int] = []
    for velocity in (*sorted(recorded, reverse=True), *_SPARE_VELOCITIES):
        if all(abs(velocity - other) > _LAYER_GAP for other in centres):
            centres.append(velocity)
    for _, group in groupby(range(1, 128), lambda v: [_in_zone(each, key, v) for each in timbres]):
        velocities = list(group)
        inside = [centre for centre in centres if centre in velocities]
        yield from _around(velocities, inside or [velocities[len(velocities) // 2]])


def _around(values: list[int], centres: Sequence[int]) -> Iterator[_Span]:
    """Share consecutive values out to their nearest centres."""
    for centre, group in groupby(values, lambda value: min(centres, key=lambda c: abs(c - value))):
        low, *_ = own = list(group)
        yield _Span(low, min(max(centre, low), own[-1]), own[-1])


def _is_zoned(timbre: Timbre) -> bool:
    return any(note.zone for note in timbre.notes)


def _on_key(timbres: Sequence[Timbre], key: int) -> list[Note]:
    """The zoned notes that a key can play. As in the player, pitched ones serve keys with none."""
    found = []
    for timbre in timbres:
        away = {
            note: max(note.zone.low_key - key, key - note.zone.high_key, 0)
            for note in timbre.notes
            if note.zone
        }
        least = min((keys for note, keys in away.items() if note.transposes or not keys), default=0)
        found += [n for n, keys in away.items() if keys == least and (n.transposes or not keys)]
    return found


def _in_zone(timbre: Timbre, key: int, velocity: int) -> list[Note]:
    """The round robins of a key and a velocity."""
    away = {
        note: max(note.zone.low_velocity - velocity, velocity - note.zone.high_velocity, 0)
        for note in _on_key([timbre], key)
        if note.zone
    }
    least = min(away.values(), default=0)
    return [note for note, steps in away.items() if steps == least]
