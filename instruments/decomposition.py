"""Any recording as partials and noise, for `resynth`. Like a note, it holds parameters only."""

from dataclasses import dataclass

import numpy as np

NO_POINT = -1


@dataclass(frozen=True)
class Breakpoints:
    """Partials that come and go, as points. Within a frame the points rise in frequency."""

    times: np.ndarray  # (frame,) in seconds, rising
    starts: np.ndarray  # (frame + 1,): each frame's first point
    earlier: np.ndarray  # (point,): the same partial in the frame before, or NO_POINT at a birth
    frequencies_hz: np.ndarray  # (point,)
    ratios: np.ndarray  # (point,) to the fundamental; 0 where there is no single pitch
    widths_hz: np.ndarray  # (point,): the band over which the player lets it wander
    amplitudes: np.ndarray  # (point, channel), at the peak
    turns: np.ndarray  # (point, channel): the phase of a cosine

    def frames(self) -> np.ndarray:
        """The frame of each point."""
        return np.repeat(np.arange(len(self.times), dtype=np.int32), np.diff(self.starts))


@dataclass(frozen=True)
class NoiseFrames:
    """What the partials leave, as power in the shared ERB bands."""

    times: np.ndarray  # (frame,)
    power: np.ndarray  # (frame, channel, band)
    coherence: np.ndarray  # (frame, band): between the channels, from -1 to 1


@dataclass(frozen=True)
class Decomposition:
    seconds: float
    level: float  # multiplies the partials and the noise, which are measured at a peak of 1
    onsets: np.ndarray  # the times of its attacks
    partials: Breakpoints
    noise: NoiseFrames


def noise_frames(onsets: np.ndarray, length: int, rate: int, hop: int) -> np.ndarray:
    """The samples at which noise is measured and made: close after an onset, then `hop` apart.

    A frame just before each onset keeps the attack's noise from spreading backwards.
    """
    guard, first_step = max(rate // 1000, 1), rate // 500
    bounds = np.unique([0, *np.round(onsets * rate).astype(int), length + guard])
    centres = []
    for start, end in zip(bounds, bounds[1:] - guard, strict=False):
        centre = start
        while centre < end:
            centres.append(centre)
            centre += min(first_step + (centre - start) // 2, hop)
            if end - centre < first_step:
                break
        centres.append(max(end, start))
    return np.unique(centres)
