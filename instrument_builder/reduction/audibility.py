"""How much an error would be heard, so that the reduction spends its bytes where they count."""

from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.residual import masking
from instruments.bands import BAND_ERBS, BANDS, CENTRES_HZ, EDGES_HZ, LOWEST_ERB, erb_from_hz

THRESHOLD_DB = -78.0  # in a band, under the note's loudest moment
FAINTEST_SHARE = 0.02  # of what masks it: a band or a partial that never reaches this is not heard
DULL_HZ = (60.0, 11_000.0)
FADING = 0.08  # tolerances grow as these powers of the fall in power, and of the time
AGEING = 0.5
USUAL_STEP_SECONDS = 0.01


@dataclass(frozen=True)
class Audibility:
    times: np.ndarray
    masking: np.ndarray  # (channel, frame, band): the power against which a change is heard
    slack: np.ndarray  # (frame,): a factor on tolerances, which grows as the note fades and ages
    highest_hz: float  # nothing above this is ever heard
    grain_hz: float = np.inf  # and above this, no grain in the noise

    def masking_at(self, frequencies_hz: np.ndarray) -> np.ndarray:
        return self.masking[:, :, _bands(frequencies_hz)]

    def masking_of(self, seconds: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
        """At pairs of times and frequencies, for both channels, and raised by the slack."""
        frames = np.minimum(np.searchsorted(self.times, seconds), len(self.times) - 1)
        return (
            self.masking[:, frames, _bands(frequencies_hz)].mean(axis=0) * self.slack[frames] ** 2
        )


def _bands(frequencies_hz: np.ndarray) -> np.ndarray:
    places = (erb_from_hz(frequencies_hz) - LOWEST_ERB) / BAND_ERBS - 0.5
    return np.clip(np.round(places), 0, BANDS - 1).astype(int)


def judge_audibility(power: np.ndarray, power_times: np.ndarray, times: np.ndarray) -> Audibility:
    """From the whole take's band power (channel, frame, band), for frames at `times`."""
    places = np.interp(times, power_times, np.arange(len(power_times)))
    low = np.minimum(places.astype(int), len(power_times) - 2)
    part = (places - low)[:, None]
    power = power[:, low] * (1 - part) + power[:, low + 1] * part
    total = power.sum(axis=2).mean(axis=0) + 1e-12
    # Hearing is dull at both ends, and a fading note is played among louder ones.
    dull = 1 + (DULL_HZ[0] / CENTRES_HZ) ** 4 + (CENTRES_HZ / DULL_HZ[1]) ** 6
    threshold = 10 ** (THRESHOLD_DB / 10) * dull * total[:, None] ** 0.3
    faded = np.maximum.accumulate(total) / total
    slack = faded**FADING * (1 + times) ** AGEING
    slack *= np.minimum(USUAL_STEP_SECONDS / np.gradient(times), 4) ** 0.25
    masked = masking(power) + threshold
    heard = np.flatnonzero((power > FAINTEST_SHARE * masked).any(axis=(0, 1)))
    highest_hz = float(EDGES_HZ[heard.max(initial=0) + 1])
    return Audibility(times, masked.astype(np.float32), slack.astype(np.float32), highest_hz)
