"""Sounds one voice for a hop: its attack is oscillated, and its sustain is handed over."""

import numpy as np

from instruments.kernels import Record, inner
from player.arithmetic import whole
from player.controls import Redo
from player.synthesis.buses import lay_voice
from player.synthesis.noise import add_attack_noise
from player.synthesis.sinusoids import add_lobes, faintest, oscillate, remember
from player.voice.life import follow, move_to


@inner
def run_to(mixer: Record, setup: Record, voice: Record, ring: np.ndarray, until: int) -> int:
    """Sound the voice up to the next hop. Returns how much of its channel's spectrum it used."""
    start, handover, aims = voice.sample, voice.attack.handover, mixer.controls[voice.channel]
    redo = whole(Redo.NOTHING)
    if start > voice.onset:
        redo = follow(voice, aims, mixer.changes[voice.channel], (until - start) / setup.rate)
    if start > handover or not voice.owned:
        move_to(voice, setup, until, redo)
    else:
        while voice.sample < until:
            at = voice.sample
            step = min(max((at - voice.onset) // 3, setup.hop // 16), setup.hop)
            end = until if at == handover or at + step + step // 2 > until else at + step
            remember(mixer, voice.partials)
            move_to(voice, setup, end, redo if at == start else Redo.NOTHING)
            pan, floor = voice.envelope.pan, faintest(setup, voice)
            oscillate(
                mixer, setup, voice.partials, pan, floor, at - start, end - at, at == handover
            )
        window = mixer.window[: until - start]
        for n in range(len(window)):
            window[n] = 1
        lay_voice(mixer, ring, start, window, voice)
    used = add_lobes(mixer, setup, voice) if voice.owned and start >= handover else 0
    if mixer.lane == 0:
        add_attack_noise(mixer, setup, voice, ring, until)
    return used
