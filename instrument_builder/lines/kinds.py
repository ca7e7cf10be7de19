"""What kind of playing a line holds. The thresholds are heuristics."""

from itertools import pairwise

import numpy as np

from instrument_builder.lines.line import Line
from instrument_builder.lines.notes import LineNote

_BREATH_SECONDS = 0.2  # notes that follow sooner belong to one phrase
_BLOW_SECONDS = 0.05
_SLOWEST_DECAY_DB = 1.5  # each second
_SWELL_DB = 10.0  # each second


def is_sustained_tune(line: Line) -> bool:
    """Not one note with a slip, nor separate notes, nor a tune that is struck or plucked."""
    notes = [note for note in line.notes if note.stop - note.start >= line.frames(0.06)]
    seconds = np.array([note.stop - note.start for note in notes]) * line.frame_seconds
    if len(notes) < 2 or not _moves(line, notes, seconds):
        return False
    levels = line.level_db[notes[0].start : notes[-1].stop]
    if np.ptp(levels) > 20 and np.corrcoef(levels, np.arange(len(levels)))[0, 1] < -0.9:
        return False  # one string that dies away, and seems to change pitch as its partials do
    rests = [
        _heard(line, new, 25).start - _heard(line, old, 25).stop for old, new in pairwise(notes)
    ]
    struck = np.average([_decays(line, note) for note in notes], weights=np.minimum(seconds, 1))
    # Quick tongued notes fall as struck ones do, but no struck note swells.
    swelling = sum(_swells(line, note) for note in notes) >= max(0.12 * len(notes), 2)
    return bool(np.median(rests) < line.frames(_BREATH_SECONDS) and (struck < 0.65 or swelling))


def _moves(line: Line, notes: list[LineNote], seconds: np.ndarray) -> bool:
    """Whether enough of it is at other pitches than its main one and the harmonics of that."""
    pitches = np.array([note.pitch for note in notes])
    peaks_db = np.array([line.level_db[note.start : note.stop].max() for note in notes])
    main = int(np.argmax(seconds * 10 ** (peaks_db / 20)))
    ratios = 2 ** (np.abs(pitches - pitches[main]) / 12)
    others = np.abs(12 * np.log2(ratios / ratios.round())) > 0.7
    others &= peaks_db > peaks_db[main] - 13
    return bool(seconds[others].sum() >= max(0.2 * seconds.sum(), 0.25) or others.sum() >= 4)


def _heard(line: Line, note: LineNote, range_db: float) -> slice:
    levels = line.level_db[note.start : note.stop]
    loud = note.start + np.flatnonzero(levels > levels.max() - range_db)
    return slice(int(loud[0]), int(loud[-1]) + 1)


def _early_levels(line: Line, note: LineNote) -> np.ndarray:
    levels = line.level_db[_heard(line, note, 20)][: line.frames(1.0)]
    return levels[: 3 * len(levels) // 4]


def _slope(line: Line, levels: np.ndarray) -> float:
    """In dB each second, after the attack."""
    body = levels[len(levels) // 6 :]
    return float(np.polyfit(np.arange(len(body)) * line.frame_seconds, body, 1)[0])


def _swells(line: Line, note: LineNote) -> bool:
    """Whether it grows louder, and not by a second blow."""
    levels = _early_levels(line, note)
    if len(levels) < line.frames(0.07):
        return False
    return _slope(line, levels) > _SWELL_DB and np.diff(levels[len(levels) // 3 :]).max() < 1.5


def _decays(line: Line, note: LineNote) -> bool:
    """Whether it is loudest at once, and falls well before its end."""
    levels = _early_levels(line, note)
    if len(levels) < 6:
        return True
    blow = np.argmax(levels > levels.max() - 0.5) <= line.frames(_BLOW_SECONDS)
    return bool(blow and _slope(line, levels) < -_SLOWEST_DECAY_DB)
