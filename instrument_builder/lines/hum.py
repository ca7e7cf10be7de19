"""Takes the hum of the mains out of a line's notes. The limits are heuristics."""

from dataclasses import replace

import numpy as np

from instrument_builder.lines.line import Line
from instrument_builder.lines.notes import LineNote
from instruments.pitch import pitch_from_hz

# Each with the semitones by which it may be misjudged; noise blurs a long period most.
_HUMS_HZ = {50.0: 1.2, 60.0: 1.2, 100.0: 0.2, 120.0: 0.2}
_STEADY_DB = 4.0  # over the quietest moments, which hum never stops for


def without_hum(line: Line) -> Line:
    floor_db = float(np.quantile(line.level_db, 0.05))

    def hums(note: LineNote) -> bool:
        return np.median(line.level_db[note.start : note.stop]) < floor_db + _STEADY_DB and any(
            abs(note.pitch - pitch_from_hz(hz)) < within for hz, within in _HUMS_HZ.items()
        )

    notes: list[LineNote] = []
    for note in (note for note in line.notes if not hums(note)):
        joined = notes and notes[-1].stop == note.start
        notes.append(note if joined else replace(note, attacked=True))
    return replace(line, notes=tuple(notes))
