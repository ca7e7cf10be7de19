"""The damped sinusoids with which a struck or plucked note starts."""

import numpy as np

from instruments.kernels import inner
from player.timbre import records as r
from player.timbre.addresses import array_at
from player.timbre.arithmetic import ONE, exp, note_at
from player.timbre.traits import mode_count

MODE_LIFE = 7.0  # time constants


@inner
def ring_modes(voice: r.Record, setup: r.Record, age: float, seconds: float, gain: float) -> None:
    first, time, top = voice.first_free, np.float32(age), np.float32(0.45 * setup.rate)
    for index in range(voice.timbre_count):
        if not voice.leads[index]:
            continue
        lead, slot = note_at(voice.leads[index]), voice.mode_slots[index]
        modes, count = (
            array_at(lead.mode_table, (r.MODE_ROWS, lead.modes), np.float32),
            mode_count(lead, setup),
        )
        dead = 0
        while dead < count and (age - seconds) * modes[r.MODE_DECAY, dead] > MODE_LIFE:
            dead += 1
        first = min(first, slot + dead if dead < count else first)
        weight = voice.mix[r.SPECTRUM, index] * voice.mix[r.ENVELOPE, index]
        level = np.float32(0.0 if voice.skip_attack and lead.sustains else gain * weight * 2**0.5)
        speed, step = np.float32(voice.lead_hz[index] / lead.hz), np.float32(seconds)
        hz, gains = voice.hz[slot:], setup.gains
        own_hz, rise, decay = modes[r.MODE_HZ], modes[r.MODE_RISE], modes[r.MODE_DECAY]
        for k in range(count):
            hz[k] = own_hz[k] * speed
            gains[k] = level * (ONE - exp(-time * rise[k])) * exp(-time * decay[k]) * (hz[k] < top)
        for channel in range(voice.stereo + 1):
            turns, heard = voice.turns[channel, slot:], voice.heard_turns[channel, slot:]
            amplitudes, levels = voice.amplitude[channel, slot:], modes[r.MODE_LEVEL + channel]
            for k in range(count):
                ahead = turns[k] + hz[k] * step
                heard[k] = turns[k] = ahead - np.floor(ahead)
                amplitudes[k] = gains[k] * levels[k]
    voice.first = first
