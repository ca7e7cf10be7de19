from dataclasses import replace

import numpy as np
import pytest
from made_notes import (
    RATE,
    additive,
    arrow,
    cents_of,
    decibels,
    during,
    hiss,
    modelled,
    partials_db,
    play,
    timbre_of,
)

from instruments.model import Stated, Zone
from instruments.pitch import hz_from_pitch
from player.controls import Control

NUMBERS = np.arange(1, 13)


def vibrating(pitch, slope_db, rate_hz):
    hz = hz_from_pitch(pitch)
    take = additive(hz, slope_db * NUMBERS, 2, cents=lambda t: 25 * np.sin(2 * np.pi * rate_hz * t))
    return modelled(take * (pitch / 60) ** 8, hz)


@pytest.fixture(scope="module")
def held():
    return timbre_of(vibrating(57.2, -1.5, 5.0), vibrating(68.9, -4.0, 6.3))


@pytest.fixture(scope="module")
def plain():
    take = additive(440, -2.0 * NUMBERS)
    return timbre_of(modelled(take + hiss(len(take), -50), 440))


def test_a_scale_is_in_tune_evenly_loud_and_has_no_step_in_colour(held):
    keys = range(54, 73)
    sounds = [play(held, key, VIBRATO=0)[0] for key in keys]
    pitches = [hz_from_pitch(key) for key in keys]
    assert all(
        abs(cents_of(s, hz)[300:1000].mean()) < 2 for s, hz in zip(sounds, pitches, strict=True)
    )
    assert np.ptp([decibels(during(sound, 0.3, 1.2)) for sound in sounds]) < 0.5
    sixths = [partials_db(s, [hz, 6 * hz])[1] for s, hz in zip(sounds, pitches, strict=True)]
    assert sixths[0] - sixths[-1] > 10 and np.abs(np.diff(sixths)).max() < 2.5


def test_between_two_notes_there_is_one_vibrato_at_full_depth(held):
    cents = cents_of(play(held, 63, 1.8)[0], hz_from_pitch(63))[300:1700]
    assert all(np.ptp(cycle) / 2 == pytest.approx(25, abs=4) for cycle in cents.reshape(7, -1))


def test_a_minutes_note_holds_its_level_and_has_no_seam():
    take = additive(330, -3.0 * NUMBERS) * 10 ** (np.linspace(-9, 0, round(1.5 * RATE)) / 20)
    sound = play(timbre_of(modelled(take, 330)), 64, 60)[0]
    levels = 20 * np.log10(np.abs(arrow(sound, 330)))
    assert np.ptp(levels[3000:-100]) < 5 and np.abs(np.diff(levels[100:-100])).max() < 0.1


def test_a_decay_goes_on_past_the_end_of_its_take():
    note = modelled(additive(220, [0, -6], decay_db=12), 220, sustains=False)
    sound = play(timbre_of(note), 57, 4.2)
    fall = decibels(during(sound, 0.4, 0.6)) - decibels(during(sound, 3.9, 4.1))
    assert fall == pytest.approx(3.5 * 12, abs=3)


def test_velocity_moves_smoothly_through_the_layers():
    layers = [
        replace(modelled(additive(262, slope * NUMBERS), 262), velocity=v, stated=Stated.VELOCITY)
        for slope, v in ((-5.0, 40), (-1.0, 110))
    ]
    sounds = [play(timbre_of(*layers), 60, velocity=v)[0] for v in range(40, 111, 10)]
    fifths = [partials_db(sound, [262, 5 * 262])[1] for sound in sounds]
    assert [fifths[0], fifths[-1]] == pytest.approx([-20, -4], abs=0.5)
    assert np.all(np.diff(fifths) > 1) and np.all(np.diff(fifths) < 4)
    assert np.all(np.diff([decibels(sound) for sound in sounds]) > 1)


def test_with_one_layer_softer_is_darker(plain):
    soft, loud = (partials_db(play(plain, 69, velocity=v)[0], [440, 3520])[1] for v in (40, 100))
    assert soft < loud - 5


def test_a_bend_never_jumps_between_repeats():
    bright, dull = (modelled(additive(hz, s * NUMBERS), hz) for hz, s in ((439, -1.0), (441, -5.0)))
    timbre = timbre_of(*(replace(note, stated=Stated.VELOCITY) for note in (bright, dull)))
    assert partials_db(play(timbre, dull.pitch)[0], [441, 2205])[1] == pytest.approx(-20, abs=1)
    bent = play(timbre, bright.pitch, moves=[(0.1, Control.BEND, dull.pitch - bright.pitch)])
    assert partials_db(bent[0], [441, 2205])[1] == pytest.approx(-4, abs=1)


