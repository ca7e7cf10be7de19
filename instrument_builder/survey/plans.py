"""What a set as a whole says about how each of its takes is to be analysed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from instrument_builder.analysis.pitch.candidates import HIGHEST_HZ, Candidate
from instrument_builder.sources.take import Recording, Take
from instrument_builder.survey.grouping import SHORT, UNPITCHED, group_takes
from instrument_builder.survey.summary import UNPITCHED_HZ, TakeSummary, summarise
from instruments.errors import TimbrelError
from instruments.pitch import hz_from_pitch, pitch_from_hz, pitch_name

__all__ = ["Plan", "TakeSummary", "plan_set", "summarise"]

NAME_REACH = 4.5  # semitones: a take this near its name is in the name's octave
NAME_WEIGHT = 1.4  # how much better another octave must fit to overrule the name
HARMONIC = 0.68  # the share of its peaks that a harmonic series must explain
STACCATO_SECONDS = 0.25  # notes this short have no sustain to draw out, unless they have a loop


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


def plan_set(summaries: Sequence[TakeSummary]) -> dict[str, list[Plan]]:
    """The plans of each instrument in the set, by a label; the main one's is empty.

    A take that is left out gets a plan that gives the reason when it is loaded.
    """
    releases = [each for each in summaries if _is_release(each.take)]
    notes = [each for each in summaries if not _is_release(each.take)]
    if notes and releases:  # dampers and jacks say nothing of the notes, nor the notes of them
        plans = plan_set(notes)
        plans[""] += plan_set(releases)[""]
        return plans
    offset = _name_offset(summaries)
    named = [_expected(each, offset) for each in summaries]
    groups, reasons = group_takes(summaries, named)
    plans = {
        label: _plans([(summaries[index], named[index]) for index in members], label)
        for label, members in groups.items()
    }
    if "" not in plans:
        plans = {"": _on_named_keys(plans.get(UNPITCHED, []))}
    for index, reason in reasons.items():
        take = replace(summaries[index].take, load=partial(_refuse, reason))
        plans[""].append(Plan(take, UNPITCHED_HZ, False, False, False, False))
    return plans


def _is_release(take: Take) -> bool:
    return take.response is not None and take.response.rank.on_release


def _refuse(reason: str) -> Recording:
    raise TimbrelError(reason)


def _on_named_keys(drums: list[Plan]) -> list[Plan]:
    """Where every drum's name gives a key, that is where it is wanted."""
    keys = [plan.take.pitch_hints[:1] for plan in drums if plan.take.keys is None]
    named = len(keys) == len(drums) and all(key and 24 <= key[0] <= 108 for key in keys)
    if not named or len(set(keys)) < 2:
        return drums
    return [
        replace(plan, take=replace(plan.take, pitch=plan.take.pitch or float(round(key[0]))))
        for plan, key in zip(drums, keys, strict=True)
    ]


def _plans(members: list[tuple[TakeSummary, float | None]], label: str) -> list[Plan]:
    brief = [each.seconds < STACCATO_SECONDS and not each.take.looped for each, _ in members]
    share = 1.0 if label == SHORT or all(brief) else np.mean([each.decays for each, _ in members])
    harmonic = np.median([each.estimate.harmonicity for each, _ in members]) >= HARMONIC
    # Bars and drums die away by themselves, and nobody damps them.
    rings = bool(not harmonic or np.median([each.seconds for each, _ in members]) < 0.45)
    plans = []
    for each, expected in members:
        take = each.take
        decaying = each.decays if share == 0.5 else share > 0.5
        sustains = take.sustains if take.sustains is not None else not decaying
        retuned = take.keys is not None and take.pitch != take.keys[0]
        if (label == UNPITCHED and not retuned) or take.transposes is False:
            sustains = (
                take.sustains if take.sustains is not None else not each.decays and each.seconds > 1
            )
            frequency_hz = hz_from_pitch(each.pitch)
            steady = each.pitched and sustains and each.estimate.harmonicity >= HARMONIC
            plans.append(Plan(take, frequency_hz, False, steady, sustains, True))
            continue
        frequency_hz = _fundamental_hz(each, expected)
        tonal = bool(harmonic) and each.estimate.tonality > 0.15
        plan = Plan(take, frequency_hz, True, tonal, sustains, rings)
        plans.append(replace(plan, remark=_disagreement(take, pitch_from_hz(frequency_hz))))
    return plans


def _name_offset(summaries: Sequence[TakeSummary]) -> float | None:
    """The octaves by which the set sounds away from its names; None if they give no pitch."""
    pairs = [(each.pitch, each.hints) for each in summaries if each.pitched and each.hints]
    if not pairs:
        return 0.0 if any(each.take.pitch is not None for each in summaries) else None
    octaves = np.array([0, 12, -12, 24, -24, 36, -36])
    misses = np.array(
        [np.abs(pitch - np.array(hints) - octaves[:, None]).min(axis=1) for pitch, hints in pairs]
    )
    votes = (misses < 2.5).mean(axis=0)
    return float(octaves[votes.argmax()]) if votes.max() >= 0.4 else None


def _expected(summary: TakeSummary, offset: float | None) -> float | None:
    take = summary.take
    if offset is None or not summary.hints:
        return take.pitch
    pitch = summary.pitch
    return min(
        (hint + offset for hint in summary.hints),
        key=lambda p: abs((pitch - p + 6) % 12 - 6) + abs(pitch - p) / 100,
    )


def _fundamental_hz(summary: TakeSummary, expected: float | None) -> float:
    candidates, stated = summary.estimate.candidates, summary.take.pitch

    def miss(candidate: Candidate, pitch: float | None) -> float:
        return np.inf if pitch is None else abs(pitch_from_hz(candidate.frequency_hz) - pitch)

    def merit(candidate: Candidate) -> float:
        if min(miss(candidate, expected), miss(candidate, stated)) < 0.7:
            return candidate.fit * NAME_WEIGHT * (1.15 if stated is None else 1.3)
        return candidate.fit * (NAME_WEIGHT if miss(candidate, expected) < NAME_REACH else 1)

    best = max(candidates, key=merit, default=None)
    if expected is not None and (best is None or (merit(best) < 0.45 and miss(best, expected) > 1)):
        return float(np.clip(hz_from_pitch(expected), 16, HIGHEST_HZ))
    return best.frequency_hz if best else UNPITCHED_HZ


def _disagreement(take: Take, pitch: float) -> str:
    if take.pitch is not None or not take.pitch_hints:
        return ""
    named = min(take.pitch_hints, key=lambda hint: abs(hint - pitch))
    if abs(named - pitch) < 0.75:
        return ""
    return f"{take.name} is named {pitch_name(named)} but sounds {pitch_name(pitch)}"
