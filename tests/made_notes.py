"""Takes whose every partial is known, their models, and what the engine makes of those."""

import numpy as np
from scipy import signal

from instrument_builder.arrangement.arrange import arrange
from instrument_builder.build import analyse_take
from instrument_builder.note import Recipe
from instrument_builder.quality import QUALITIES
from instrument_builder.sources.take import Recording, Take
from instrument_builder.survey.plans import Plan
from instruments.model import Timbre
from player.controls import Control
from player.synthesis.engine import Engine
from timbrel._settings import controls

RATE = 48_000


def additive(hz, levels_db, seconds=1.5, *, ratios=None, cents=None, decay_db=0.0, seed=0):
    """Partials with scattered phases. `cents` is a function of time; `decay_db` is each second."""
    time = np.arange(round(seconds * RATE)) / RATE
    turns = np.cumsum(hz * 2 ** ((cents(time) if cents else 0 * time) / 1200)) / RATE
    ratios = np.arange(1, len(levels_db) + 1) if ratios is None else ratios
    starts = np.random.default_rng(seed).random(len(ratios))
    wave = sum(
        0.1 * 10 ** (level / 20) * np.sin(2 * np.pi * (ratio * turns + start))
        for ratio, level, start in zip(ratios, levels_db, starts, strict=True)
    )
    edges = np.minimum(time / (0.001 if decay_db else 0.04), (seconds - time) / 0.08)
    return wave * np.minimum(edges, 1) * 10 ** (-decay_db * time / 20)


def hiss(length, level_db, low_hz=20, high_hz=20_000, seed=1):
    white = np.random.default_rng(seed).normal(size=length)
    noise = signal.sosfilt(
        signal.butter(6, (low_hz, high_hz), "band", fs=RATE, output="sos"), white
    )
    return noise / noise.std() * 10 ** (level_db / 20)


def modelled(samples, hz, *, sustains=True, harmonic=True, quality="standard", **methods):
    recording = Recording(np.atleast_2d(samples).astype(np.float32), RATE)
    plan = Plan(Take(f"{hz:g}", lambda: recording), hz, True, harmonic, sustains, not harmonic)
    return analyse_take(plan, Recipe(QUALITIES[quality], **methods))


def timbre_of(*notes):
    return arrange(Timbre("made", notes))


def play(timbres, pitch, seconds=1.2, *, velocity=100, hold=None, moves=(), seed=1, **settings):
    """(side, sample). `moves` are (seconds, control, value); capitals set controls at the start.

    It plays the models as they were recorded, unless told otherwise.
    """
    engine = Engine(seed=seed)
    capitals = {Control[name]: value for name, value in settings.items() if name.isupper()}
    for control, value in (controls({"as_recorded": True} | settings) | capitals).items():
        engine.set(0, 0, control, value)
    patch = engine.patch(timbres if isinstance(timbres, list) else [timbres])
    tag = engine.start(0, 0, patch, pitch, velocity, key=round(pitch))
    for at, control, value in moves:
        engine.set(round(at * RATE), 0, control, value)
    if hold is not None:
        engine.release(round(hold * RATE), tag)
    return engine.render(round(seconds * RATE))[:2].astype(float)


def arrow(sound, hz, width_hz=50):
    """The partial near `hz` as a complex amplitude, one value a millisecond."""
    shifted = sound * np.exp(-2j * np.pi * hz * np.arange(len(sound)) / RATE)
    return 2 * signal.sosfiltfilt(signal.butter(4, width_hz, fs=RATE, output="sos"), shifted)[::48]


def cents_of(sound, hz, width_hz=50):
    turned = np.diff(np.unwrap(np.angle(arrow(sound, hz, width_hz)))) * 1000 / (2 * np.pi)
    return 1200 * np.log2(np.maximum(1 + turned / hz, 1e-3))


def decibels(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2) + 1e-30)


def partials_db(sound, frequencies_hz, start=300, stop=1000):
    """Relative to the first, between two milliseconds."""
    levels = np.array([decibels(arrow(sound, hz, 20)[start:stop]) for hz in frequencies_hz])
    return levels - levels[0]


def band_db(sound, low_hz, high_hz):
    hz, density = signal.welch(sound, RATE, "blackmanharris", min(4096, sound.shape[-1]))
    return 10 * np.log10(density[..., (hz >= low_hz) & (hz < high_hz)].sum() * hz[1] + 1e-30)


def during(sound, start, stop):
    return sound[..., round(start * RATE) : round(stop * RATE)]
