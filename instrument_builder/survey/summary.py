"""A summary of one take: its likely pitches, its level and how it ends."""

from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.excerpt import FRAME_SECONDS, Excerpt, find_note
from instrument_builder.analysis.landmarks import decays
from instrument_builder.analysis.pitch.candidates import PitchEstimate, estimate_pitch
from instrument_builder.analysis.serra.mismatch import vote_on_pitch
from instrument_builder.sources.take import Take
from instruments.pitch import pitch_from_hz

FEWEST_PERIODS = 12  # a thud that dies sooner has no pitch to speak of
UNPITCHED_HZ = 200.0  # a reference for the ratios of a sound that has no peaks
CUT_SECONDS = 1.2  # a sampler's take may end this soon, at its loop, before it has faded much
LATEST_BLOW_SECONDS = 0.2  # a section of players does not pluck all at once


@dataclass(frozen=True)
class TakeSummary:
    take: Take
    estimate: PitchEstimate
    decays: bool
    seconds: float  # within 25 dB of its peak
    body_seconds: float  # within 10 dB
    peak_db: float

    @property
    def pitched(self) -> bool:
        if not self.estimate.candidates:
            return False
        best, tonality = self.estimate.candidates[0], self.estimate.tonality
        clear = tonality > 0.6 or (tonality > 0.2 and best.fit > 0.6)
        return clear and best.frequency_hz * self.seconds > FEWEST_PERIODS

    @property
    def pitch(self) -> float:
        """The likeliest, by the sound alone."""
        candidates = self.estimate.candidates
        return pitch_from_hz(candidates[0].frequency_hz if candidates else UNPITCHED_HZ)

    @property
    def hints(self) -> tuple[float, ...]:
        return self.take.pitch_hints if self.take.pitch is None else (self.take.pitch,)


def summarise(take: Take, fundamental: str = "comb") -> TakeSummary:
    excerpt = find_note(take.load(), trim=not take.as_loud_as_recorded)
    seconds, body = (float(np.sum(excerpt.levels_db > -db)) * FRAME_SECONDS for db in (25, 10))
    struck = _falls_at_once(excerpt, seconds) or _fades_from_its_start(excerpt)
    estimate = estimate_pitch(excerpt, struck=struck)
    if fundamental == "twm":
        estimate = vote_on_pitch(excerpt, estimate)
    return TakeSummary(take, estimate, struck, seconds, body, excerpt.peak_db)


def _falls_at_once(excerpt: Excerpt, seconds: float) -> bool:
    """A blow with no plateau after it, however unevenly its tail beats."""
    end = float(np.flatnonzero(excerpt.levels_db > -6)[-1]) * FRAME_SECONDS
    start = float(np.argmax(excerpt.levels_db > -3)) * FRAME_SECONDS
    return start < LATEST_BLOW_SECONDS and end - start < min(0.4 * (seconds - start), 0.5)


def _fades_from_its_start(excerpt: Excerpt) -> bool:
    """Unlike a bowed note's diminuendo, a string's decay is under way in its first second."""
    levels, blow = excerpt.levels_db, round(LATEST_BLOW_SECONDS / FRAME_SECONDS)
    end = int(0.85 * min(np.flatnonzero(levels > -25)[-1], 1.5 / FRAME_SECONDS))
    start = min(blow // 2, end // 3)
    if end - start < 5:
        return decays(excerpt)
    times = np.arange(start, end) * FRAME_SECONDS
    level_slope, treble_slope = (  # in dB a second
        np.polyfit(times, curve[start:end], 1)[0] for curve in (levels, excerpt.treble_db)
    )
    drop_db = levels[:blow].max() - levels[2 * end // 3 : end].mean()
    sharp = np.argmax(levels > levels[:blow].max() - 4) * FRAME_SECONDS <= 0.04
    steep = drop_db > 3 and level_slope < -1 and min(level_slope, treble_slope) < -4
    if sharp and steep and excerpt.seconds < CUT_SECONDS:
        return True
    return decays(excerpt) and bool(drop_db > 2 and (level_slope < -1.5 or treble_slope < -2.5))
