"""One voice's life: its controls ramp, its attack is oscillated, and its sustain is handed over."""

import math

import numpy as np

from instruments.kernels import inner
from instruments.model import MAX_HARMONICS
from player.controls import Control
from player.synthesis.buses import SEND_CONTROL
from player.synthesis.fourier import lay_voice
from player.synthesis.noise import add_attack_noise, begin_noise
from player.synthesis.sinusoids import add_lobes, oscillate, remember
from player.timbre.choice import choose_leads, choose_sources, played_pitch
from player.timbre.envelope import (
    SILENCE,
    SPENT,
    blend_landmarks,
    change_sources,
    fade_at,
    follow_contour,
    level_at,
    onset_gain,
    release_done,
    shape_attack,
)
from player.timbre.partials import advance_partials
from player.timbre.records import Record
from player.timbre.traits import blend_traits, lay_out

RAMP_SECONDS = 0.012  # the time constant with which controls follow
OSCILLATOR_SECONDS = 0.008  # the least time before the transform takes over
SETTLED = 1e-4
CONTROLS = len(Control)
MORPH_X, MORPH_SPECTRUM, MORPH_NOISE = (
    int(Control.MORPH_X),
    int(Control.MORPH_SPECTRUM),
    int(Control.MORPH_NOISE),
)
BEND, DYNAMICS = int(Control.BEND), int(Control.DYNAMICS)
ATTACK, RELEASE, ATTACK_SCALE = int(Control.ATTACK), int(Control.RELEASE), int(Control.ATTACK_SCALE)
TRAIT_HOPS = 4  # traits are dear to blend and differ little between sources, so they may lag
LEVELS, CHOICE, SHAPE = 1, 2, 3  # a change calls for new gains, new sources too, or traits at once
_CALLS_FOR = np.full(CONTROLS, CHOICE)
_CALLS_FOR[[Control.BRIGHTNESS, Control.FORMANT, Control.ODD_EVEN, Control.INHARMONICITY]] = SHAPE
_CALLS_FOR[[Control.GAIN, Control.PAN]] = LEVELS
_CALLS_FOR[[Control.SEND, Control.MODULATION, Control.NOISE, Control.TONE, Control.WALK]] = 0


@inner
def begin(mixer: Record, setup: Record, voice: Record) -> bool:
    """Set a voice up at its onset. False if its instrument has no sound for the key."""
    voice.changes, voice.ceiling, voice.bias_count = -1, MAX_HARMONICS, 0
    _follow_controls(mixer, voice, 1.0, 0.0)
    voice.attack_scale = voice.controls[ATTACK_SCALE]
    # A note that glides in takes its knock and its phases from where it will rest.
    start, voice.pitch = voice.pitch, voice.aim_pitch
    voice.first_pitch = played_pitch(voice)
    if not choose_leads(voice, voice.key):
        return False
    voice.pitch = start
    choose_sources(voice)
    blend_landmarks(voice)
    shape_attack(voice, setup)
    lay_out(voice, setup)
    begin_noise(setup, voice)
    voice.handover = (
        voice.onset + int(OSCILLATOR_SECONDS * setup.rate)
    ) // setup.hop * setup.hop + setup.hop
    voice.changed = SHAPE
    _move_to(voice, setup, voice.onset)
    voice.level = voice.gain  # so that it is not the first to be stolen
    return True


