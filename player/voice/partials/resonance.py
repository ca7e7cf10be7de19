"""Lets the harmonics of an added vibrato rise and fall along the spectral envelope."""

import math

from instruments.kernels import Record, inner
from player.voice.partials.record import FIRST_HARMONIC

SHARPNESS = 2.0  # a heuristic: resonances are steeper than the harmonics on each side of them show
MOST_NEPERS = 0.6


@inner
def resonate(voice: Record) -> None:
    partials = voice.partials
    shift = SHARPNESS * voice.vibrato.cents * math.log(2) / 1200
    for channel in range(partials.stereo + 1):
        amplitudes = partials.amplitude[channel, FIRST_HARMONIC : partials.last]
        below, top = amplitudes[0] if len(amplitudes) else 0.0, len(amplitudes) - 1
        for k in range(top + 1):
            own, above = amplitudes[k], amplitudes[min(k + 1, top)]
            floor = 0.03 * own + 1e-20
            slope = math.log((above + floor) / (below + floor)) / (2 if 0 < k < top else 1)
            nepers = min(max(slope * (k + 1) * shift, -MOST_NEPERS), MOST_NEPERS)
            amplitudes[k], below = own * math.exp(nepers), own
