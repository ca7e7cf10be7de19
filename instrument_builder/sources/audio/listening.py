"""Finds notes in sound that is still arriving, as from a microphone.

A gate cuts it into stretches between silences. The notes within a stretch are those that the
builder will find when it splits the same samples.
"""

from dataclasses import dataclass

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from instrument_builder.sources.audio import onsets
from instrument_builder.sources.take import Recording, Take
from instrument_builder.survey.summary import summarise
from instruments.errors import TimbrelError

CLIPPING = 0.98  # under full scale, since resampling rounds a flat top
_FRAME_SECONDS = 0.02
_STEP_FRAMES = 5
_GAP_FRAMES, _MARGIN_FRAMES = 12, 12  # of quiet that end a stretch, and that are kept before one
_ROOM_FRAMES, _MEMORY_FRAMES = 20, 1500  # the room is the quietest 0.4 s of the last half minute
_LONGEST_FRAMES = 3000
_SILENT_DB, _LOUDEST_ROOM_DB, _FAINTEST_DB = -110.0, -35.0, -75.0
_OVER_ROOM_DB, _CLEAR_DB = 6.0, 15.0  # at which the gate opens, and that a note must reach
_RUNG_OUT_DB, _GHOST_DB = 50.0, 35.0  # under a stretch's peak, and under the loudest note
_SHORTEST_SECONDS = 0.15
_FEWEST_CLIPPED = 4


@dataclass(frozen=True)
class FoundNote:
    pitch: float
    clipped: bool


@dataclass(frozen=True)
class Stretch:
    samples: np.ndarray  # (sample,)
    notes: list[FoundNote]


class Listener:
    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.so_far: list[FoundNote] = []  # the notes that have ended within the present stretch
        self._frame = round(_FRAME_SECONDS * rate)
        self._unframed = np.zeros(0, np.float32)
        self._frames: list[np.ndarray] = []  # of the present stretch
        self._levels_db: list[float] = []  # of those, after the ones that are remembered
        self._loudest_db = -np.inf
        self._next_look = 0
        self._known: dict[tuple[int, int], FoundNote | None] = {}

    def hear(self, samples: np.ndarray) -> list[Stretch]:
        """Take the next samples, and return the stretches with notes that they complete."""
        pending = np.concatenate([self._unframed, np.nan_to_num(samples, posinf=1, neginf=-1)])
        whole = len(pending) - len(pending) % (self._frame * _STEP_FRAMES)
        self._unframed, stretches = pending[whole:], []
        for frames in pending[:whole].reshape(-1, _STEP_FRAMES, self._frame):
            levels_db = 10 * np.log10(frames.var(axis=1, dtype=np.float64) + 1e-12)
            if self._levels_db or levels_db.max() > _SILENT_DB:  # an input starts with zeros
                self._frames += list(frames)
                self._levels_db += levels_db.tolist()
                stretches += self._advance()
        self._look_ahead()
        return stretches

    def finish(self) -> list[Stretch]:
        return self._cut(len(self._frames)) if self._frames else []

    def _advance(self) -> list[Stretch]:
        del self._levels_db[: -max(_MEMORY_FRAMES, len(self._frames))]
        gate_db = max(self._room_db() + _OVER_ROOM_DB, _FAINTEST_DB)
        sounding = np.flatnonzero(self._own_levels_db() > gate_db)
        self._drop(max((sounding[0] if len(sounding) else len(self._frames)) - _MARGIN_FRAMES, 0))
        levels_db = self._own_levels_db()
        if not len(sounding) or len(levels_db) < _GAP_FRAMES:
            return []
        peaks_db = np.maximum.accumulate(levels_db)
        quiet = (peaks_db > gate_db) & (levels_db <= np.maximum(gate_db, peaks_db - _RUNG_OUT_DB))
        gaps = np.flatnonzero(sliding_window_view(quiet, _GAP_FRAMES).all(axis=1))
        if len(gaps):
            return self._cut(gaps[0] + _GAP_FRAMES)
        if len(levels_db) >= _LONGEST_FRAMES:
            last = self._spans(np.concatenate(self._frames))[-1][0] // self._frame
            return self._cut(last or len(levels_db))
        return []

    def _room_db(self) -> float:
        if len(self._levels_db) < _ROOM_FRAMES:
            return _SILENT_DB
        quietest = sliding_window_view(self._levels_db, _ROOM_FRAMES).max(axis=1).min()
        return min(float(quietest), _LOUDEST_ROOM_DB)

    def _own_levels_db(self) -> np.ndarray:
        return np.array(self._levels_db[len(self._levels_db) - len(self._frames) :])

    def _drop(self, frames: int) -> None:
        if frames:
            del self._frames[:frames]
            self.so_far, self._known, self._next_look = [], {}, 0

    def _cut(self, frames: int) -> list[Stretch]:
        samples = np.concatenate(self._frames[:frames])
        notes = self._notes(samples, self._spans(samples))
        self._drop(frames)
        return [Stretch(samples, notes)] if notes else []

    def _look_ahead(self) -> None:
        """Ever more seldom, so that a long phrase takes no greater share of the time."""
        count = len(self._frames)
        if count > max(self._next_look, 4 * _GAP_FRAMES):
            self._next_look = count + max(2 * _GAP_FRAMES, count // 16)
            samples = np.concatenate(self._frames)
            self.so_far = self._notes(samples, self._spans(samples)[:-1])

    def _spans(self, samples: np.ndarray) -> list[tuple[int, int]]:
        found = onsets.find_notes(soxr.resample(samples, self.rate, onsets.RATE, "LQ"))
        return [
            (max(round(span.start_seconds * self.rate), 0), round(span.stop_seconds * self.rate))
            for span in found
        ] or [(0, len(samples))]

    def _notes(self, samples: np.ndarray, spans: list[tuple[int, int]]) -> list[FoundNote]:
        for start, stop in spans:
            if (start, stop) not in self._known:
                self._known[start, stop] = self._note(samples[start:stop])
        return [note for span in spans if (note := self._known[span])]

    def _note(self, samples: np.ndarray) -> FoundNote | None:
        """None for a cough, a knock, or what is left of the note before."""
        frames = samples[: len(samples) - len(samples) % self._frame].reshape(-1, self._frame)
        peak_db = 10 * np.log10(frames.var(axis=1).max(initial=0) + 1e-12)
        if peak_db < max(self._room_db() + _CLEAR_DB, self._loudest_db - _GHOST_DB):
            return None
        try:
            summary = summarise(Take("", lambda: Recording(samples[None], self.rate)))
        except TimbrelError:
            return None
        if not summary.pitched or summary.seconds < _SHORTEST_SECONDS:
            return None
        self._loudest_db = max(self._loudest_db, peak_db)
        clipped = np.count_nonzero(np.abs(samples) >= CLIPPING) >= _FEWEST_CLIPPED
        return FoundNote(summary.pitch, bool(clipped))
