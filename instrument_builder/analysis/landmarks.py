"""Attack, sustain and release, read from a note's level curve."""

from dataclasses import replace

import numpy as np

from instrument_builder.analysis.excerpt import FRAME_SECONDS, Excerpt
from instrument_builder.analysis.signals import moving_mean
from instruments.levels import decibels
from instruments.model import Landmarks

LONGEST_SUSTAIN_SECONDS = 8.0  # enough variety for the player to wander in
DAMPER_SECONDS = 0.4  # a recording of a decaying note does not show how it is stopped
CUT_RELEASE_SECONDS = 0.25  # nor does a sustained one that was cut off
BLOW_SECONDS = 0.3  # a decaying note is as loud as this much of its start
HELD_SECONDS = 0.8  # and a held one as the start of its sustain: few notes of a tune last longer
SLOWEST_DECAY_DB = 2.0  # each second, so that every decaying note ends


def decays(excerpt: Excerpt) -> bool:
    """Whether the note is loudest at its start and falls from there on."""
    levels = _steadied(excerpt)
    length = int(np.flatnonzero(levels > levels.max() - 25)[-1]) + 1
    if length < 10:
        return True
    early, middle, late = (
        np.mean(levels[int(start * length) : int(end * length) + 1])
        for start, end in ((0.03, 0.2), (0.3, 0.5), (0.55, 0.8))
    )
    struck = np.argmax(levels > levels.max() - 2) < max(0.12 * length, 8)
    return bool(struck and early - middle > 1.2 and middle - late > 0.8 and early - late > 3)


def find_landmarks(
    excerpt: Excerpt, *, sustains: bool, rings: bool, held: bool = False
) -> Landmarks:
    """A note that `rings` has no damper, as a bar or a drum has none.

    One that is `held` is known to sustain up to the end of its take, at whatever level.
    """
    if not sustains:
        return _decaying(excerpt, rings)
    landmarks = _sustaining(excerpt)
    if not held:
        return landmarks
    end = min(max(excerpt.seconds - 0.03, 0.8 * excerpt.seconds), LONGEST_SUSTAIN_SECONDS)
    attack = min(landmarks.attack_seconds, end / 2)
    return replace(
        landmarks,
        attack_seconds=attack,
        sustain_start_seconds=(attack + end) / 2,
        sustain_end_seconds=end,
        release_seconds=CUT_RELEASE_SECONDS,
    )


def loudness_db(excerpt: Excerpt, landmarks: Landmarks) -> float:
    """The level by which notes are evened out, relative to the excerpt's peak."""
    power = 10 ** (excerpt.levels_db / 10)
    if not landmarks.sustains:
        span = round(BLOW_SECONDS / FRAME_SECONDS)
        return float(decibels(np.convolve(power, np.ones(span) / span).max()))
    start = round(landmarks.sustain_start_seconds / FRAME_SECONDS)
    end = round(
        min(landmarks.sustain_end_seconds, landmarks.sustain_start_seconds + HELD_SECONDS)
        / FRAME_SECONDS
    )
    return float(decibels(np.mean(power[min(start, len(power) - 1) : end + 1])))


def _steadied(excerpt: Excerpt) -> np.ndarray:
    return decibels(moving_mean(10 ** (excerpt.levels_db / 10), 9))


def _sustaining(excerpt: Excerpt) -> Landmarks:
    levels = _steadied(excerpt)
    body = np.flatnonzero(levels > levels.max() - 15)
    plateau = float(np.median(levels[body]))
    attack = int(np.argmax(levels > plateau - 4))
    end = int(np.flatnonzero(levels > plateau - 3)[-1])
    fall = levels[end:] - levels[end]
    span = min(int(np.argmax(fall < -25)) or len(fall), len(fall)) - 1
    release = CUT_RELEASE_SECONDS
    if fall[span] < -10:
        steep = span - int(np.argmax(fall < -4))
        release = max(steep, 1) * FRAME_SECONDS * 60 / -(fall[span] + 4)
    # Upper partials fade before the level does.
    treble = excerpt.treble_db
    end = min(end, int(np.flatnonzero(treble > np.median(treble[body]) - 3)[-1]))
    end = max(end - min((end - attack) // 16, 12), attack + 2)
    end = min(end, attack + round(LONGEST_SUSTAIN_SECONDS / FRAME_SECONDS), len(levels) - 1)
    attack = min(attack, end - 1)
    start = attack + min((end - attack) // 3, 80)
    return Landmarks(
        onset_seconds=excerpt.onset_seconds,
        attack_seconds=max(attack, 1) * FRAME_SECONDS,
        sustain_start_seconds=start * FRAME_SECONDS,
        sustain_end_seconds=end * FRAME_SECONDS,
        release_seconds=float(np.clip(release, 0.08, 1.5)),
        sustains=True,
        decay_db_per_second=0.0,
    )


def _decaying(excerpt: Excerpt, rings: bool) -> Landmarks:
    levels = excerpt.levels_db
    attack = int(np.argmax(levels > levels.max() - 2))
    # A take that stops while it is still loud was cut or faded there, and the note goes on.
    end, margin = len(levels) - 1, min(24, len(levels) // 8)
    if margin and levels[end - margin] > levels.max() - 50:
        end -= margin
    start = attack + (end - attack) // 2
    slope = overall = (levels.max() - levels[end]) / (max(end - attack, 1) * FRAME_SECONDS)
    if end - start > 3:
        slope = -np.polyfit(np.arange(start, end) * FRAME_SECONDS, levels[start:end], 1)[0]
    slope = float(max(slope, overall / 3, SLOWEST_DECAY_DB))
    attack_seconds = max(attack * FRAME_SECONDS, 0.002)
    return Landmarks(
        onset_seconds=excerpt.onset_seconds,
        attack_seconds=attack_seconds,
        sustain_start_seconds=attack_seconds,
        sustain_end_seconds=max(end * FRAME_SECONDS, attack_seconds + FRAME_SECONDS),
        release_seconds=3.0 if rings else DAMPER_SECONDS,
        sustains=False,
        decay_db_per_second=slope,
    )
