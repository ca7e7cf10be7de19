"""Reads a recording as one line, or says why it is none. The limits are heuristics."""

import contextlib
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from instrument_builder.analysis.excerpt import find_note
from instrument_builder.analysis.pitch.candidates import estimate_pitch
from instrument_builder.lines import strokes
from instrument_builder.lines.chords import is_chord
from instrument_builder.lines.kinds import is_sustained_tune
from instrument_builder.lines.line import Line, read_line, read_muffled_line
from instrument_builder.lines.notes import SILENT_DB, is_undertone
from instrument_builder.sources.audio.decode import read_header, read_recording, read_stream
from instruments.errors import TimbrelError
from instruments.pitch import hz_from_pitch

_LOOKS = 12  # spectra, spread over the loud parts
_LOOK_SECONDS = 0.16
_TONAL = 0.5  # the share of the energy in clear peaks, under which a sound is noise
# How well the better spectra fit one harmonic series. Reverberation lowers it, and chords more.
_CHORD_FIT, _DOUBTFUL_FIT = 0.58, 0.69
_COVERED = 0.85  # of the loud frames, that lie in notes
_MOSTLY = 0.6  # of the notes, that begin as chords


def read_one_line(path: Path) -> Line:
    line = read_line(path)
    loud_db = float(np.sort(line.level_db)[-min(line.frames(0.05), len(line.level_db))])
    if loud_db < SILENT_DB + 6:
        raise TimbrelError(f"{path}: is silent, so there is no line to follow")
    loud = line.level_db > loud_db - 15
    in_notes = _in_notes(line)
    # A cough or a knock may be louder than the line, which is then judged by itself.
    frames = np.flatnonzero(
        loud
        if np.sum(in_notes) < 2 * np.sum(loud & ~in_notes)
        else in_notes & (line.level_db > np.quantile(line.level_db[in_notes], 0.3))
    )
    tonality, fits = _spectra(
        path, line, frames[np.linspace(0, len(frames) - 1, _LOOKS + 2).astype(int)[1:-1]]
    )
    tonal, fit = np.median(tonality) > _TONAL, float(np.quantile(fits, 0.75))
    if tonal and fit >= _DOUBTFUL_FIT and in_notes[loud].mean() < 0.5:
        muffled = read_muffled_line(path)
        line = max(line, muffled, key=lambda each: _in_notes(each)[loud].sum())
        in_notes = _in_notes(line)
    chords = tonal and _holds_chords(path, line, fit, float(in_notes[loud].mean()))
    if chords or (tonal and _rings_on(line)):
        blocks = read_stream(path, strokes.RATE)
        excerpt = partial(_excerpt, path, read_header(path).rate)
        if struck := strokes.line_of_strokes(line, blocks, excerpt):
            return struck
    if chords:
        raise TimbrelError(
            f"{path}: holds chords, and only one voice or instrument can be followed"
        )
    if not line.notes or np.sum(in_notes) < 0.1 * np.sum(loud):
        kind = "no clear note" if tonal else "only noise"
        raise TimbrelError(f"{path}: holds {kind}, so there is no line to follow")
    return line


def _in_notes(line: Line) -> np.ndarray:
    frames = np.zeros(len(line.pitch), bool)
    for note in line.notes:
        frames[note.start : note.stop] = True
    return frames


def _holds_chords(path: Path, line: Line, fit: float, covered: float) -> bool:
    if _chordal_share(path, line) > _MOSTLY:
        return True
    if fit >= _DOUBTFUL_FIT:
        return False
    if fit < _CHORD_FIT or covered < _COVERED:
        return True
    held = sorted(line.notes, key=lambda note: note.start - note.stop)[:3]
    settled = _spectra(path, line, np.array([(n.start + n.stop) // 2 for n in held]))[1]
    return bool(settled.max() < _DOUBTFUL_FIT)


def _rings_on(line: Line) -> bool:
    """Whether a struck note was found where it and the one before it repeat together."""
    return not is_sustained_tune(line) and any(
        old.stop + line.frames(0.1) > new.start and is_undertone(new.pitch, old.pitch)
        for old, new in pairwise(line.notes)
    )


def _chordal_share(path: Path, line: Line) -> float:
    """Of the time of notes from all over the line."""
    notes = [n for n in line.notes if n.stop - n.start >= line.frames(_LOOK_SECONDS)]
    rate, lengths, chordal = read_header(path).rate, [], []
    count = round(_LOOK_SECONDS * rate)
    for note in notes[:: len(notes) // (2 * _LOOKS) + 1]:
        middle = min((note.start + note.stop) // 2, note.start + line.frames(0.25))
        ends = note.start * line.frame_seconds, middle * line.frame_seconds + _LOOK_SECONDS / 2
        before, during = (_ending_at(path, round(end * rate), count) for end in ends)
        chordal.append(is_chord(before, during, rate, hz_from_pitch(float(line.centre[middle]))))
        lengths.append(note.stop - note.start)
    return float(np.average(chordal, weights=lengths)) if notes else 0.0


def _excerpt(path: Path, rate: int, start_seconds: float, stop_seconds: float) -> np.ndarray:
    return _ending_at(
        path, round(stop_seconds * rate), round((stop_seconds - start_seconds) * rate)
    )


def _ending_at(path: Path, stop: int, count: int) -> np.ndarray:
    samples = np.zeros(count)
    with contextlib.suppress(TimbrelError):  # a silent or damaged stretch
        read = read_recording(path, start=max(stop - count, 0), stop=max(stop, 1), repair=False)
        samples[count - read.samples.shape[1] :] = read.samples.mean(axis=0)
    return samples


def _spectra(path: Path, line: Line, frames: np.ndarray) -> np.ndarray:
    """Rows of the tonality and of the best harmonic fit, at these frames."""
    rate, found = read_header(path).rate, np.zeros((2, len(frames)))
    for index, frame in enumerate(frames):
        start = max(round((frame * line.frame_seconds - _LOOK_SECONDS / 2) * rate), 0)
        stop = start + round(_LOOK_SECONDS * rate)
        try:
            recording = read_recording(path, start=start, stop=stop, repair=False)
            estimate = estimate_pitch(find_note(recording, trim=False))
        except TimbrelError:  # a silent or damaged stretch says nothing
            continue
        found[:, index] = estimate.tonality, max((c.fit for c in estimate.candidates), default=0)
    return found
