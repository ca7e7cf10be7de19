"""A first hearing of every take, and what the set as a whole then says about each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from instrument_builder.analysis.excerpt import FRAME_SECONDS, find_note
from instrument_builder.analysis.landmarks import decays
from instrument_builder.analysis.pitch import Candidate, Hearing, hear_pitch
from instrument_builder.sources.take import Take
from instruments.pitch import hz_from_pitch, pitch_from_hz, pitch_name

NAME_REACH = 4.5  # semitones: a take this near its name is in the name's octave
NAME_WEIGHT = 1.4  # how much better another octave must fit to overrule the name
HARMONIC = 0.68  # the share of its peaks that a harmonic series must explain
FEWEST_PERIODS = 12  # a thud that dies sooner has no pitch to speak of
UNPITCHED_HZ = 200.0  # a reference for the ratios of a sound that has no peaks


@dataclass(frozen=True)
class Heard:
    take: Take
    hearing: Hearing
    decays: bool
    seconds: float  # within 25 dB of its peak
    peak_db: float

    @property
    def pitched(self) -> bool:
        if not self.hearing.candidates:
            return False
        best, tonality = self.hearing.candidates[0], self.hearing.tonality
        clear = tonality > 0.6 or (tonality > 0.2 and best.fit > 0.6)
        return clear and best.frequency_hz * self.seconds > FEWEST_PERIODS


@dataclass(frozen=True)
class Plan:
    """How one take is to be analysed."""

    take: Take
    frequency_hz: float
    pitched: bool
    harmonic: bool
    sustains: bool
    rings: bool
    remark: str = ""


def hear(take: Take) -> Heard:
    excerpt = find_note(take.load())
    seconds = float(np.sum(excerpt.levels_db > -25)) * FRAME_SECONDS
    struck = decays(excerpt)
    return Heard(take, hear_pitch(excerpt, struck=struck), struck, seconds, excerpt.peak_db)


def plan_set(heard: Sequence[Heard]) -> dict[str, list[Plan]]:
    """The plans of each instrument in the set, by a label; the main one's is empty."""
    offset = _name_offset(heard)
    named = [_expected(each, offset) for each in heard]
    is_kit = offset is None and np.mean([not each.pitched for each in heard]) > 0.34
    groups: dict[str, list[tuple[Heard, float | None]]] = {}
    for each, expected in zip(heard, named, strict=True):
        by_ear = each.take.pitch is None and each.take.keys is None
        stray = by_ear and not each.pitched and (expected is None or each.hearing.tonality < 0.1)
        groups.setdefault("unpitched" if (is_kit and by_ear) or stray else "", []).append(
            (each, expected)
        )
    main = groups.get("", [])
    decaying = [pair for pair in main if pair[0].decays]
    others = [pair for pair in main if not pair[0].decays]
    smaller = min(decaying, others, key=len)
    if len(smaller) >= max(2, 0.3 * len(main)) and _are_two_articulations(decaying, others):
        groups[""] = others if smaller is decaying else decaying
        groups["short" if smaller is decaying else "held"] = smaller
    plans = {
        label: _plans(members, label != "unpitched") for label, members in sorted(groups.items())
    }
    return plans if "" in plans else {"": plans["unpitched"]}


def _are_two_articulations(*kinds: list[tuple[Heard, float | None]]) -> bool:
    """Two kinds of take on the same pitches, not an instrument that changes with its range."""
    if any(each.take.keys or each.take.sustains is not None for kind in kinds for each, _ in kind):
        return False
    first, second = (np.array([_best_pitch(each) for each, _ in kind]) for kind in kinds)
    near = np.abs(first[:, None] - second) < 0.6
    return bool(max(near.any(axis=0).mean(), near.any(axis=1).mean()) > 0.6)


