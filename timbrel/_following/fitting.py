"""How a line's pitches are moved: into an instrument's range, and onto a tuning."""

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from instruments.model import Timbre
from instruments.pitch import pitch_name

_MARGIN = 2.0  # semitones past its last note that an instrument still plays as itself
_WORTH_MOVING = 1.0  # semitones of the mean distance from the range that an octave must save


@dataclass(frozen=True)
class Fit:
    semitones: float = 0.0
    steps: tuple[float, ...] = ()  # the pitches of the tuning, if notes are pulled to them

    @property
    def snaps(self) -> bool:
        return bool(self.steps)

    def target(self, pitch: float) -> float:
        """Where a note that rests on this pitch is played."""
        moved = pitch + self.semitones
        above = bisect.bisect(self.steps, moved)
        near = self.steps[max(above - 1, 0) : above + 1]
        return min(near, key=lambda step: abs(step - moved), default=moved)


def fit_for(settings: Mapping[str, Any], tuning: Sequence[float | None], snap: bool) -> Fit:
    """A tuning that is given is one to snap to."""
    snaps = snap or any(name in settings for name in ("tuning", "kbm", "a4"))
    return Fit(steps=tuple(sorted(each for each in tuning if each is not None)) if snaps else ())


def range_of(timbres: Sequence[Timbre]) -> tuple[float, float]:
    """What the parts of a hybrid share, or the gap between them if they share nothing."""
    pitches = [[note.pitch for note in each.notes if note.transposes] for each in timbres]
    ends = max(min(each) for each in pitches if each), min(max(each) for each in pitches if each)
    return min(ends), max(ends)


def octaves_into(
    limits: tuple[float, float], pitches: Sequence[float], weights: Sequence[float], now: int = 0
) -> int:
    """The move that puts most of the notes in the range, and of such moves the nearest to `now`."""
    low, high = limits[0] - _MARGIN, limits[1] + _MARGIN

    def cost(octaves: int) -> float:
        moved = np.array(pitches) + 12 * octaves
        outside = np.average(np.abs(moved - np.clip(moved, low, high)), weights=weights)
        return float(outside) + _WORTH_MOVING * abs(octaves - now)

    return min(range(-8, 9), key=cost)


def moved_text(octaves: int, name: str, limits: tuple[float, float]) -> str:
    count = "an octave" if abs(octaves) == 1 else f"{abs(octaves)} octaves"
    how = f"{count} {'higher' if octaves > 0 else 'lower'}" if octaves else "at its own pitch"
    ends = f"{pitch_name(limits[0])} to {pitch_name(limits[1])}"
    advice = "; a transpose of 0 keeps it where it was" if octaves else ""
    return f"the line is played {how}, in the range of {name} ({ends}){advice}"
