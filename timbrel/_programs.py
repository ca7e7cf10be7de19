"""The General MIDI programs that a bundled recorded instrument plays in place of the bank's."""

import functools
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace

from instruments.model import Note, Timbre
from timbrel._instrument import bundled, general_midi, timbres_of

# By program number from 0. Sections, and instruments that sound in another octave, stay the bank's.
RECORDED = {
    0: "piano",
    13: "xylophone",
    25: "guitar",
    33: "electric-bass",
    40: "violin",
    42: "cello",
    43: "double-bass",
    56: "trumpet",
    57: "tenor-trombone",
    60: "french-horn",
    65: "alto-sax",
    68: "oboe",
    70: "bassoon",
    71: "clarinet",
}
_LONGEST_ATTACK_SECONDS = 0.06  # in a take that swells slowly, a song's short notes would be lost


@functools.cache
def recorded_for(program: int) -> Timbre | None:
    """As loud as the bank's own program in each register, for which songs were balanced."""
    if program not in RECORDED:
        return None
    recorded, bank = timbres_of(bundled(RECORDED[program]).entry(0))[0], general_midi()
    place = next(
        i for i, each in enumerate(bank.headings) if (each.bank, each.program) == (0, program)
    )
    pitches = [note.pitch for note in recorded.notes]
    theirs = [
        note
        for note in timbres_of(bank.entry(place))[0].notes
        if min(pitches) - 3 <= note.pitch <= max(pitches) + 3
    ]
    wanted, own = _loudness_line(theirs), _loudness_line(recorded.notes)
    return replace(
        recorded,
        longest_attack_seconds=_LONGEST_ATTACK_SECONDS,
        notes=tuple(
            replace(note, level_db=note.level_db + wanted(note.pitch) - own(note.pitch))
            for note in recorded.notes
        ),
    )


def _loudness_line(notes: Sequence[Note]) -> Callable[[float], float]:
    """Decibels by pitch. A straight line leaves out the unevenness of single notes."""
    slope, intercept = statistics.linear_regression(
        [note.pitch for note in notes],
        [note.level_db - 40 * math.log10(note.velocity) for note in notes],
    )
    return lambda pitch: intercept + slope * pitch
