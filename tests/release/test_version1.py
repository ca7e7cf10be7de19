"""version1.timbre was made from constructed tones, and must never be made again."""

from pathlib import Path

import numpy as np
import pytest
from edited_files import sql
from made_notes import band_db, cents_of, decibels, during, partials_db

import timbrel

FILE = Path(__file__).with_name("version1.timbre")


def played(name, pitch, **settings):
    return timbrel.note(pitch, f"{FILE}:{name}", seconds=1.2, reverb=0, seed=1, **settings).T


def test_it_opens_whole_and_is_left_as_it_was():
    before = FILE.read_bytes()
    found = timbrel.info(FILE)["instruments"]
    counts = {each["name"]: len(each["notes"]) for each in found}
    assert counts == {"held": 4, "plucked": 1, "drum": 1, "both": 5}
    assert {(each["author"], each["licence"]) for each in found} == {("Timbrel's tests", "CC0")}
    assert found[3]["settings"] == {"morph": 0.25, "vibrato": 0}
    assert FILE.read_bytes() == before


def test_saving_it_gives_the_present_version_with_the_same_contents(tmp_path):
    saved = tmp_path / "saved.timbre"
    timbrel.load(FILE).save(saved)
    assert int.from_bytes(FILE.read_bytes()[60:64]) == 1
    assert sql(saved, "PRAGMA user_version") == [(2,)]
    assert timbrel.info(saved) == timbrel.info(FILE)


@pytest.mark.parametrize(("velocity", "slope_db"), [(50, -6), (100, -2)])
def test_its_layers_keep_their_partials_and_their_vibrato(velocity, slope_db):
    sound = played("held", "A3", velocity=velocity)[0]
    cents = cents_of(sound, 220)[300:1027]
    assert abs(cents.mean()) < 2 and cents.std() * 2**0.5 == pytest.approx(20, abs=3)
    assert partials_db(sound, [220, 440, 660]) == pytest.approx(np.arange(3) * slope_db, abs=1)
    assert decibels(during(sound, 0.3, 1)) == pytest.approx(
        -18 + 40 * np.log10(velocity / 127), abs=1
    )


def test_its_pluck_keeps_its_decay_and_its_place():
    left, right = played("plucked", "A3")
    assert decibels(left) - decibels(right) == pytest.approx(6, abs=0.7)
    fall_db = decibels(during(left, 0.1, 0.3)) - decibels(during(left, 0.6, 0.8))
    assert fall_db == pytest.approx(10, abs=1)


def test_its_drum_is_noise_and_is_not_transposed():
    sound = played("drum", 38)
    assert band_db(sound, 2000, 6000) > band_db(sound, 20, 1000) + 25
    assert np.array_equal(played("drum", 50), sound)


def test_its_hybrid_plays_with_its_settings():
    assert np.array_equal(played("both", 57), played("both", 57, morph=0.25, vibrato=0))
    assert cents_of(played("both", 57)[0], 220)[300:1000].std() < 3
