"""What each `--quality` spends."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Search:
    """One pass of the search for free partials."""

    window_seconds: float
    most: int
    frames: int  # the shortest track
    clear_db: float  # over the floor; noise alone makes short tracks that stand about 10 dB over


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


QUALITIES = {
    "compact": Quality(0.009, 1.0, 0.2, 0.025, 4.5, (Search(0.085, 16, 5, 14),), 12, 0.04),
    "standard": Quality(0.006, 0.5, 0.08, 0.02, 2.0, (Search(0.085, 32, 5, 14),), 32, 0.02),
    "best": Quality(
        0.004, 0.25, 0.03, 0.02, 1.2, (Search(0.085, 24, 5, 14), Search(0.021, 104, 3, 0)), 48, 0.01
    ),
}
