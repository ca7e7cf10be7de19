"""The General MIDI programs that a bundled recorded instrument plays in place of the bank's."""

import functools
from dataclasses import replace

from instruments.model import Timbre
from timbrel._instrument import bundled, timbres_of

# By program number from 0. Sections, and instruments that sound in another octave, stay the bank's.
# So does the electric bass, whose takes die away long before a song's held notes end.
RECORDED = {
    0: "piano",
    13: "xylophone",
    25: "guitar",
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
_AMONG_OTHERS_DB = -2.5  # the middle of the range to which the bank's programs are brought


@functools.cache
def recorded_for(program: int) -> Timbre | None:
    """As loud as the bank's programs."""
    if program not in RECORDED:
        return None
    recorded = timbres_of(bundled(RECORDED[program]).entry(0))[0]
    recorded = replace(recorded, longest_attack_seconds=_LONGEST_ATTACK_SECONDS)
    return lifted(recorded, _AMONG_OTHERS_DB)


def lifted(timbre: Timbre, gain_db: float) -> Timbre:
    notes = (replace(note, level_db=note.level_db + gain_db) for note in timbre.notes)
    return replace(timbre, notes=tuple(notes))