@inner
def run_to(mixer: Record, setup: Record, voice: Record, ring: np.ndarray, until: int) -> int:
    """Sound the voice up to the next hop. Returns how much of its channel's spectrum it used."""
    start = voice.sample
    if start > voice.onset:
        seconds = (until - start) / setup.rate
        _follow_controls(mixer, voice, seconds / (seconds + RAMP_SECONDS), seconds)
    if start > voice.handover or not voice.owned:
        _move_to(voice, setup, until)
    else:
        while voice.sample < until:
            at = voice.sample
            step = min(max((at - voice.onset) // 3, setup.hop // 16), setup.hop)
            end = until if at == voice.handover or at + step + step // 2 > until else at + step
            remember(mixer, voice)
            _move_to(voice, setup, end)
            oscillate(mixer, setup, voice, at - start, end - at, at == voice.handover)
        window = mixer.window[: until - start]
        for n in range(len(window)):
            window[n] = 1
        lay_voice(
            mixer, ring, start, window, voice.channel, mixer.controls[voice.channel, SEND_CONTROL]
        )
    used = add_lobes(mixer, setup, voice) if voice.owned and start >= voice.handover else 0
    if mixer.lane == 0:
        add_attack_noise(mixer, setup, voice, ring, until)
    return used


@inner
def _follow_controls(mixer: Record, voice: Record, share: float, seconds: float) -> None:
    aims = mixer.controls[voice.channel]
    settled = voice.changes == mixer.changes[voice.channel]
    voice.changes = mixer.changes[voice.channel]
    for control in range(0 if settled else CONTROLS):
        aim = aims[control]
        if MORPH_SPECTRUM <= control <= MORPH_NOISE and aim < 0:
            aim = aims[MORPH_X]
        if aim != voice.controls[control]:
            pace = min(2 * share, 1.0) if control == BEND else share
            if control == ATTACK or (control == RELEASE and min(aim, voice.controls[control]) < 0):
                # One curve cannot turn into another, so a release under way keeps its kind.
                pace = 1.0 if voice.released < 0 else 0.0
            voice.controls[control] = _towards(voice.controls[control], aim, pace)
            voice.changed, voice.changes = max(voice.changed, _CALLS_FOR[control]), -1
    if voice.pressure != voice.aim_pressure:
        voice.pressure, voice.changed = (
            _towards(voice.pressure, voice.aim_pressure, share),
            max(voice.changed, CHOICE),
        )
    if voice.glide_seconds > 0:
        part = min(seconds / voice.glide_seconds, 1.0)
        voice.pitch += (voice.aim_pitch - voice.pitch) * part
        voice.velocity += (voice.aim_velocity - voice.velocity) * part
        voice.glide_seconds, voice.changed = (
            voice.glide_seconds - seconds,
            max(voice.changed, CHOICE),
        )


@inner
def _towards(value: float, aim: float, share: float) -> float:
    return aim if share == 1 or abs(aim - value) < SETTLED else value + (aim - value) * share


@inner
def _move_to(voice: Record, setup: Record, sample: int) -> None:
    if voice.changed >= CHOICE:
        voice.stale = 1
        change_sources(voice, (voice.sample - voice.onset) / setup.rate)
    if voice.changed:
        blend_landmarks(voice)
    due = voice.changed == SHAPE or (voice.steps + voice.tag) % TRAIT_HOPS == 0
    if voice.stale and due and voice.owned:
        blend_traits(voice, setup)
        voice.stale = 0
    voice.changed = 0
    age, seconds = (sample - voice.onset) / setup.rate, (sample - voice.sample) / setup.rate
    envelope, fade = level_at(voice, age), fade_at(voice, setup, sample)
    if voice.released >= 0:
        voice.release_done, voice.released = (
            release_done(voice, setup, sample),
            max(sample, voice.released),
        )
    voice.level = envelope * fade * voice.gain
    voice.sample, voice.steps = sample, voice.steps + 1
    if voice.owned:
        share = follow_contour(voice, seconds)
        voice.tone = voice.level * math.sqrt(share) * onset_gain(voice, age)
        advance_partials(voice, setup, age, seconds, fade * voice.gain)
    if voice.released >= 0 or voice.stopped >= 0:
        voice.finished = age > 0 and (fade == 0 or (voice.level < SILENCE and age > voice.attack))
    else:  # a held note may be silenced by its dynamics alone, and swell again
        voice.finished = age > voice.attack + 0.2 and envelope < SPENT
