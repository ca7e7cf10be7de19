"""Arranges notes as an instrument: in tune, evenly loud and in velocity layers.

It needs only what a database keeps, so takes can be added without analysing the rest again.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from instrument_builder.arrangement.formants import choose_formant_share
from instrument_builder.arrangement.kits import lay_out_kit, with_zones
from instrument_builder.arrangement.layers import find_velocities
from instruments.model import Note, Stated, Timbre, notes_and_companions
from instruments.pitch import pitch_from_hz

FULL_DB = -18.0  # the loudness of a note at velocity 127
WIDEST_STRETCH = 0.42  # semitones
STRETCHED_SPAN = 48  # only a keyboard is this wide and tuned once for all


def arrange(timbre: Timbre) -> Timbre:
    every = timbre.notes + timbre.companions
    pitched = _tuned([note for note in every if note.transposes])
    drums = lay_out_kit([note for note in every if not note.transposes])
    notes = [note for kind in (pitched, drums) if kind for note in _layered(kind)]
    if drums or any(Stated.ZONE in note.stated for note in notes):
        notes = with_zones(notes)
    notes.sort(key=lambda note: (note.pitch, note.velocity, note.file))
    usual, companions = notes_and_companions(notes)
    # An author chose each zone by how it sounds in a sampler, where formants move with the key.
    share = 0.0 if all(note.response for note in notes) else choose_formant_share(usual)
    return replace(timbre, notes=usual, companions=companions, formant_share=share)


def _tuned(notes: list[Note]) -> list[Note]:
    free = [note for note in notes if Stated.PITCH not in note.stated]
    sounding = np.array([pitch_from_hz(note.frequency_hz) for note in free])
    pitches = (
        sounding if any(note.landmarks.sustains for note in free) else sounding - _stretch(sounding)
    )
    tuned = [
        replace(note, pitch=round(float(pitch), 4))
        for note, pitch in zip(free, pitches, strict=True)
    ]
    return tuned + [note for note in notes if Stated.PITCH in note.stated]


def _stretch(sounding: np.ndarray) -> np.ndarray:
    """The smooth curve by which a piano is tuned wider than equal temperament, through A4."""
    none = np.zeros(len(sounding))
    if len(set(np.round(sounding))) < 5 or np.ptp(sounding) < STRETCHED_SPAN:
        return none
    # The whole instrument may be off concert pitch by anything up to a quarter tone.
    overall = np.angle(np.exp(2j * np.pi * sounding).sum()) / (2 * np.pi)
    errors = (sounding - overall + 0.5) % 1 - 0.5
    octaves = (sounding - 69) / 12
    basis = np.array([octaves**0, octaves, octaves**3]).T
    weights = np.ones(len(sounding))
    for _ in range(4):
        terms = np.linalg.lstsq(basis * weights[:, None], errors * weights)[0]
        weights = 1 / np.sqrt(1 + ((errors - basis @ terms) / 0.05) ** 2)
    curve = basis[:, 1:] @ terms[1:]
    rise = curve[sounding.argmax()] - curve[sounding.argmin()]
    if rise < max(0.1, 6 * np.median(np.abs(errors - basis @ terms))):
        return none
    return np.clip(curve, -WIDEST_STRETCH, WIDEST_STRETCH)


def _layered(notes: list[Note]) -> list[Note]:
    free = [note for note in notes if Stated.VELOCITY not in note.stated]
    found: dict[Note, int] = {}
    kinds = defaultdict(list)
    for note in free:  # each drum has layers of its own
        kinds[None if note.transposes else note.pitch].append(note)
    for kind in kinds.values():
        found.update(zip(kind, find_velocities(kind), strict=True))
    notes = [replace(note, velocity=found.get(note, note.velocity)) for note in notes]
    laws = [FULL_DB + 40 * np.log10(note.velocity / 127) for note in notes]
    if not notes[0].transposes:  # a kit keeps its balance
        most = max(note.recorded_db - law for note, law in zip(notes, laws, strict=True))
        laws = [
            max(note.recorded_db - most, law - 15) for note, law in zip(notes, laws, strict=True)
        ]
    return [
        note if Stated.LEVEL in note.stated else replace(note, level_db=float(law))
        for note, law in zip(notes, laws, strict=True)
    ]
