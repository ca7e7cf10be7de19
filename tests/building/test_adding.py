import pytest
from built_sets import build_from, names_of, notes_of, pitches_of, played
from sampled_sets import save

import timbrel
from instruments.store.database import Database


@pytest.fixture
def path(tmp_path):
    build_from(tmp_path, {"C4.wav": played(60, 0.4)}, author="Ann", licence="CC0")
    (tmp_path / "set/C4.wav").unlink()  # nothing is analysed again
    return tmp_path / "set.timbre"


def test_loose_takes_join_the_only_instrument_and_leave_the_rest_as_it_was(path):
    before = Database(path).entry(0).notes[0].sound.blob
    take = save(path.parent / "G4.wav", played(67, 0.4))
    for _ in range(2):  # the second time it replaces itself
        report = timbrel.build(take, path, add=True, author="Bob")
    assert pitches_of(report) == pytest.approx({"C4.wav": 60, "G4.wav": 67}, abs=0.02)
    after = Database(path).entry(0)
    assert after.notes[0].sound.blob == before
    assert (after.name, after.author, after.licence) == ("set", "Ann; Bob", "CC0")


def test_a_folder_is_another_instrument_unless_it_is_given_the_name(path):
    folder = save(path.parent / "soft/C4.wav", played(60, 0.4) / 4).parent
    assert names_of(timbrel.build(folder, path, add=True)) == ["set", "soft"]
    report = timbrel.build(folder, path, add=True, name="SET")
    assert report.built == ("set",) and len(notes_of(report, 1)) == 1
    assert [note.velocity for note in Database(path).entry(0).notes] == [56, 112]


def test_a_build_that_fails_leaves_the_file(path):
    before = path.read_bytes()
    with pytest.raises(timbrel.TimbrelError, match="silent"):
        build_from(path.parent, {"D4.wav": played(62) * 0})
    assert path.read_bytes() == before