@pytest.mark.parametrize(("shape", "half_way"), [("linear", 0.5), ("quadratic", 0.25)])
def test_attack_and_release_follow_kreutzers_curves(plain, shape, half_way):
    sound = play(plain, 69, 1.4, hold=0.8, ATTACK=0.4, RELEASE=0.4, shape=shape)[0]
    level = np.abs(arrow(sound, 440))
    assert level[[200, 1000]] / level[600] == pytest.approx([half_way] * 2, abs=0.03)
    assert not during(sound, 1.25, 1.4).any()


def test_a_release_within_the_attack_starts_from_the_level_reached(plain):
    level = np.abs(arrow(play(plain, 69, hold=0.25, ATTACK=1, RELEASE=0.5)[0], 440))
    assert level[260] == pytest.approx(level[240], rel=0.08)


def test_kreutzers_model_has_its_partials_their_walk_and_nothing_else(plain):
    sound = play(plain, 69, 2, partials=9, walk="thirds", NOISE=0)[0]
    assert partials_db(sound, [440, 4400])[1] < -45
    moves_hz = [cents_of(sound, 440 * n, 150)[200:1800] * 440 * n / 1731 for n in (2, 5, 8)]
    still, middle, top = np.std(moves_hz, axis=1)
    assert still < 1 and 10 < middle < 45 and top == pytest.approx(2 * middle, rel=0.4)
    assert np.abs(moves_hz).max() < 220


def test_a_long_release_rings_in_the_lowest_partials_alone(plain):
    note = plain.notes[0]
    ringing = replace(note, landmarks=replace(note.landmarks, release_seconds=1.5))
    sound = play(replace(plain, notes=(ringing,)), 69, hold=0.5)[0]
    levels = (20 * np.log10(np.abs(arrow(sound, hz)[[450, 600]])) for hz in (440, 4400))
    assert [before - after for before, after in levels] == pytest.approx([4, 20], abs=1)


def test_the_two_layers_of_a_zone_blend():
    zoned = {"zone": Zone(55, 65, 0, 127), "stated": Stated.VELOCITY | Stated.ZONE}
    layers = [
        replace(modelled(additive(262, slope * NUMBERS), 262), velocity=v, **zoned)
        for slope, v in ((-5.0, 48), (-1.0, 100))
    ]
    sounds = [play(timbre_of(*layers), 60, velocity=v)[0] for v in (48, 73, 75, 100)]
    soft, below, above, loud = (partials_db(sound, [262, 5 * 262])[1] for sound in sounds)
    assert [soft, loud] == pytest.approx([-20, -4], abs=0.5) and 0 < above - below < 1


def test_a_bent_decay_keeps_its_level_among_neighbours_that_die_faster():
    def plucked(pitch, decay_db):
        hz = hz_from_pitch(pitch)
        return modelled(additive(hz, -2.0 * NUMBERS, decay_db=decay_db), hz, sustains=False)

    strings = timbre_of(plucked(57, 8), plucked(59, 30))
    for pitch, bend in ((57, 2), (59, -2)):
        still, bent = (play(strings, pitch, moves=[(1.0, Control.BEND, x)]) for x in (0, bend))
        change_db = decibels(during(bent, 1.03, 1.09)) - decibels(during(still, 1.03, 1.09))
        assert abs(change_db) < 2


def test_a_one_shot_that_was_cut_while_loud_soon_ends():
    whistle = modelled(additive(2000, [0, -20], 0.5, decay_db=1), 2000, sustains=False)
    sound = play(timbre_of(replace(whistle, one_shot=True)), 95, 1.6, hold=0.05)
    loud_db = decibels(during(sound, 0.05, 0.1))
    assert decibels(during(sound, 0.3, 0.35)) > loud_db - 3
    assert decibels(during(sound, 1.5, 1.6)) < loud_db - 60


def test_a_slow_attack_is_played_within_the_longest_that_its_timbre_allows():
    swell = np.minimum(np.arange(round(1.5 * RATE)) / (0.5 * RATE), 1)
    slow = timbre_of(modelled(additive(440, [0, -6]) * swell, 440))
    quick = replace(slow, longest_attack_seconds=0.06)
    before, after = (np.abs(arrow(play(each, 69)[0], 440)) for each in (slow, quick))
    assert before[60] < 0.2 * before[900] and after[60] > 0.55 * after[900]
