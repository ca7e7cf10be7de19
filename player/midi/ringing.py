"""Whether a patch plays lines, and how long a held note is loud enough for legato to take it over.

The engine may be far behind the performer, so this is worked out from the model, not asked.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from instruments.model import Join, Timbre
from player.controls import Control
from player.patch.patch import Patch, TimbreTables

_FALL_DB = 20.0
_TEMPLATE_SHARE = 0.25  # templates follow a decay for about 60 dB, and it is steepest at first
_LEAST_WEIGHT = 0.2  # in a hybrid, a part this faint lies _FALL_DB under its own level
# With a slower attack or release than these, the user has made a pad of the instrument.
_PAD_ATTACK_SECONDS, _PAD_RELEASE_SECONDS, _PAD_SCALE = 0.1, 0.3, 2.5


@dataclass(frozen=True)
class Joining:
    joins: tuple[Join, ...]  # as its players made them
    in_one_voice: bool  # a voice can go on to any key, and outlasts a moment's release


def joining(patch: Patch, controls: Mapping[Control, float]) -> Joining | None:
    """None for a sound whose notes are left alone."""
    parts = _prominent(patch, controls)
    if (
        controls[Control.AS_RECORDED]
        or controls[Control.ATTACK] > _PAD_ATTACK_SECONDS
        or controls[Control.RELEASE] > _PAD_RELEASE_SECONDS
        or max(controls[Control.ATTACK_SCALE], controls[Control.RELEASE_SCALE]) > _PAD_SCALE
        or not all(part.plays_lines for part in parts)
    ):
        return None
    fades_slowly = controls[Control.RELEASE] < 0 and controls[Control.RELEASE_SCALE] >= 0.5
    joins = tuple(join for part in parts for join in part.timbre.joins)
    authored = any(part.zoned or part.chart for part in patch.parts)
    return Joining(joins, fades_slowly and not authored)


def ring_seconds(patch: Patch, pitch: float, controls: Mapping[Control, float]) -> float:
    """Infinite for a sound that sustains, and 0 for one that cannot change its pitch."""
    return max(_of_timbre(part.timbre, pitch) for part in _prominent(patch, controls))


def _prominent(patch: Patch, controls: Mapping[Control, float]) -> list[TimbreTables]:
    weights = envelope_weights(len(patch.parts), controls)
    return [part for part, w in zip(patch.parts, weights, strict=False) if w >= _LEAST_WEIGHT]


def envelope_weights(count: int, controls: Mapping[Control, float]) -> tuple[float, ...]:
    """The share of each of `count` timbres in a hybrid's envelope."""
    x = controls[Control.MORPH_ENVELOPE]
    x = 0.0 if count == 1 else min(max(controls[Control.MORPH_X] if x < 0 else x, 0.0), 1.0)
    y = min(max(controls[Control.MORPH_Y], 0.0), 1.0) if count > 2 else 0.0
    return (1 - x) * (1 - y), x * (1 - y), y * (1 - x) if count == 4 else y, y * x


def _of_timbre(timbre: Timbre, pitch: float) -> float:
    note = min(timbre.notes, key=lambda each: abs(each.pitch - pitch))
    marks = note.landmarks
    if not note.transposes:
        return 0.0
    if marks.sustains:
        return math.inf
    by_rate = _FALL_DB / max(marks.decay_db_per_second, 1e-6)
    return marks.attack_seconds + min(by_rate, _TEMPLATE_SHARE * marks.sustain_end_seconds)
