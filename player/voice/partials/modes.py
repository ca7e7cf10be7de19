"""The damped sinusoids with which a struck or plucked note starts."""

import numpy as np

from instruments.kernels import Record, inner
from player.arithmetic import ONE, exp
from player.controls import Aspect
from player.patch import records as r
from player.voice.attack import speed_in
from player.voice.partials.slots import mode_count

MODE_LIFE = 7.0  # time constants


@inner
def ring_modes(voice: Record, setup: Record, age: float, seconds: float, gain: float) -> None:
    partials, blend = voice.partials, voice.blend
    first, top = partials.first_free, np.float32(0.45 * setup.rate)
    for index in range(blend.timbre_count):
        if not blend.nearest[index]:
            continue
        nearest, slot = r.note_at(blend.nearest[index]), partials.mode_slots[index]
        modes, count = (
            r.modes_of(nearest),
            mode_count(voice, nearest),
        )
        dead, time = 0, np.float32(age * speed_in(voice, nearest))
        while dead < count and (time - seconds) * modes[r.MODE_DECAY, dead] > MODE_LIFE:
            dead += 1
        first = min(first, slot + dead if dead < count else first)
        weight = blend.mix[Aspect.SPECTRUM, index] * blend.mix[Aspect.ENVELOPE, index]
        level = np.float32(
            0.0 if voice.attack.skipped and nearest.sustains else gain * weight * 2**0.5
        )
        speed, step = np.float32(blend.nearest_hz[index] / nearest.hz), np.float32(seconds)
        hz, gains = partials.hz[slot:], setup.gains
        own_hz, rise, decay = modes[r.MODE_HZ], modes[r.MODE_RISE], modes[r.MODE_DECAY]
        for k in range(count):
            hz[k] = own_hz[k] * speed
            gains[k] = level * (ONE - exp(-time * rise[k])) * exp(-time * decay[k]) * (hz[k] < top)
        for channel in range(partials.stereo + 1):
            turns, heard = partials.turns[channel, slot:], partials.heard_turns[channel, slot:]
            amplitudes, levels = partials.amplitude[channel, slot:], modes[r.MODE_LEVEL + channel]
            for k in range(count):
                ahead = turns[k] + hz[k] * step
                heard[k] = turns[k] = ahead - np.floor(ahead)
                amplitudes[k] = gains[k] * levels[k]
    partials.first = first
