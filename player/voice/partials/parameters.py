"""What a voice's partials keep while its pitch and controls rest: ratios, walks and filter."""

import numpy as np

from instruments.kernels import Record, inner
from instruments.model import MAX_HARMONICS
from player.arithmetic import ONE, clear, exp
from player.controls import Aspect, Control, Redo
from player.patch import records as r
from player.voice.partials.record import FIRST_HARMONIC
from player.voice.partials.slots import free_count

STRETCH = 0.08  # full inharmonicity raises each ratio to one more than this
LAG_HOPS = 4  # parameters are dear to blend and differ little between sources, so they may lag


@inner
def refresh(voice: Record, redo: int) -> None:
    partials = voice.partials
    partials.stale = partials.stale or redo >= Redo.SOURCES
    if partials.stale and (redo == Redo.PARAMETERS or (voice.steps + voice.tag) % LAG_HOPS == 0):
        _blend(voice)
        partials.stale = 0


@inner
def formant_steps(voice: Record, source: Record) -> tuple[float, float]:
    """How far apart the voice's harmonics lie among the source's: by number, and by frequency."""
    shift = (
        2.0 ** (-voice.controls[Control.FORMANT] / 12) if voice.controls[Control.FORMANT] else 1.0
    )
    return source.held * shift, source.stretch / source.shifted * shift


@inner
def _blend(voice: Record) -> None:
    partials, blend = voice.partials, voice.blend
    count = 0
    for source in blend.sources[: blend.count]:
        by_number, by_frequency = formant_steps(voice, source)
        step = min(by_number, by_frequency) if source.formant_share else by_number
        if blend.mix[Aspect.SPECTRUM, source.timbre] and r.note_at(source.note).harmonics:
            count = max(count, int(r.note_at(source.note).harmonics / step + 0.5), 1)
    count = partials.harmonics = min(
        count, int(voice.controls[Control.PARTIALS]) or MAX_HARMONICS, MAX_HARMONICS
    )
    for row in range(r.PARAMETERS):
        clear(partials.parameters[row, FIRST_HARMONIC : FIRST_HARMONIC + count])
    for source in blend.sources[: blend.count]:
        note = r.note_at(source.note)
        if note.harmonics:
            weight = source.weight * (blend.mix[Aspect.SPECTRUM, source.timbre] + 1e-12)
            _add_harmonics(voice, note, weight / _pitched_weight(voice))
    for index in range(blend.timbre_count):
        if blend.nearest[index]:
            nearest = r.note_at(blend.nearest[index])
            table = r.partials_of(nearest)
            for row in range(r.PARAMETERS):
                own, into = (
                    table[row, nearest.harmonics :],
                    partials.parameters[row, partials.free_slots[index] :],
                )
                for k in range(free_count(voice, nearest)):
                    into[k] = own[k]
    _filter(voice)


@inner
def _pitched_weight(voice: Record) -> float:
    blend = voice.blend
    total = 0.0
    for source in blend.sources[: blend.count]:
        if r.note_at(source.note).harmonics:
            total += source.weight * (blend.mix[Aspect.SPECTRUM, source.timbre] + 1e-12)
    return total


@inner
def _add_harmonics(voice: Record, note: Record, share: float) -> None:
    """Past its last harmonic a note goes on as it ended, so that no ratio jumps in a blend."""
    partials = voice.partials
    table, weight = (
        r.partials_of(note),
        np.float32(share),
    )
    count = min(note.harmonics, partials.harmonics)
    for row in range(r.PARAMETERS):
        own, into = table[row], partials.parameters[row, FIRST_HARMONIC:]
        for k in range(count):
            into[k] += weight * own[k]
        last, beyond = weight * own[note.harmonics - 1], into[count:]
        slope = np.float32(0)
        if row == r.RATIO:
            slope = last / np.float32(note.harmonics)
        elif row == r.LOG_RATIO:
            slope = weight * np.float32(1 / (0.5 * (note.harmonics + partials.harmonics)))
        for k in range(partials.harmonics - count):
            beyond[k] += last + slope * np.float32(k + 1)


@inner
def _filter(voice: Record) -> None:
    partials = voice.partials
    first, end = partials.first_free, FIRST_HARMONIC + partials.harmonics
    gains, logs = partials.filter[first:end], partials.parameters[r.LOG_RATIO, first:end]
    tilt = np.float32(voice.blend.tilt)
    for k in range(len(gains)):
        gains[k] = exp(tilt * max(logs[k], np.float32(0)))
    balance = voice.controls[Control.ODD_EVEN]
    if balance:
        for slot in range(FIRST_HARMONIC + (2 if balance > 0 else 1), end, 2):
            partials.filter[slot] *= ONE - np.float32(abs(balance))
        for slot in range(first, FIRST_HARMONIC):  # a free partial goes with the nearest number
            number = int(partials.parameters[r.RATIO, slot] + 0.5)
            if number > 1 and number % 2 == (balance > 0):
                partials.filter[slot] *= ONE - np.float32(abs(balance))
    stretch = np.float32(STRETCH * voice.controls[Control.INHARMONICITY])
    if stretch:
        ratios = partials.parameters[r.RATIO, first:end]
        for k in range(len(ratios)):
            ratios[k] *= exp(stretch * logs[k])
