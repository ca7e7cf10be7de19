"""What each `--quality` spends."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Search:
    """One pass of the search for free partials."""

    window_seconds: float
    most: int
    frames: int  # the shortest track
    clear_db: float  # over the floor; noise alone makes short tracks that stand about 10 dB over
    grain_hz: float = math.inf  # above this, only lines are followed and no noise


@dataclass(frozen=True)
class Quality:
    hop_seconds: float  # between the frames of the templates
    level_db: float  # the tolerance of a prominent partial's level
    phase_turns: float  # and of its phase
    noise_hop_seconds: float
    noise_db: float
    searches: tuple[Search, ...]  # a long window resolves close modes, a short one follows bursts
    modes: int
    least_mode: float  # the share of the sound around it that a mode must explain
    wariness: float  # of taking noise for a harmonic
    window_periods: int  # the fewer, the more closely a held note's harmonics follow its noise
    step_periods: float  # the shortest step between frames, after the attack
    law: float  # tolerances grow as this power of how much a partial is masked
    free_slack: float = 1.4  # on a free partial's tolerances; most are the grain of a noise


QUALITIES = {
    "compact": Quality(
        hop_seconds=0.009,
        level_db=1.0,
        phase_turns=0.17,
        noise_hop_seconds=0.025,
        noise_db=4.5,
        searches=(Search(0.085, 16, 5, 14),),
        modes=12,
        least_mode=0.04,
        wariness=1.2,
        window_periods=4,
        step_periods=1.0,
        law=0.5,
    ),
    "standard": Quality(
        hop_seconds=0.005,
        level_db=0.35,
        phase_turns=0.033,
        noise_hop_seconds=0.02,
        noise_db=1.2,
        searches=(Search(0.043, 48, 3, 6),),
        modes=32,
        least_mode=0.02,
        wariness=0.8,
        window_periods=2,
        step_periods=0.7,
        law=0.5,
    ),
    "best": Quality(
        hop_seconds=0.003,
        level_db=0.25,
        phase_turns=0.025,
        noise_hop_seconds=0.015,
        noise_db=0.6,
        searches=(Search(0.085, 16, 5, 14), Search(0.021, 112, 2, 0)),
        modes=96,
        least_mode=0.005,
        wariness=0.4,
        window_periods=2,
        step_periods=0.6,
        law=0.36,
    ),
}
