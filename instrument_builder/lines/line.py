"""The record of a line, and the analysis that makes it from blocks of sound."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from instrument_builder.lines.hum import only_hum
from instrument_builder.lines.notes import LineNote, find_line_notes
from instrument_builder.lines.tracker import RATE, LineTracker
from instrument_builder.sources.audio.decode import AudioFile, read_stream

_MUFFLED_HZ = 600.0


@dataclass(frozen=True, eq=False)
class Line:
    """Curves have one value for each frame. Pitches mean something only within the notes."""

    frame_seconds: float
    pitch: np.ndarray
    centre: np.ndarray  # the pitch without its vibrato
    level_db: np.ndarray  # RMS, of full scale
    noisiness: np.ndarray  # the share of the power that does not repeat with the period
    notes: tuple[LineNote, ...]

    @property
    def seconds(self) -> float:
        return len(self.pitch) * self.frame_seconds

    def frames(self, seconds: float) -> int:
        return round(seconds / self.frame_seconds)


def read_line(path: AudioFile) -> Line:
    return track_line(read_stream(path, RATE), RATE)


def read_muffled_line(path: AudioFile) -> Line:
    """From its low harmonics alone, where breath or hiss drowns the rest."""
    return _tracked(read_stream(path, RATE), LineTracker(RATE, top_hz=_MUFFLED_HZ))


def track_line(blocks: Iterable[np.ndarray], rate: int) -> Line:
    return _tracked(blocks, LineTracker(rate))


def _tracked(blocks: Iterable[np.ndarray], tracker: LineTracker) -> Line:
    """Only the curves are kept of the sound, at about 3 kB for each second."""
    frames = np.concatenate([*(tracker.feed(block) for block in blocks), tracker.finish()])
    pitch, level_db, noisiness = frames.T
    pitch[only_hum(pitch, level_db, tracker.frame_seconds)] = 0
    centre = np.zeros_like(pitch)
    notes = find_line_notes(pitch, centre, level_db, noisiness, tracker.frame_seconds)
    return Line(tracker.frame_seconds, pitch, centre, level_db, noisiness, tuple(notes))
