"""Parts a line into notes, and tells those that were attacked from those that were joined.

The thresholds are heuristics, set on sung, blown and bowed phrases.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from instrument_builder.analysis.signals import moving_mean
from instrument_builder.lines.plateaus import plateau_edges, runs_of, without_vibrato

SAME_NOTE = 0.6  # semitones
FAINTEST_DB = 32.0  # a note peaks within this of the line's loud moments
SILENT_DB = -80.0
ATTACK_DIP_DB = 9.0  # a deeper dip before another pitch is a new stroke of tongue or bow
REPEAT_DIP_DB = 5.5
STRIKE_DB = 5.0  # a rise this sudden needs no dip before it

_TAIL_DB = 45.0  # under the loud moments: what is quieter is the room
_CLEAR = 0.28  # the noisiness that a note gets under; breath and hiss never do
_SHORTEST_SECONDS = 0.045
_BRIDGED_SECONDS = 0.09  # a pitch may be lost this long in the scrape of a join
_ORNAMENT_SECONDS = 0.2  # a shorter stretch is a note only if it rests on its pitch
_DIP_SECONDS = 0.07  # to fall into a dip, and to climb out


@dataclass(frozen=True)
class LineNote:
    start: int  # frames; a note that is not after a rest starts where the one before stops
    stop: int
    pitch: float
    attacked: bool = True


def find_line_notes(
    pitch: np.ndarray,
    centre: np.ndarray,
    level_db: np.ndarray,
    noisiness: np.ndarray,
    frame_seconds: float,
) -> list[LineNote]:
    """Also mends `pitch` where it was lost or wrong within the notes, and fills in `centre`."""
    clear = (pitch > 0) & (noisiness < _CLEAR)
    if np.sum(clear) * frame_seconds < _SHORTEST_SECONDS:
        return []
    loud_db = float(np.quantile(level_db[clear], 0.97))
    pitch[level_db < max(loud_db - _TAIL_DB, SILENT_DB)] = 0
    notes: list[LineNote] = []
    for start, stop in _phrases(pitch, level_db, clear, loud_db, frame_seconds):
        part = slice(start, stop)
        phrase = _Phrase(pitch[part], level_db[part], noisiness[part], frame_seconds)
        found = phrase.notes(loud_db - FAINTEST_DB)
        centre[part] = phrase.centre
        notes += [replace(n, start=n.start + start, stop=n.stop + start) for n in found]
    return notes


def _phrases(
    pitch: np.ndarray, level_db: np.ndarray, clear: np.ndarray, loud_db: float, step: float
) -> list[list[int]]:
    """The stretches that have a pitch with no rest in it."""
    phrases: list[list[int]] = []
    side = round(_DIP_SECONDS / step)
    for start, stop in runs_of(pitch > 0):
        heard = clear[start:stop] & (level_db[start:stop] > loud_db - FAINTEST_DB)
        if np.sum(heard) * step < _SHORTEST_SECONDS / 2:
            pitch[start:stop] = 0
            continue
        if phrases and (start - (end := phrases[-1][1])) * step <= _BRIDGED_SECONDS:
            sides = min(level_db[max(end - side, 0) : end].max(), level_db[start:][:side].max())
            if level_db[end:start].min() > sides - 20:
                phrases[-1][1] = stop
                continue
        phrases.append([start, stop])
    return phrases


class _Phrase:
    """The curves of one such stretch."""

    def __init__(
        self, pitch: np.ndarray, level_db: np.ndarray, noisiness: np.ndarray, step: float
    ) -> None:
        self.pitch, self.noisiness, self.step = pitch, noisiness, step
        self.level_db = moving_mean(level_db, 3)
        self.known = pitch > 0
        known = np.flatnonzero(self.known)
        nearest = np.interp(np.arange(len(pitch)), known, np.arange(len(known))).round()
        pitch[:] = pitch[known[nearest.astype(int)]]
        self.centre = without_vibrato(pitch, step)

    def notes(self, faintest_db: float) -> list[LineNote]:
        plateaus = [self._note(*each) for each in pairwise(plateau_edges(self.centre, self.step))]
        plateaus = self._merged(plateaus)
        beside = zip([None, *plateaus], plateaus, [*plateaus[1:], None], strict=False)
        kept = [note for old, note, new in beside if self._is_note(old, note, new, faintest_db)]
        if not kept:
            whole = self._note(0, len(self.pitch))  # a slide that never rests
            clear = np.sum(self.noisiness < _CLEAR) * self.step > 2 * _SHORTEST_SECONDS
            return [whole] if clear else []
        edges = [0, *(self._border(*pair) for pair in pairwise(kept)), len(self.pitch)]
        notes = [
            replace(n, start=a, stop=b) for n, a, b in zip(kept, edges, edges[1:], strict=False)
        ]
        notes = self._merged(notes)
        for index in range(len(notes)):
            self._mend(notes[index], [note.pitch for note in notes[max(index - 1, 0) : index + 2]])
        return self._articulated(notes)

    def _note(self, start: int, stop: int) -> LineNote:
        return LineNote(start, stop, float(np.median(self.centre[start:stop])))

    def _merged(self, notes: list[LineNote]) -> list[LineNote]:
        """A pitch that drifts is still one note."""
        merged = notes[:1]
        for note in notes[1:]:
            old = merged[-1]
            if abs(note.pitch - old.pitch) >= SAME_NOTE:
                merged.append(note)
                continue
            longer = max(old, note, key=lambda each: each.stop - each.start)
            whole = self._note(old.start, note.stop)
            strays = abs(whole.pitch - longer.pitch) > SAME_NOTE
            merged[-1] = replace(whole, pitch=longer.pitch) if strays else whole
        return merged

    def _is_note(
        self, old: LineNote | None, note: LineNote, new: LineNote | None, faintest_db: float
    ) -> bool:
        """Not a part of a slide, a scoop, a fall, or two notes that ring together."""
        part, seconds = slice(note.start, note.stop), (note.stop - note.start) * self.step
        on_pitch = self.known[part] & (np.abs(self.centre[part] - note.pitch) < 0.25)
        if np.sum(on_pitch) * self.step < 0.75 * _SHORTEST_SECONDS:
            return False
        if self.level_db[part].max() < faintest_db or self.noisiness[part].min() > _CLEAR:
            return False
        others = [each for each in (old, new) if each]
        if others and all(is_undertone(note.pitch, each.pitch) for each in others):
            if len(others) == 2 and abs(others[0].pitch - others[1].pitch) > SAME_NOTE:
                return seconds > 0.5
            if seconds < 0.12:
                return False
        if seconds > 2 * _ORNAMENT_SECONDS or not others:
            return True
        if (old is None or new is None) and seconds < _ORNAMENT_SECONDS:
            (other,) = others
            if self.level_db[part].max() < np.median(self.level_db[other.start : other.stop]) - 12:
                return False
            if seconds < 0.1 and other.stop - other.start > 3 * (note.stop - note.start):
                return False
        if old and new and seconds < 0.12:
            beside_db = min(self.level_db[each.start : each.stop].max() for each in others)
            if np.median(self.level_db[part]) < beside_db - 7:
                return False
        if old and new and seconds > 0.1 and (note.pitch > old.pitch) != (new.pitch > note.pitch):
            return True
        # A slide passes through at one speed, where a note slows almost to a stop.
        middle = self.centre[part][(note.stop - note.start) // 5 :][: 3 * len(on_pitch) // 5 + 1]
        early, late = (np.median(half) for half in np.array_split(middle, 2))
        step = sum(abs(each.pitch - note.pitch) for each in others) / len(others)
        return bool(abs(late - early) < 0.15 * min(step, 3))

    def _border(self, old: LineNote, new: LineNote) -> int:
        """Where the pitch is half way, or else where it was last the old note's."""
        reach = round(0.05 / self.step)
        first = max(old.stop - reach, (old.start + old.stop + 1) // 2)
        between = self.pitch[first : min(new.start + reach, (new.start + new.stop) // 2)]
        nearer = np.abs(between - new.pitch) < np.abs(between - old.pitch)
        nearer |= between < min(old.pitch, new.pitch) - 3
        return first + int(np.argmin(np.cumsum([0, *np.where(nearer, 1, -1)])))

    def _mend(self, note: LineNote, near: list[float]) -> None:
        """What lies far outside a note and its neighbours is an error, unless it slides there."""
        pitch, centre = (each[note.start : note.stop] for each in (self.pitch, self.centre))
        leaps = np.flatnonzero(np.abs(np.diff(pitch)) > 1.5) + 1
        for start, stop in pairwise([0, *leaps, len(pitch)]):
            if np.abs(pitch[start:stop] - note.pitch).min() > 1.5:
                pitch[start:stop] = centre[start:stop] = note.pitch

    def _articulated(self, notes: list[LineNote]) -> list[LineNote]:
        """Mark the notes that start from a dip, and part those that are played again."""
        side = round(_DIP_SECONDS / self.step)
        padded = sliding_window_view(np.pad(self.level_db, side, "edge"), side + 1).max(axis=1)
        before, after = padded[:-side] - self.level_db, padded[side:] - self.level_db
        depth = np.minimum(before, after)
        sudden = np.pad(self.level_db, (0, 4), "edge")[4:] - padded[:-side]
        result = []
        for note in notes:
            near = slice(max(note.start - side // 2, 0), note.start + side // 2)
            attacked = depth[near].max() > ATTACK_DIP_DB or sudden[near].max() > STRIKE_DB
            edges = [note.start, *self._repeats(note, depth, sudden), note.stop]
            result += [
                LineNote(
                    a, b, self._pitch_of(a, b, note), bool(attacked) or a > note.start or not a
                )
                for a, b in pairwise(edges)
            ]
        return result

    def _pitch_of(self, start: int, stop: int, note: LineNote) -> float:
        centre = self.centre[start:stop]
        near = centre[np.abs(centre - note.pitch) < SAME_NOTE]
        return float(np.median(near)) if len(near) else note.pitch

    def _repeats(self, note: LineNote, depth: np.ndarray, sudden: np.ndarray) -> list[int]:
        margin = round(0.08 / self.step)
        first, last = note.start + margin, note.stop - margin
        if last <= first:
            return []
        peak_db = self.level_db[note.start : note.stop].max()
        swing = np.abs(self.pitch - self.centre)[first:last]
        dips = [
            first + a + int(self.level_db[first + a : first + b].argmin())
            for a, b in runs_of(depth[first:last] > REPEAT_DIP_DB / 2)
        ]
        # Vibrato sweeps the partials through resonances, so the level dips at each of its cycles.
        usual = np.median(depth[dips]) if len(dips) > 1 and swing.mean() > 0.06 else 0.0
        floor = np.median(self.noisiness[first:last])
        found = []
        for dip in dips:
            broken = self.noisiness[dip - 4 : dip + 5].max() > 0.1 + 3 * floor
            least = REPEAT_DIP_DB * (0.7 if broken else 1.4) + min(usual, 12) * (not broken)
            if depth[dip] > least:
                found.append(dip)
        found += [first + b for _, b in runs_of(sudden[first:last] > STRIKE_DB)]
        repeats = [note.start]
        for frame in sorted(found):
            old, new = (
                self.level_db[repeats[-1] : frame],
                self.level_db[frame : note.stop - margin // 2],
            )
            if (
                frame - repeats[-1] >= margin
                and min(old.max(), new[: 2 * margin].max()) > peak_db - 14
            ):
                repeats.append(frame)
        return repeats[1:]


def is_undertone(pitch: float, other: float) -> bool:
    """Whether `other` is one of its harmonics. Two notes together repeat at such a pitch."""
    ratio = 2 ** ((other - pitch) / 12)
    return bool(ratio > 1.9 and abs(ratio / round(ratio) - 1) < 0.025)
