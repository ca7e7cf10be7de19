"""At note-on: gives modes and free partials their slots, and all partials their phases."""

from instruments.kernels import Record, inner
from instruments.model import MAX_HARMONICS
from player.arithmetic import clear
from player.controls import Aspect, Control
from player.patch import records as r
from player.voice.partials.record import FIRST_HARMONIC


@inner
def lay_out(voice: Record) -> int:
    """Returns the timbre that is strongest in the spectrum, whose phases the harmonics take."""
    partials, blend = voice.partials, voice.blend
    slot, strongest, most = FIRST_HARMONIC, 0, -1.0
    partials.stereo = 0
    for index in range(blend.timbre_count):
        if blend.nearest[index]:
            nearest = r.note_at(blend.nearest[index])
            partials.stereo = max(partials.stereo, nearest.channels - 1)
            slot -= free_count(voice, nearest)
            partials.free_slots[index] = slot
            if blend.mix[Aspect.SPECTRUM, index] > most:
                strongest, most = index, blend.mix[Aspect.SPECTRUM, index]
    partials.first_free = slot
    for index in range(blend.timbre_count):
        if blend.nearest[index]:
            slot -= mode_count(voice, r.note_at(blend.nearest[index]))
            partials.mode_slots[index] = slot
    partials.first, partials.last = slot, FIRST_HARMONIC
    partials.ceiling, partials.bias_count = MAX_HARMONICS, 0
    for channel in range(2 * voice.owned):
        clear(partials.carrier_hz[slot:FIRST_HARMONIC])
        clear(partials.walk[channel, slot:])
        clear(partials.turns[channel, slot:])
        clear(partials.amplitude[channel, slot:])
        for index in range(blend.timbre_count):
            if blend.nearest[index]:
                _start_phases(voice, index, channel, index == strongest)
    return strongest


@inner
def free_count(voice: Record, note: Record) -> int:
    """A limit on the partials leaves free ones only to a note without harmonics."""
    count = note.partials - note.harmonics
    if voice.controls[Control.PARTIALS]:
        return 0 if note.harmonics else min(count, int(voice.controls[Control.PARTIALS]))
    return int(count)


@inner
def mode_count(voice: Record, note: Record) -> int:
    return 0 if voice.controls[Control.PARTIALS] else note.modes


@inner
def _start_phases(voice: Record, index: int, channel: int, strongest: bool) -> None:
    partials = voice.partials
    nearest, turns = r.note_at(voice.blend.nearest[index]), partials.turns[channel]
    starts = r.partials_of(nearest)[r.START + channel]
    for k in range(free_count(voice, nearest)):
        turns[partials.free_slots[index] + k] = starts[nearest.harmonics + k]
    modes = r.modes_of(nearest)
    for k in range(mode_count(voice, nearest)):
        turns[partials.mode_slots[index] + k] = modes[r.MODE_START + channel, k]
    if strongest:
        for k in range(
            MAX_HARMONICS
        ):  # beyond the nearest's own, spread so that they form no pulse
            turns[FIRST_HARMONIC + k] = starts[k] if k < nearest.harmonics else k * k * 0.0618 % 1
