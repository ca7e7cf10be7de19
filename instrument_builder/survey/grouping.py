"""Sorts a folder's takes by ear: notes, other articulations, drums and stray noises."""

from collections.abc import Sequence

import numpy as np

from instrument_builder.arrangement.kits import names_a_drum
from instrument_builder.survey.summary import TakeSummary

UNPITCHED, SHORT, HELD = "unpitched", "short", "held"
FAINT_DB = 18.0  # under the set's usual level
ROOM_DB = -60.0  # of full scale: steady noise this low is no sound that anyone played
SHORT_SECONDS = 0.45
CLEAR_FIT = 0.6


def group_takes(
    summaries: Sequence[TakeSummary], expected: Sequence[float | None]
) -> tuple[dict[str, list[int]], dict[int, str]]:
    """Indices by the label of their instrument, and the reason for each take that is in none.

    `expected` is the pitch that each name gives, if the names of the set can be believed.
    """
    usual_db = float(
        np.median([each.peak_db for each in [h for h in summaries if h.pitched] or summaries])
    )
    kit = _is_kit([h for h in summaries if h.pitched or h.peak_db > usual_db - FAINT_DB])
    groups: dict[str, list[int]] = {}
    reasons = {}
    for index, each in enumerate(summaries):
        by_ear = each.take.pitch is None and each.take.transposes is None
        toneless = not each.pitched and (expected[index] is None or each.estimate.tonality < 0.1)
        faint = each.peak_db < usual_db - FAINT_DB
        hiss = toneless and not each.decays and each.body_seconds > SHORT_SECONDS
        if by_ear and hiss and (faint or each.peak_db < ROOM_DB):
            reasons[index] = "it is silent but for faint noise"
        elif kit:
            groups.setdefault(UNPITCHED, []).append(index)
        elif by_ear and toneless and (faint or not each.decays):
            reasons[index] = "it holds only noise, and no note"
        elif by_ear and faint and _is_after_sound(each, summaries):
            reasons[index] = "it is faint and brief, like a release noise"
        else:
            groups.setdefault(UNPITCHED if by_ear and toneless else "", []).append(index)
    if main := groups.get(""):
        apart, label = _other_articulation([summaries[index] for index in main])
        for index, other in zip(groups.pop(""), apart, strict=True):
            groups.setdefault(label if other else "", []).append(index)
    return dict(sorted(groups.items())), reasons


def _is_kit(summaries: Sequence[TakeSummary]) -> bool:
    """Toms, cowbells and cymbals have pitches too, but these belong to no one scale."""
    zones = [each.take.keys for each in summaries if each.take.transposes is not None]
    if not all(keys and keys[0] == keys[1] for keys in zones):  # its author transposes it
        return False
    pitched = [each for each in summaries if each.pitched]
    if not pitched:
        return not any(each.hints and each.estimate.tonality > 0.1 for each in summaries) or any(
            names_a_drum(each.take.name) for each in summaries
        )
    misses = [min((abs((h.pitch - p + 6) % 12 - 6) for p in h.hints), default=6) for h in pitched]
    if np.sum(np.array(misses) < 0.75) > 0.5 * len(summaries):
        return False
    if np.mean([each.decays for each in pitched]) <= 0.5:
        return False
    pitches = np.array([each.pitch for each in pitched])
    in_tune = len(set(pitches.round())) > 2 and abs(np.exp(2j * np.pi * pitches).mean()) > 0.8
    clear = np.median([each.estimate.candidates[0].fit for each in pitched]) > CLEAR_FIT
    if np.mean([names_a_drum(each.take.name) for each in summaries]) >= 0.4:
        return not (in_tune and clear and len(pitched) == len(summaries))  # as in "Tom's guitar 1"
    return 1 - len(pitched) / len(summaries) >= (0.6 if in_tune or clear else 0.2)


def _is_after_sound(take: TakeSummary, summaries: Sequence[TakeSummary]) -> bool:
    """What a damper leaves of a note. A soft note would last about as long as a loud one."""
    louder = [
        each.seconds
        for each in summaries
        if each.pitched
        and abs(each.pitch - take.pitch) < 2.5
        and each.peak_db > take.peak_db + FAINT_DB
    ]
    return bool(louder) and take.seconds < min(0.2 * min(louder), SHORT_SECONDS)


def _other_articulation(summaries: Sequence[TakeSummary]) -> tuple[np.ndarray, str]:
    """Which takes are of the lesser of two kinds, and its label.

    Two kinds share a range. An instrument whose notes shorten towards the top is one kind.
    """
    none = np.zeros(len(summaries), bool), ""
    if any(each.take.keys or each.take.sustains is not None for each in summaries):
        return none
    pitches = np.array([each.pitch for each in summaries])
    bodies = np.array([each.body_seconds for each in summaries])
    decaying = np.array([each.decays for each in summaries])
    held = ~decaying & (bodies > SHORT_SECONDS)
    if not held.any():
        return none
    short = (bodies < SHORT_SECONDS) & (bodies < 0.3 * np.median(bodies[held]))
    if short.any() and held.sum() > 0.7 * np.sum(~short) and _share_a_range(pitches, short):
        kind = short
    elif min(decaying.sum(), np.sum(~decaying)) >= max(2, 0.3 * len(summaries)):
        first, second = (np.unique(pitches[side].round(1)) for side in (decaying, ~decaying))
        near = np.abs(first[:, None] - second) < 0.6
        if max(near.any(axis=0).mean(), near.any(axis=1).mean()) <= 0.6:
            return none
        kind = decaying
    else:
        return none
    return (kind, SHORT) if kind.mean() <= 0.5 else (~kind, HELD)


def _share_a_range(pitches: np.ndarray, kind: np.ndarray) -> bool:
    return any(
        np.mean((inner > outer.min() - 0.6) & (inner < outer.max() + 0.6)) >= 0.5
        for inner, outer in ((pitches[kind], pitches[~kind]), (pitches[~kind], pitches[kind]))
    )
