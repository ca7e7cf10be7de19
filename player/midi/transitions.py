"""How a player would make one join: from the phrases that an instrument was built from, if any."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from instruments.model import Join

# The medians of each kind over 22 joins by a cellist, a saxophonist and a singer, as
# benchmarks/joins.py measures them. docs/melodies.md credits the recordings.
USUAL = (
    Join(2, 0.062, 8.4, 0.035, 0.4),
    Join(-2, 0.090, 4.6, 0.030, 1.2),
    Join(6, 0.058, 9.4, 0.013, 4.0),
    Join(-6, 0.145, 13.0, 0.010, 4.7),
    Join(0, 0.095, 7.2, 0.0, 5.5),
)
# The rest are heuristics.
USUAL_WEIGHT = 0.5  # against one of the player's own joins of the same interval
OTHER_WAY = 0.3  # the weight of a join in the other direction
SIMILAR_OCTAVES = 1.0  # of the interval's size, over which joins are alike
# A player starts a join before the beat. Here it starts with the key, so it must be shorter.
SECONDS = (0.04, 0.085)
REPEAT_SECONDS = (0.08, 0.11)
LONGEST_GLIDE_SECONDS = 0.07
QUICK_SHARE = 0.5  # no join takes more than this of the note before it


class Manner(Enum):
    SLURRED = auto()
    TONGUED = auto()
    REPEATED = auto()


# The share of the measured dip that is played, and its limits. A tongued note's attack adds to it.
_DIP_DB = {
    Manner.SLURRED: (0.6, 0.0, 9.0),
    Manner.TONGUED: (0.3, 0.0, 4.0),
    Manner.REPEATED: (1.0, 9.0, 14.0),
}


@dataclass(frozen=True)
class Transition:
    seconds: float
    dip_db: float = 0.0
    noise_db: float = 0.0
    glide_seconds: float = 0.0
    slurred: bool = False


def transition(joins: Sequence[Join], interval: float, manner: Manner, pace: float) -> Transition:
    """`pace` is how long the note before it lasted."""
    interval = 0.0 if manner is Manner.REPEATED else interval
    usual = _like(interval, [(join, 1.0) for join in USUAL])
    own = _like(interval, [(usual, USUAL_WEIGHT), *((join, 1.0) for join in joins)])
    shortest, longest = REPEAT_SECONDS if manner is Manner.REPEATED else SECONDS
    seconds = min(max(own.seconds, shortest), longest)
    haste = min(max(QUICK_SHARE * pace / seconds, 0.4), 1.0)
    share, least_db, most_db = _DIP_DB[manner]
    slurred = manner is Manner.SLURRED
    return Transition(
        seconds * haste,
        min(max(share * own.dip_db, least_db), most_db) * (haste if slurred else 1.0),
        # The usual noise is that of an attack, which a tongued note brings along by itself.
        min(max(own.noise_db - usual.noise_db, -6.0), 6.0),
        min(own.glide_seconds / 0.8, LONGEST_GLIDE_SECONDS) * haste if slurred else 0.0,
        slurred,
    )


def _like(interval: float, known: Sequence[tuple[Join, float]]) -> Join:
    """The mean of the known joins, each by its weight and by how like this one it is."""
    weights = [weight * _likeness(interval, join.interval) for join, weight in known]
    measures = [(j.seconds, j.dip_db, j.glide_seconds, j.noise_db) for j, _ in known]
    means = (
        sum(w * value for w, value in zip(weights, values, strict=True)) / sum(weights)
        for values in zip(*measures, strict=True)
    )
    return Join(interval, *means)


def _likeness(one: float, other: float) -> float:
    if one == 0 or other == 0:
        return float(one == other)
    apart = math.log2(max(abs(one), 1) / max(abs(other), 1)) / SIMILAR_OCTAVES
    return math.exp(-0.5 * apart**2) * (1.0 if one * other > 0 else OTHER_WAY)
