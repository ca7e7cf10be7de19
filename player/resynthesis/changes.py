"""What is to be done to a recording. The controls mean what they do for an instrument."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SoundChanges:
    stretch: float = 1.0
    transpose: float = 0.0  # semitones, for the partials
    formant: float = 0.0  # semitones, for the spectral envelope
    brightness: float = 0.0
    odd_even: float = 0.0
    inharmonicity: float = 0.0
    vibrato: float = 1.0
    partials: int | None = None  # the most at a time
    tone: float = 1.0  # amplitude of the partials
    noise: float = 1.0  # and of the noise
