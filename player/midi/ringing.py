"""How long a held note stays loud enough for a legato note to take it over.

The engine may be far behind the performer, so this is worked out from the model, not asked.
"""

import math
from collections.abc import Mapping

from instruments.model import Timbre
from player.controls import Control
from player.patch.patch import Patch

_FALL_DB = 20.0
_TEMPLATE_SHARE = 0.25  # templates follow a decay for about 60 dB, and it is steepest at first
_LEAST_WEIGHT = 0.2  # in a hybrid, a part this faint lies _FALL_DB under its own level


def ring_seconds(patch: Patch, pitch: float, controls: Mapping[Control, float]) -> float:
    """Infinite for a sound that sustains, and 0 for one that cannot change its pitch."""
    weights = envelope_weights(len(patch.parts), controls)
    return max(
        _of_timbre(part.timbre, pitch)
        for part, weight in zip(patch.parts, weights, strict=False)
        if weight >= _LEAST_WEIGHT
    )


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
