"""A folder that is built again gives one instrument, unless that would lose something."""

import shutil

import pytest
from built_sets import played
from sampled_sets import save

import timbrel

pytestmark = pytest.mark.filterwarnings("error::timbrel.TimbrelWarning")


@pytest.fixture
def reed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for key in (60, 64, 67):
        save(tmp_path / f"reed/{key}.wav", played(key))
    save(tmp_path / "extra/72.wav", played(72))
    timbrel.build("reed", "a.timbre")
    return tmp_path / "reed"


def contents():
    return {
        name: [note["file"] for note in timbrel.info(f"a.timbre:{name}")["instruments"][0]["notes"]]
        for name in (each["name"] for each in timbrel.info("a.timbre")["instruments"])
    }


def test_takes_may_be_removed_redone_and_renamed(reed):
    (reed / "64.wav").unlink()
    timbrel.build(reed, "a.timbre")
    assert contents() == {"reed": ["60.wav", "67.wav"]}
    save(reed / "67.wav", played(67, partials=2) / 3)
    timbrel.build(reed, "a.timbre")
    (reed / "60.wav").rename(reed / "C4.wav")
    (reed / "67.wav").rename(reed / "G4.wav")
    timbrel.build(reed, "a.timbre")
    assert contents() == {"reed": ["C4.wav", "G4.wav"]}


def test_one_take_does_not_replace_its_whole_set(reed):
    with pytest.warns(timbrel.TimbrelWarning, match="kept as reed 2"):
        timbrel.build(reed / "60.wav", "a.timbre", name="reed")
    assert contents() == {"reed": ["60.wav"], "reed 2": ["60.wav", "64.wav", "67.wav"]}


def test_a_script_that_builds_and_adds_can_be_run_again(reed):
    timbrel.build("extra/72.wav", "a.timbre", add=True)
    first = contents()
    with pytest.warns(timbrel.TimbrelWarning, match="kept as reed 2"):
        timbrel.build(reed, "a.timbre")
    assert contents()["reed 2"] == first["reed"]
    timbrel.build("extra/72.wav", "a.timbre", add=True)
    assert contents() == first == {"reed": ["60.wav", "64.wav", "67.wav", "72.wav"]}


def test_adding_leaves_an_earlier_version_that_still_differs(reed):
    timbrel.edit("a.timbre", add="extra/72.wav", level={"60": -3})
    with pytest.warns(timbrel.TimbrelWarning, match="kept as reed 2"):
        timbrel.build(reed, "a.timbre")
    timbrel.build("extra/72.wav", "a.timbre", add=True)
    assert list(contents()) == ["reed", "reed 2"]


def test_an_added_take_that_has_joined_the_folder_needs_no_copy(reed):
    timbrel.edit("a.timbre", add="extra/72.wav")
    shutil.copy("extra/72.wav", reed / "C5.wav")
    timbrel.build(reed, "a.timbre")
    assert contents() == {"reed": ["60.wav", "64.wav", "67.wav", "C5.wav"]}
