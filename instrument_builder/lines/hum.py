"""Finds the frames of a line that hold only the hum of the mains. The limits are heuristics."""

import numpy as np

from instrument_builder.lines.notes import SILENT_DB
from instruments.pitch import pitch_from_hz

# Each with the semitones by which it may be misjudged; noise blurs a long period most.
_HUMS_HZ = {50.0: 1.2, 60.0: 1.2, 100.0: 0.2, 120.0: 0.2}
_STEADY_DB = 4.0  # over the quietest moments, which hum never stops for
_UNDER_DB = 10.0  # the line's loud moments; what is louder is a bass note
_LEAST_SECONDS = 0.1


def only_hum(pitch: np.ndarray, level_db: np.ndarray, frame_seconds: float) -> np.ndarray:
    """Whether each frame is no louder than a hum that is heard in the rests."""
    sounding = level_db[level_db > SILENT_DB]
    if len(sounding):
        floor_db, loud_db = np.quantile(sounding, [0.05, 0.97])
        quiet = level_db < min(floor_db + _STEADY_DB, loud_db - _UNDER_DB)
        for hz, within in _HUMS_HZ.items():
            hums = quiet & (np.abs(pitch - pitch_from_hz(hz)) < within)
            if hums.sum() * frame_seconds >= _LEAST_SECONDS:
                return np.asarray(level_db < np.median(level_db[hums]) + _STEADY_DB)
    return np.zeros(len(pitch), bool)
