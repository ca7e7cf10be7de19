from dataclasses import asdict, replace

import numpy as np
import pytest
from edited_files import blob_of, numbers_of, sql

import timbrel
from instruments.curves import Curves, Grid, Templates
from instruments.model import Join, Stated, Zone
from instruments.response import Choke, Fader, Rank, Response, Taper
from instruments.store.codec import pack
from instruments.store.database import Database, save


def test_whole_numbers_of_32_bits_survive_packing():
    edges = [0, 1, -1, 127, -127, 128, -128, 2**31 - 1, -(2**31)]
    numbers = np.append(edges, np.random.default_rng(0).integers(-300, 300, 5000))
    assert np.array_equal(numbers_of(blob_of(numbers)), numbers)


def test_a_grid_steps_by_the_lesser_of_its_two_lines():
    grid = Grid.spanning(0.1, 0.01, 1.0, 0.03, 0.0)
    assert grid.times == pytest.approx([0, 0.01, 0.03, 0.06, 0.09])


def test_templates_are_their_own_segments_plus_their_share_of_the_common_ones():
    knots = np.array([[1, 0, 1, 1], [1, 0, 0, 1]], bool)
    own = Curves(knots, np.array([0, 4, 1, 3, 0]), np.array([0.5, 2.0]))
    shared = Curves.constant(np.array([10.0]), 4, 0.5)
    levels = Templates(shared, np.array([[1.0], [-0.5]]), own).dense()
    assert levels.tolist() == [[10, 11, 12, 10.5], [1, -1, -3, -5]]


def test_unpacking_and_packing_again_changes_no_byte(original):
    notes = [note for timbre in Database(original).entries()[:3] for note in timbre.notes]
    assert [pack(note.sound()).blob for note in notes] == [note.sound.blob for note in notes]


def test_every_column_comes_back(original, path):
    held = Database(original).entry(0)
    changes = {"zone": Zone(3, 70, 5, 99), "dynamic": -2.5, "choke_group": 7, "one_shot": True}
    note = replace(held.notes[0], file="é/音.wav", stated=Stated.ZONE, poor=True, **changes)
    timbre = replace(held, notes=(note,), program=5, bank=128, formant_share=0.35)
    save(path, [timbre])
    back = Database(path).entry(0)
    plain = [asdict(replace(t, notes=[replace(t.notes[0], sound=0)])) for t in (timbre, back)]
    assert plain[0] == plain[1] and back.notes[0].sound.blob == note.sound.blob


def test_each_instrument_keeps_its_own_settings_and_joins(original, path):
    held, plucked, drum, both = Database(original).entries()
    joins = (Join(-2, 0.08, 6.5, 0.03, 4.0), Join(0, 0.12, 14.0, 0.0, -1.5))
    held = replace(held, settings={"vibrato": 0}, joins=joins)
    save(path, [held, plucked, replace(both, timbres=(drum, held))])
    first, second, hybrid = Database(path).entries()
    for timbre in (first, hybrid.timbres[1]):
        assert (timbre.settings, timbre.joins) == ({"vibrato": 0}, joins)
    assert (second.settings, second.joins, hybrid.settings) == ({}, (), {"morph": 0.25})


def test_responses_companions_and_chokes_come_back(original, path):
    held, zone = Database(original).entry(0), Zone(50, 70, 1, 127)
    rising = Taper.through(np.arange(128) / 127)
    faded = Rank(1, (Fader(1, 64, rising), Fader(64, 127, rising, latches=True)))
    responses = [
        Response(rising, rising, faded, 2, 3, 0.25),
        Response(Taper(), rank=Rank(0, (), True, 6)),
    ]
    usual, damper = (replace(held.notes[0], zone=zone, response=each) for each in responses)
    chokes = (Choke(zone, 3), Choke(Zone(0, 0, 0, 0), 1, faded))
    save(path, [replace(held, notes=(usual, usual), companions=(damper,), chokes=chokes)])
    back = Database(path).entry(0)
    assert [note.response for note in back.notes] == responses[:1] * 2
    assert [note.response for note in back.companions] == responses[1:] and back.chokes == chokes
    assert sql(path, "SELECT count(*) FROM responses") == [(2,)]
    assert rising.gains_db[1:] == pytest.approx(20 * np.log10(np.arange(1, 128) / 127), abs=0.16)


def test_saving_what_was_loaded_gives_the_same_file(original, tmp_path):
    timbrel.load(original).save(tmp_path / "again.timbre")
    assert (tmp_path / "again.timbre").read_bytes() == original.read_bytes()


def test_a_hybrid_keeps_its_parts_settings_and_credits(original):
    both = timbrel.info(f"{original}:both")["instruments"][0]
    assert (both["parts"], both["settings"]) == (["held", "plucked"], {"morph": 0.25})
    assert (both["author"], both["licence"]) == ("Ann", "CC0")


def test_plain_sql_reads_and_edits_a_file(path):
    pitches = sql(path, "SELECT round(pitch) FROM notes WHERE instrument = 1")
    sql(path, "PRAGMA journal_mode = WAL")
    sql(path, "UPDATE instruments SET name = 'mine' || char(27), author = NULL WHERE id = 1")
    edited = Database(path).entry(0)
    assert pitches == [(57,), (64,)] and (edited.name, edited.author) == ("mine ", "")


def test_a_name_that_is_no_unicode_is_still_saved(path):
    save(path, [replace(Database(path).entry(0), name="caf\udce9s")])
    assert Database(path).entry(0).name == "caf s"
