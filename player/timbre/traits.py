"""What a voice's partials keep while its pitch and controls rest: ratios, walks and shading."""

import numpy as np

from instruments.kernels import inner
from instruments.model import MAX_HARMONICS
from player.controls import Control
from player.timbre import records as r
from player.timbre.addresses import array_at
from player.timbre.arithmetic import ONE, clear, exp, note_at

STRETCH = 0.08  # full inharmonicity raises each ratio to one more than this
FORMANT, ODD_EVEN = int(Control.FORMANT), int(Control.ODD_EVEN)
INHARMONICITY = int(Control.INHARMONICITY)


@inner
def lay_out(voice: r.Record, setup: r.Record) -> None:
    """At note-on: give the leads' modes and free partials their slots, and all their phases."""
    slot, strongest, most = r.FIRST_HARMONIC, 0, -1.0
    voice.stereo = 0
    for index in range(voice.timbre_count):
        if voice.leads[index]:
            lead = note_at(voice.leads[index])
            voice.stereo = max(voice.stereo, lead.channels - 1)
            slot -= free_count(lead, setup)
            voice.free_slots[index] = slot
            if voice.mix[r.SPECTRUM, index] > most:
                strongest, most = index, voice.mix[r.SPECTRUM, index]
    voice.first_free = slot
    for index in range(voice.timbre_count):
        if voice.leads[index]:
            slot -= mode_count(note_at(voice.leads[index]), setup)
            voice.mode_slots[index] = slot
    voice.first, voice.last = slot, r.FIRST_HARMONIC
    for channel in range(2 * voice.owned):
        clear(voice.carrier_hz[slot : r.FIRST_HARMONIC])
        clear(voice.walk[channel, slot:])
        clear(voice.turns[channel, slot:])
        clear(voice.amplitude[channel, slot:])
        for index in range(voice.timbre_count):
            if voice.leads[index]:
                _start_phases(voice, setup, index, channel, index == strongest)
    lead = note_at(voice.leads[strongest])
    voice.vibrato_turns = lead.vibrato_turns
    voice.one_shot, voice.choke_group = lead.one_shot and not lead.sustains, lead.choke_group


@inner
def free_count(note: r.Record, setup: r.Record) -> int:
    """A limit on the partials leaves free ones only to a note without harmonics."""
    count = note.partials - note.harmonics
    if setup.most_partials:
        return 0 if note.harmonics else min(count, setup.most_partials)
    return int(count)


@inner
def mode_count(note: r.Record, setup: r.Record) -> int:
    return 0 if setup.most_partials else note.modes


@inner
def _start_phases(
    voice: r.Record, setup: r.Record, index: int, channel: int, leading: bool
) -> None:
    lead, turns = note_at(voice.leads[index]), voice.turns[channel]
    starts = array_at(lead.partial_table, (r.PARTIAL_ROWS, lead.partials), np.float32)[
        r.START + channel
    ]
    for k in range(free_count(lead, setup)):
        turns[voice.free_slots[index] + k] = starts[lead.harmonics + k]
    modes = array_at(lead.mode_table, (r.MODE_ROWS, lead.modes), np.float32)
    for k in range(mode_count(lead, setup)):
        turns[voice.mode_slots[index] + k] = modes[r.MODE_START + channel, k]
    if leading:
        for k in range(MAX_HARMONICS):  # beyond the lead's own, spread so that they form no pulse
            turns[r.FIRST_HARMONIC + k] = starts[k] if k < lead.harmonics else k * k * 0.0618 % 1


@inner
def formant_steps(voice: r.Record, source: r.Record) -> tuple[float, float]:
    """How far apart the voice's harmonics lie among the source's: by number, and by frequency."""
    shift = 2.0 ** (-voice.controls[FORMANT] / 12) if voice.controls[FORMANT] else 1.0
    return source.held * shift, source.stretch * shift


