"""Finds room for a new voice, at the cost of the one that will be missed least."""

import numpy as np

from instruments.kernels import Record, inner
from player.voice import envelope

SWELL_SAMPLES = 8000
SHED_AT_ONCE = 16


@inner
def free_voice(mixer: Record, voices: np.ndarray) -> int:
    """Past the polyphony the quietest voice fades. With no spare left, a fading one is taken."""
    fading = _steal_past(mixer, voices, mixer.polyphony - 1)[1]
    if mixer.active_count == len(voices):
        return fading
    mixer.active_count += 1
    return int(mixer.order[mixer.active_count - 1])


@inner
def shed(mixer: Record, voices: np.ndarray) -> None:
    """Once the polyphony has been lowered, the quietest fade, a few at a time."""
    for _ in range(min(mixer.active_count - mixer.polyphony, SHED_AT_ONCE)):
        if not _steal_past(mixer, voices, mixer.polyphony)[0]:
            return


@inner
def _steal_past(mixer: Record, voices: np.ndarray, most: int) -> tuple[bool, int]:
    """Whether one had to fade, and the faintest of those that already were fading."""
    playing, quietest, fading = 0, -1, -1
    for index in mixer.order[: mixer.active_count]:
        voice = voices[index]
        if voice.envelope.stopped >= 0 or voice.finished:
            if fading < 0 or voice.envelope.level < voices[fading].envelope.level:
                fading = index
        else:
            playing += 1
            if quietest < 0 or loudness(voice) < loudness(voices[quietest]):
                quietest = index
    if playing > most:
        envelope.stop(voices[quietest], mixer.now)
        mixer.stolen += 1
    return playing > most, fading


@inner
def loudness(voice: Record) -> float:
    """A voice that is still swelling counts as loud as it will be."""
    if not voice.steps:
        return 1e9
    own = voice.envelope
    swelling = own.released < 0 and voice.sample - voice.onset < SWELL_SAMPLES
    return float((own.gain if swelling else own.level) * max(own.pan[0], own.pan[1]))
