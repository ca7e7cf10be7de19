from dataclasses import replace

import numpy as np
import pytest
from made_notes import RATE, additive, decibels, during, hiss, modelled, play, timbre_of
from scipy import signal

from player.controls import Control
from player.synthesis.engine import Engine

pytestmark = pytest.mark.kernels
TAKE = additive(220, -1.5 * np.arange(30), cents=lambda t: 20 * np.sin(2 * np.pi * 5 * t))


@pytest.fixture(scope="module")
def timbre():
    return timbre_of(modelled(TAKE + hiss(len(TAKE), -50), 220))


def oscillator_bank(note, time):
    """The model as it is written down, with one plain oscillator for each partial."""
    sound = note.sound()
    partials, frames = sound.partials, sound.grid.times
    vibrato = sound.contour.vibrato()
    levels = partials.levels_db.dense() + partials.tremolo.T @ [vibrato.real, vibrato.imag]
    hz = note.frequency_hz * 2 ** (np.interp(time, frames, sound.contour.cents()) / 1200)
    turns = (np.cumsum(hz) - hz) / RATE
    return sum(
        np.sqrt(2)
        * 10 ** ((np.interp(time, frames, level) + note.level_db + sound.crest_db) / 20)
        * np.cos(2 * np.pi * (ratio * turns + np.interp(time, frames, drift)))
        for ratio, level, drift in zip(
            partials.ratios, levels, partials.drift_turns.dense(), strict=True
        )
    )


def test_the_transform_agrees_with_a_plain_oscillator_bank(timbre):
    note = timbre.notes[0]
    fast = play(timbre, note.pitch, 0.8, WALK=0, NOISE=0)[0]
    plain = oscillator_bank(note, np.arange(len(fast)) / RATE)
    assert decibels(during(fast - plain, 0.06, 0.8)) < decibels(plain) - 30


def test_steady_partials_are_clean_through_the_handover():
    timbre = timbre_of(modelled(additive(1000, [0], decay_db=3), 1000, sustains=False))
    sound = play(timbre, 83.2, 0.5, WALK=0, NOISE=0)[0]
    above = signal.sosfilt(signal.butter(8, 3000, "high", fs=RATE, output="sos"), sound)
    assert np.abs(during(above, 0.007, 0.5)).max() < np.abs(sound).max() * 10 ** (-60 / 20)


def test_two_lanes_give_the_sound_of_one_when_they_share_many_voices():
    timbre = timbre_of(modelled(additive(200, [0, -6], decay_db=3), 200, sustains=False))

    def crowd(offline):
        engine = Engine(seed=7)
        if offline:
            engine.work_offline(reverb=True)
        for n in range(80):
            engine.start(50 * n, n % 3, engine.patch([timbre]), 40 + n / 2, 40, key=50)
        return engine.render(9600).copy()

    one = crowd(False)
    assert np.abs(crowd(True) - one).max() < 1e-4 * np.abs(one).max()


def chords(timbre, block, *, seed=7, offline=False):
    engine = Engine(seed=seed)
    if offline:
        engine.work_offline(reverb=True)
    patch = engine.patch([timbre])
    tags = [engine.start(777 * n, n % 3, patch, 50 + 3.3 * n, 90, key=50) for n in range(8)]
    engine.set(9001, 1, Control.BEND, 1.5)
    for tag in tags[:5]:
        engine.release(12_345, tag)
    return np.hstack([engine.render(block).copy() for _ in range(-(-24_000 // block))])[:, :24_000]


@pytest.mark.parametrize("block", [17, 128, 5000])
def test_a_seed_gives_the_same_audio_at_any_block_size(timbre, block):
    assert np.array_equal(chords(timbre, block), chords(timbre, 24_000))


def test_two_cores_give_what_one_does(timbre):
    one = chords(timbre, 4096)
    assert decibels(chords(timbre, 4096, offline=True) - one) < decibels(one) - 100


def test_another_seed_gives_another_note(timbre):
    one = chords(timbre, 4096)
    assert -45 < decibels(chords(timbre, 4096, seed=8) - one) - decibels(one) < -10


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
def test_level_and_pitch_do_not_depend_on_the_rate(timbre, rate):
    engine = Engine(rate=rate, seed=1)
    engine.set(0, 0, Control.VIBRATO, 0)
    engine.start(0, 0, engine.patch([timbre]), 57, 100, key=57)
    sound = engine.render(rate)[0]
    assert decibels(sound) == pytest.approx(decibels(play(timbre, 57, 1)), abs=0.3)
    assert np.abs(np.fft.rfft(sound)).argmax() == 220


def test_partials_above_nyquist_do_not_fold_back(timbre):
    sound = during(play(timbre, 117, NOISE=0, VIBRATO=0)[0], 0.2, 1.2)
    hz, density = signal.welch(sound, RATE, "blackmanharris", 4096)
    stray = np.abs((hz / 7040 + 0.5) % 1 - 0.5) > 0.3
    assert density[stray].sum() < density.sum() * 1e-5


def test_a_note_that_is_not_transposed_sounds_the_same_on_every_key(timbre):
    fixed = replace(timbre, notes=(replace(timbre.notes[0], transposes=False),))
    low, high = (np.abs(np.fft.rfft(play(fixed, key, 1)[0])).argmax() for key in (50, 70))
    assert low == high == 220
