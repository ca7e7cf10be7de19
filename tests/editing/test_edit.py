import shutil
from dataclasses import replace

import numpy as np
import pytest
from built_sets import build_from, burst, lines_db, loudness_db, played, sound, sounding_pitch
from midi_bytes import events, midi_file
from sampled_sets import save

import timbrel
from instruments.store import database
from instruments.store.database import Database
from timbrel import _library
from timbrel._cli.main import app
from timbrel._editing import keeping
from timbrel._studio import jobs


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Two instruments. The first has six harmonics, except for 64.wav, which is a sine."""
    folder = tmp_path_factory.mktemp("editing")
    takes = {f"{key}.wav": played(key, partials=1 if key == 64 else 6) for key in (60, 64, 67)}
    build_from(folder, takes, author="Ann")
    kit = [save(folder / f"kit/tom {n}.wav", burst(dull=4**n, seed=n)) for n in (1, 2, 3)]
    timbrel.build(kit[0].parent, folder / "set.timbre", add=True)
    return folder / "set.timbre"


@pytest.fixture
def path(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copy(original, tmp_path / "a.timbre")


def edit(*words):
    assert not app(["edit", *words], standalone_mode=False)


def notes(name="a.timbre:set"):
    return {note["file"]: note for note in timbrel.info(name)["instruments"][0]["notes"]}


def third_db(name, key=64):
    hz = 440 * 2 ** ((key - 69) / 12)
    first, third = lines_db(sound(name, key), [hz, 3 * hz])
    return third - first


def test_the_neighbours_cover_a_removed_take_and_all_else_stays(path):
    before, kit = notes(), notes("a.timbre:kit")
    assert third_db("a.timbre:set") < -40
    edit("a.timbre:set", "--remove", "64.wav")
    assert third_db("a.timbre:set") == pytest.approx(-9.5, abs=1)
    assert sounding_pitch(sound("a.timbre:set", 64)) == pytest.approx(64, abs=0.05)
    assert notes() == {file: before[file] for file in ("60.wav", "67.wav")}
    assert notes("a.timbre:kit") == kit


def test_a_replaced_take_keeps_its_layer_and_level_and_plays_in_tune(path):
    level_db = loudness_db(sound("a.timbre:set", 64))
    save(path.parent / "e=mc2.wav", played(64.3) / 8)
    edit("a.timbre:set", "--replace", "E4=e=mc2.wav")
    assert list(notes()) == ["60.wav", "e=mc2.wav", "67.wav"]
    assert loudness_db(sound("a.timbre:set", 64)) == pytest.approx(level_db, abs=0.5)
    assert sounding_pitch(sound("a.timbre:set", 64)) == pytest.approx(64, abs=0.05)


def test_an_added_take_that_only_shares_a_name_is_numbered(path):
    save(path.parent / "64.wav", played(72))
    edit("a.timbre:set", "--add", "64.wav", "--author", "Bob")
    assert notes()["64 2.wav"]["pitch"] == pytest.approx(72, abs=0.02) and len(notes()) == 4
    assert Database(path).entry(0).author == "Ann; Bob"


def test_drums_stay_on_their_keys_when_others_come_and_go(path):
    before = {file: note["pitch"] for file, note in notes("a.timbre:kit").items()}
    save(path.parent / "tom 0.wav", burst(dull=200))
    edit("a.timbre:kit", "--remove", "tom 2", "--add", "tom 0.wav")
    after = {file: note["pitch"] for file, note in notes("a.timbre:kit").items()}
    assert all(after[file] == before[file] for file in ("tom 1.wav", "tom 3.wav"))
    assert len(set(after.values())) == 3


def test_pitch_velocity_and_level_are_corrected_and_outlast_a_later_addition(path):
    level_db = loudness_db(sound("a.timbre:set", 67))
    edit("a.timbre:set", "--pitch", "60.wav=C3", "--velocity", "64.wav=40", "--level", "67=-6")
    edit("a.timbre:set", "--add", str(save(path.parent / "80.wav", played(80))))
    assert sounding_pitch(sound("a.timbre:set", 48)) == pytest.approx(60, abs=0.05)
    assert notes()["64.wav"]["velocity"] == 40
    assert loudness_db(sound("a.timbre:set", 67)) == pytest.approx(level_db - 6, abs=0.5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.timbre:set --remove 60.wav --remove 61.wav", "has no take '61.wav'"),
        ("a.timbre:set --remove 60.wav --add silent.wav", "silent.wav: .*silent"),
        ("a.timbre:set --remove 60 --remove 64 --remove 67", "no take left"),
        ("a.timbre:set --remove 60.wav --level 60.wav=3", "both removed and changed"),
        ("a.timbre:set --remove 60.wav --name KIT", "already holds an instrument named KIT"),
        ("a.timbre:set --velocity 60.wav=200", "velocity must be 1 to 127"),
        ("a.timbre:set --pitch E4", "write it as TAKE=E4"),
        ("a.timbre:set --morph 0.2", "is no hybrid"),
        ("a.timbre:set --delete --name x", "goes with nothing else"),
        ("a.timbre:set", "no change is asked for"),
        ("a.timbre --remove 60.wav", "holds 2 instruments"),
        ("oboe --brightness 0.5", "never changed"),
        ("marimba --delete", "never changed"),
        ("oboe+violin --noise 0", "has no file of its own"),
    ],
)
def test_an_edit_that_cannot_be_done_whole_changes_nothing(original, path, words, cause):
    save(path.parent / "silent.wav", np.zeros(9000))
    with pytest.raises(timbrel.TimbrelError, match=cause):
        edit(*words.split())
    assert path.read_bytes() == original.read_bytes()


def test_a_name_with_a_colon_can_still_be_picked(path):
    edit("a.timbre:set", "--name", "horn: muted")
    assert timbrel.load("a.timbre:horn: muted+a:horn: muted").name == "horn: muted+horn: muted"
    edit("a.timbre:horn: muted", "--delete")
    assert [heading.name for heading in Database(path).headings] == ["kit"]


def test_an_instrument_is_renamed_and_removed_and_the_file_goes_with_its_last(path):
    edit("a.timbre:set", "--name", "reed")
    edit("a.timbre:kit", "--delete")
    assert [heading.name for heading in Database(path).headings] == ["reed"]
    edit("a.timbre", "--delete")
    assert not path.exists()


def test_saved_options_sound_as_if_they_were_given_and_can_be_overridden(original, path):
    options = {"brightness": 0.6, "gain": -6, "a4": 415, "reverb": 0}
    edit("a.timbre:set", "-o", "bright.timbre", *(f"--{k}={v}" for k, v in options.items()))
    assert path.read_bytes() == original.read_bytes()

    def note(name, **given):
        return timbrel.note(60, name, seconds=0.3, seed=1, **given)

    assert np.array_equal(note("bright.timbre"), note("a.timbre:set", **options))
    plain = options | {"brightness": 0}
    assert np.array_equal(note("bright.timbre", brightness=0), note("a.timbre:set", **plain))
    edit("bright.timbre", "--reset", "--noise", "0")
    assert timbrel.info("bright.timbre")["instruments"][0]["settings"] == {"noise": 0}


def test_a_saved_transposition_moves_notes_and_songs_but_no_drums(path):
    low = timbrel.edit(timbrel.load("a.timbre:set"), transpose=-12, chorus=0)
    assert sounding_pitch(sound(low, 72)) == pytest.approx(60, abs=0.05)
    song = midi_file(events((0, "b0 5d 7f"), (0, "90 48 64"), (200, "80 48 00")))
    given = timbrel.render(song, "a.timbre:set", transpose=-12, chorus=0, seed=1)
    assert np.array_equal(timbrel.render(song, low, seed=1), given)
    kit = timbrel.load("a.timbre:kit")
    key = kit._entry.notes[0].pitch
    drums = [timbrel.note(key, each, seed=1) for each in (kit, timbrel.edit(kit, transpose=-12))]
    assert np.array_equal(*drums)


@pytest.mark.parametrize("words", ["--level 60=-3", "--add 72.wav", "--brightness 0.5"])
def test_building_again_keeps_an_instrument_that_was_edited(original, path, words):
    save(path.parent / "72.wav", played(72))
    edit("a.timbre:set", *words.split())
    edited = timbrel.info("a.timbre:set")["instruments"][0]
    with pytest.warns(timbrel.TimbrelWarning, match="kept as set 2"):
        timbrel.build(original.parent / "set", path)
    timbrel.load("a.timbre:set").save(path)  # whereas the unedited one is replaced
    assert [heading.name for heading in Database(path).headings] == ["set", "set 2", "kit"]
    assert timbrel.info("a.timbre:set 2")["instruments"][0] == edited | {"name": "set 2"}


def test_a_new_take_never_overwrites_a_recording_in_the_library(original, path):
    first = original.parent / "set/60.wav"
    takes = _library.takes_folder(keeping.keep(Database(path).entry(0), {"60.wav": first}))
    second = save(path.parent / "60.wav", played(60, partials=3))
    for _ in range(2):
        edit("set", "--replace", "60.wav=60.wav")
    kept = {each.name: each.read_bytes() for each in takes.iterdir()}
    assert kept == {"60.wav": second.read_bytes(), "60 earlier.wav": first.read_bytes()}


def test_the_studio_never_removes_an_instrument_s_namesake_for_it(path):
    entry = Database(path).entry(0)
    database.save(path, [replace(entry, program=1), replace(entry, program=2)])
    with pytest.raises(timbrel.TimbrelError, match="another in its file has this name"):
        jobs.edit(str(path), 1, {"delete": True})
    assert [heading.program for heading in Database(path).headings] == [1, 2]


def test_a_hybrid_takes_on_each_part_s_own_options_towards_its_end(path):
    plain = timbrel.load("a.timbre:set")
    bright = timbrel.edit(plain, brightness=0.6)
    thirds = [third_db(timbrel.morph(bright, plain, morph=x), 60) for x in (0, 0.5, 1)]
    ends = third_db(bright, 60), third_db("a.timbre:set", 60)
    assert thirds == pytest.approx([ends[0], np.mean(ends), ends[1]], abs=0.3)
    assert ends[0] > ends[1] + 4


def test_the_library_keeps_renames_and_removes_an_instrument_with_its_recordings(original, path):
    entry = timbrel.load("a.timbre:set")._entry
    keeping.keep(entry, {"60.wav": original.parent / "set/60.wav", "../out.wav": path})
    keeping.keep(entry)
    keeping.keep(timbrel.load("oboe")._entry)
    assert timbrel.info()["library"] == ["my oboe", "set", "set 2"]
    for name, cause in (("violin", "bundled"), ("Set-2", "in the library"), ("a+b", "no \\+")):
        with pytest.raises(timbrel.TimbrelError, match=cause):
            edit("set", "--name", name)
    edit("set", "--name", "reed", "--add", str(save(path.parent / "72.wav", played(72))))
    takes = _library.takes_folder(_library.find("reed"))
    assert sorted(each.name for each in takes.iterdir()) == ["60.wav", "72.wav"]
    edit("reed", "--delete")
    assert sorted(each.stem for each in _library.folder().iterdir()) == ["my oboe", "set 2"]


def test_only_the_takes_that_stand_out_are_doubted(tmp_path):
    takes = {f"{key}.wav": played(key) for key in (60, 62, 64, 65, 67, 69, 86)}
    takes["62.wav"] /= 10
    takes["65.wav"] += (
        np.random.default_rng(0).normal(0, 0.2, len(takes["65.wav"])) * takes["65.wav"]
    )
    report = build_from(tmp_path, takes)
    doubted = {file: " ".join(note["doubts"]) for file, note in notes(report.instrument).items()}
    assert {file for file in doubted if doubted[file]} == {"62.wav", "65.wav", "86.wav"}
    assert "quietly" in doubted["62.wav"] and "noisier" in doubted["65.wav"]
