import itertools
from dataclasses import replace

import numpy as np
import pytest
from made_notes import (
    RATE,
    additive,
    band_db,
    cents_of,
    decibels,
    during,
    hiss,
    modelled,
    partials_db,
    play,
    timbre_of,
)
from scipy import signal

from instruments.model import Timbre
from player.controls import Control

NUMBERS = np.arange(1, 21)
HZ = 220.0


@pytest.fixture(scope="module")
def made():
    """A dull held tone with vibrato, a bright breathy one, a stereo pluck and a bar."""
    sung = additive(HZ, -3.0 * NUMBERS, 2, cents=lambda t: 30 * np.sin(2 * np.pi * 5.5 * t))
    blown = additive(HZ, -0.5 * NUMBERS, 2) + hiss(2 * RATE, -35, 6000, 12_000)
    plucked = [additive(HZ, -1.5 * NUMBERS, decay_db=20, seed=side) for side in (1, 2)]
    bar = additive(4 * HZ, [0, -4, -9], ratios=[1, 2.756, 5.404], decay_db=25)
    return {
        "sung": timbre_of(modelled(sung, HZ)),
        "blown": timbre_of(modelled(np.pad(blown, RATE // 2), HZ)),
        "plucked": timbre_of(modelled(np.array(plucked), HZ, sustains=False)),
        "bar": timbre_of(modelled(bar, 4 * HZ, sustains=False, harmonic=False)),
    }


@pytest.mark.parametrize("pair", [*itertools.combinations(["sung", "blown", "plucked", "bar"], 2)])
def test_any_pair_is_each_parent_at_its_end_and_holds_its_level_between(made, pair):
    parents = [made[name] for name in pair]
    sounds = [play(parents, 57, 0.6, MORPH_X=x) for x in np.linspace(0, 1, 5)]
    for parent, end in zip(parents, sounds[::4], strict=True):
        assert decibels(end - play(parent, 57, 0.6)) < decibels(end) - 60
    levels = np.array([decibels(sound) for sound in sounds])
    assert levels == pytest.approx(np.linspace(levels[0], levels[-1], 5), abs=2)


def test_colour_moves_steadily_and_the_middle_has_one_vibrato(made):
    pair = [made["sung"], made["blown"]]
    still = (play(pair, 57, MORPH_X=x, VIBRATO=0)[0] for x in np.linspace(0, 1, 5))
    assert np.all(np.diff([partials_db(sound, [HZ, 10 * HZ])[1] for sound in still]) > 2)
    cents = cents_of(play(pair, 57, MORPH_X=0.5)[0], HZ)[300:1100]
    assert cents.std() * 2**0.5 == pytest.approx(15, abs=2.5)


def test_four_sources_sit_on_the_corners_of_a_plane(made):
    four = list(made.values())
    for parent, (y, x) in zip(four, itertools.product((0, 1), repeat=2), strict=True):
        corner = play(four, 57, 0.4, MORPH_X=x, MORPH_Y=y)
        assert decibels(corner - play(parent, 57, 0.4)) < decibels(corner) - 60


def test_each_part_morphs_alone(made):
    def fall(sound):
        return decibels(during(sound, 0.1, 0.3)) - decibels(during(sound, 0.9, 1.1))

    pair = [made["sung"], made["plucked"]]
    struck = play(pair, 57, MORPH_X=0, MORPH_ENVELOPE=1)[0]
    assert fall(struck) == pytest.approx(16, abs=1.5) and cents_of(struck, HZ)[300:1000].std() > 18
    bright = play(pair, 57, MORPH_X=0, MORPH_SPECTRUM=1, MORPH_PITCH=1)[0]
    assert partials_db(bright, [HZ, 9 * HZ])[1] == pytest.approx(-12, abs=1)
    assert abs(fall(bright)) < 1 and cents_of(bright, HZ)[300:1000].std() < 2
    breathy = play([made["sung"], made["blown"]], 57, MORPH_X=0, MORPH_NOISE=1)
    wanted_db = band_db(play(made["blown"], 57, TONE=0), 7000, 11_000)
    assert band_db(breathy, 7000, 11_000) == pytest.approx(wanted_db, abs=1)


def test_the_shaping_controls_do_what_they_are_named_for(made):
    def shaped(frequencies, **controls):
        return partials_db(play(made["sung"], 57, VIBRATO=0, **controls)[0], frequencies)

    assert shaped([HZ, 4 * HZ], BRIGHTNESS=1)[1] == pytest.approx(-9 + 12, abs=0.7)
    assert shaped([2 * HZ, 10 * HZ], FORMANT=12)[1] == pytest.approx(-12, abs=1)
    _, second, third = shaped([HZ, 2 * HZ, 3 * HZ], ODD_EVEN=-1)
    assert second < -45 and third == pytest.approx(-6, abs=0.5)
    assert shaped([HZ, 4**1.08 * HZ], INHARMONICITY=1)[1] == pytest.approx(-9, abs=1)
    quicker = cents_of(play(made["sung"], 57, 1.4, VIBRATO_RATE=2)[0], HZ)[300:1300]
    assert np.abs(np.fft.rfft(quicker - quicker.mean())).argmax() == 11
    quiet, loud = (band_db(play(made["blown"], 57, NOISE=n), 7000, 11_000) for n in (1, 4))
    assert loud - quiet == pytest.approx(12, abs=2)


SWEEPS = {
    Control.MORPH_X: (0, 1),
    Control.BRIGHTNESS: (-1, 0.3),
    Control.FORMANT: (-7, 7),
    Control.ODD_EVEN: (-1, 1),
    Control.INHARMONICITY: (-1, 1),
    Control.NOISE: (0, 2),
    Control.WALK: (0, 2),
    Control.VIBRATO: (0, 2),
    Control.VIBRATO_RATE: (0.5, 2),
    Control.DYNAMICS: (0.2, 1.2),
    Control.MODULATION: (0, 50),
    Control.BEND: (-2, 2),
    Control.GAIN: (0, 1),
    Control.PAN: (-1, 1),
}


@pytest.mark.parametrize("control", SWEEPS, ids=lambda control: control.name)
def test_a_control_that_leaps_and_sweeps_makes_no_click(made, control):
    """A click would show above all the partials, where the note held still has next to nothing."""
    pair, (low, high) = [made["sung"], made["plucked"]], SWEEPS[control]
    moves = [(0.3, control, low), (0.4, control, high), (0.5, control, low)]
    moves += [(0.6 + n / 100, control, low + (high - low) * n / 40) for n in range(41)]
    above = signal.butter(10, 12_000, "high", fs=RATE, output="sos")
    moved, still = (play(pair, 57, moves=each, MORPH_X=0.2) for each in (moves, ()))
    click, usual = (
        np.abs(during(signal.sosfilt(above, x), 0.2, 1.2)).max() for x in (moved, still)
    )
    assert decibels(moved - still) > decibels(still) - 90
    assert click < max(4 * usual, np.abs(still).max() * 10 ** (-66 / 20))


def test_a_parent_that_sounds_an_octave_below_its_keys_leaves_a_hybrid_in_tune(made):
    low = modelled(additive(HZ / 2, -2.0 * NUMBERS), HZ / 2)
    pair = [made["blown"], Timbre("organ", (replace(low, pitch=57.0),))]
    for x, hz in ((0.25, HZ), (0.5, HZ), (0.9, HZ), (1, HZ / 2)):
        sound = play(pair, 57, MORPH_X=x)[0]
        assert abs(cents_of(sound, hz, 20)[300:900].mean()) < 3
        assert partials_db(sound, [2 * hz, hz])[1] > -6