def _plans(members: list[tuple[Heard, float | None]], pitched: bool) -> list[Plan]:
    decaying = np.mean([each.decays for each, _ in members]) >= 0.5
    harmonic = np.median([each.hearing.harmonicity for each, _ in members]) >= HARMONIC
    # Bars and drums die away by themselves, and nobody damps them.
    rings = bool(not harmonic or np.median([each.seconds for each, _ in members]) < 0.45)
    plans = []
    for each, expected in members:
        take = each.take
        sustains = take.sustains if take.sustains is not None else not decaying
        if not pitched or take.transposes is False:
            sustains = (
                take.sustains if take.sustains is not None else not each.decays and each.seconds > 1
            )
            frequency_hz = hz_from_pitch(_best_pitch(each))
            steady = each.pitched and sustains and each.hearing.harmonicity >= HARMONIC
            plans.append(Plan(take, frequency_hz, False, steady, sustains, True))
            continue
        frequency_hz = _fundamental_hz(each, expected)
        tonal = bool(harmonic) and each.hearing.tonality > 0.15
        plan = Plan(take, frequency_hz, True, tonal, sustains, rings)
        plans.append(replace(plan, remark=_disagreement(take, pitch_from_hz(frequency_hz))))
    return plans


def _best_pitch(heard: Heard) -> float:
    candidates = heard.hearing.candidates
    return pitch_from_hz(candidates[0].frequency_hz if candidates else UNPITCHED_HZ)


def _hints(take: Take) -> tuple[float, ...]:
    return take.pitch_hints if take.pitch is None else (take.pitch,)


def _name_offset(heard: Sequence[Heard]) -> float | None:
    """The octaves by which the set sounds away from its names; None if they give no pitch."""
    pairs = [
        (_best_pitch(each), _hints(each.take))
        for each in heard
        if each.pitched and _hints(each.take)
    ]
    if not pairs:
        return 0.0 if any(each.take.pitch is not None for each in heard) else None
    octaves = np.array([0, 12, -12, 24, -24, 36, -36])
    misses = np.array(
        [np.abs(pitch - np.array(hints) - octaves[:, None]).min(axis=1) for pitch, hints in pairs]
    )
    votes = (misses < 2.5).mean(axis=0)
    return float(octaves[votes.argmax()]) if votes.max() >= 0.4 else None


def _expected(heard: Heard, offset: float | None) -> float | None:
    take = heard.take
    if offset is None or not _hints(take):
        return take.pitch
    pitch = _best_pitch(heard)
    return min(
        (hint + offset for hint in _hints(take)),
        key=lambda p: abs((pitch - p + 6) % 12 - 6) + abs(pitch - p) / 100,
    )


def _fundamental_hz(heard: Heard, expected: float | None) -> float:
    candidates, stated = heard.hearing.candidates, heard.take.pitch

    def miss(candidate: Candidate, pitch: float | None) -> float:
        return np.inf if pitch is None else abs(pitch_from_hz(candidate.frequency_hz) - pitch)

    def merit(candidate: Candidate) -> float:
        if min(miss(candidate, expected), miss(candidate, stated)) < 0.7:
            return candidate.fit * NAME_WEIGHT * (1.15 if stated is None else 1.3)
        return candidate.fit * (NAME_WEIGHT if miss(candidate, expected) < NAME_REACH else 1)

    best = max(candidates, key=merit, default=None)
    if expected is not None and (best is None or (merit(best) < 0.45 and miss(best, expected) > 1)):
        return float(np.clip(hz_from_pitch(expected), 16, 12_000))
    return best.frequency_hz if best else UNPITCHED_HZ


def _disagreement(take: Take, pitch: float) -> str:
    if take.pitch is not None or not take.pitch_hints:
        return ""
    named = min(take.pitch_hints, key=lambda hint: abs(hint - pitch))
    if abs(named - pitch) < 0.75:
        return ""
    return f"{take.name} is named {pitch_name(named)} but sounds {pitch_name(pitch)}"