@inner
def blend_traits(voice: r.Record, setup: r.Record) -> None:
    reach = 0
    for source in voice.sources[: voice.source_count]:
        by_number, by_frequency = formant_steps(voice, source)
        step = min(by_number, by_frequency) if source.formant_share else by_number
        if voice.mix[r.SPECTRUM, source.timbre] and note_at(source.note).harmonics:
            reach = max(reach, int(note_at(source.note).harmonics / step + 0.5), 1)
    reach = voice.reach = min(reach, setup.most_partials or MAX_HARMONICS, MAX_HARMONICS)
    for row in range(r.TRAITS):
        clear(voice.traits[row, r.FIRST_HARMONIC : r.FIRST_HARMONIC + reach])
    for source in voice.sources[: voice.source_count]:
        note = note_at(source.note)
        if note.harmonics:
            weight = source.within * (voice.mix[r.SPECTRUM, source.timbre] + 1e-12)
            _add_harmonics(voice, note, weight / _pitched_weight(voice))
    for index in range(voice.timbre_count):
        if voice.leads[index]:
            lead = note_at(voice.leads[index])
            table = array_at(lead.partial_table, (r.PARTIAL_ROWS, lead.partials), np.float32)
            for row in range(r.TRAITS):
                own, into = (
                    table[row, lead.harmonics :],
                    voice.traits[row, voice.free_slots[index] :],
                )
                for k in range(free_count(lead, setup)):
                    into[k] = own[k]
    _shade(voice)


@inner
def _pitched_weight(voice: r.Record) -> float:
    total = 0.0
    for source in voice.sources[: voice.source_count]:
        if note_at(source.note).harmonics:
            total += source.within * (voice.mix[r.SPECTRUM, source.timbre] + 1e-12)
    return total


@inner
def _add_harmonics(voice: r.Record, note: r.Record, share: float) -> None:
    """Past its last harmonic a note goes on as it ended, so that no ratio jumps in a blend."""
    table, weight = (
        array_at(note.partial_table, (r.PARTIAL_ROWS, note.partials), np.float32),
        np.float32(share),
    )
    count = min(note.harmonics, voice.reach)
    for row in range(r.TRAITS):
        own, into = table[row], voice.traits[row, r.FIRST_HARMONIC :]
        for k in range(count):
            into[k] += weight * own[k]
        last, beyond = weight * own[note.harmonics - 1], into[count:]
        slope = np.float32(0)
        if row == r.RATIO:
            slope = last / np.float32(note.harmonics)
        elif row == r.LOG_RATIO:
            slope = weight * np.float32(1 / (0.5 * (note.harmonics + voice.reach)))
        for k in range(voice.reach - count):
            beyond[k] += last + slope * np.float32(k + 1)


@inner
def _shade(voice: r.Record) -> None:
    first, end = voice.first_free, r.FIRST_HARMONIC + voice.reach
    shade, logs = voice.shade[first:end], voice.traits[r.LOG_RATIO, first:end]
    tilt = np.float32(voice.tilt)
    for k in range(len(shade)):
        shade[k] = exp(tilt * max(logs[k], np.float32(0)))
    balance = voice.controls[ODD_EVEN]
    if balance:
        for slot in range(r.FIRST_HARMONIC + (2 if balance > 0 else 1), end, 2):
            voice.shade[slot] *= ONE - np.float32(abs(balance))
        for slot in range(first, r.FIRST_HARMONIC):  # a free partial goes with the nearest number
            number = int(voice.traits[r.RATIO, slot] + 0.5)
            if number > 1 and number % 2 == (balance > 0):
                voice.shade[slot] *= ONE - np.float32(abs(balance))
    stretch = np.float32(STRETCH * voice.controls[INHARMONICITY])
    if stretch:
        ratios = voice.traits[r.RATIO, first:end]
        for k in range(len(ratios)):
            ratios[k] *= exp(stretch * logs[k])
