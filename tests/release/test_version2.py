"""version2.timbre was made from constructed tones, and must never be made again.

It holds all that version 2 adds. `tune` was played with dips of 8 dB, and then given a
transposition, a gain and a softer E4. In `library`, key 57 has a velocity curve from 0.5 to 1, an
E5 that CC 1 fades in and an A5 on release, and key 72 chokes it.
"""

from pathlib import Path

import pytest
from edited_files import sql
from heard_notes import cents_from, level_db, song

import timbrel

FILE = Path(__file__).with_name("version2.timbre")


def played(name, *timed, **settings):
    return timbrel.render(song(*timed), f"{FILE}:{name}", reverb=0, seed=1, **settings)


def test_it_opens_whole_and_is_left_as_it_was(tmp_path):
    before, saved = FILE.read_bytes(), tmp_path / "saved.timbre"
    assert [each["name"] for each in timbrel.info(FILE)["instruments"]] == ["tune", "library"]
    timbrel.load(FILE).save(saved)
    assert timbrel.info(saved) == timbrel.info(FILE)
    joins = sql(saved, "SELECT interval, round(dip_db) FROM joins ORDER BY id")
    assert joins == [(2, 8), (2, 8), (-2, 8), (-2, 8)]
    assert sql(saved, "SELECT pitch FROM notes WHERE stated & 32") == [(64,)]
    assert FILE.read_bytes() == before and int.from_bytes(before[60:64]) == 2


def test_its_tune_plays_with_its_settings_and_its_correction():
    notes = (0, "903064"), (0.5, "803000"), (1, "903464"), (1.5, "803400")
    own, plain = played("tune", *notes), played("tune", *notes, gain=0)
    assert abs(cents_from(60, own, 0.1, 0.45)) < 5
    assert level_db(own, 0.1, 0.45) - level_db(plain, 0.1, 0.45) == pytest.approx(-6, abs=0.1)
    assert level_db(own, 1.1, 1.45) - level_db(own, 0.1, 0.45) == pytest.approx(-3, abs=0.7)


def test_its_library_keeps_its_velocity_curve():
    soft, loud = (played("library", (0, f"9039{v}"), (0.5, "803900")) for v in ("01", "7f"))
    assert level_db(loud, 0.1, 0.45) - level_db(soft, 0.1, 0.45) == pytest.approx(6, abs=0.3)


def test_its_library_keeps_its_release_sample_its_fader_and_its_choke():
    plain = played("library", (0, "90397f"), (0.6, "803900"))
    assert level_db(plain, 0.7, 0.85, 81) > level_db(plain, 0.7, 0.85, 57) + 20
    faded_in = played("library", (0, "b0017f 90397f"), (0.6, "803900"))
    assert level_db(faded_in, 0.1, 0.5, 76) > level_db(plain, 0.1, 0.5, 76) + 4
    choked = played("library", (0, "90397f"), (0.2, "90487f"), (0.6, "803900 804800"))
    assert level_db(choked, 0.3, 0.55, 57) < level_db(plain, 0.3, 0.55, 57) - 40
