"""Maps recorded time to the output's. Attacks keep their speed, and the rest makes up for it."""

from dataclasses import dataclass

import numpy as np

from instruments.decomposition import Decomposition

LEAD_SECONDS, ATTACK_SECONDS = 0.004, 0.05  # before and after an onset


@dataclass(frozen=True)
class TimeMap:
    recorded: np.ndarray  # corners, in seconds
    played: np.ndarray

    def forward(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.recorded, self.played)

    def back(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.played, self.recorded)


def map_time(decomposition: Decomposition, stretch: float) -> TimeMap:
    """Every onset lands at its own time multiplied by `stretch`, so rhythm is kept."""
    onsets = decomposition.onsets[decomposition.onsets < decomposition.seconds]
    gaps = np.diff([0, *onsets, decomposition.seconds]) * min(stretch, 1)
    offsets, attacks = (
        np.minimum(gaps[:-1] / 8, LEAD_SECONDS),
        np.minimum(gaps[1:] / 2, ATTACK_SECONDS),
    )
    offsets = np.column_stack([-offsets, attacks])
    ends = np.array(
        [decomposition.seconds, decomposition.seconds + 1]
    )  # the last frames lie past the end
    return TimeMap(
        np.concatenate([[0], (onsets[:, None] + offsets).ravel(), ends]),
        np.concatenate([[0], (stretch * onsets[:, None] + offsets).ravel(), stretch * ends]),
    )
