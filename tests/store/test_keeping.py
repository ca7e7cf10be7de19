"""Whatever writes to a database keeps what it holds, and nothing replaces an input."""

import shutil
from dataclasses import replace

import pytest
from sampled_sets import save, tone

import timbrel
from instruments.store.database import Database
from timbrel import _library
from timbrel._cli.main import app
from timbrel._names import BUNDLED


def names(path):
    return [heading.name for heading in Database(path).headings]


def blobs(entry):
    return [note.sound.blob for note in entry.notes]


def test_a_morph_into_its_own_source_keeps_every_instrument(original, path):
    app(["morph", f"{path}:held", "oboe", "-o", str(path)], standalone_mode=False)
    assert names(path) == ["held+oboe", *names(original)]
    assert blobs(Database(path).entry(1)) == blobs(Database(original).entry(0))
    timbrel.morph(f"{path}:held", "oboe", morph=0.2).save(path)
    assert names(path) == ["held+oboe", *names(original)]
    assert timbrel.info(path)["instruments"][0]["settings"] == {"morph": 0.2}


def test_a_build_replaces_only_its_own_earlier_build_and_the_file_plays_it(original, path):
    folder = save(path.parent / "new/a.wav", tone(60)).parent
    timbrel.build(folder, path)
    save(folder / "b.wav", tone(67))
    timbrel.build(folder, path)
    assert names(path) == ["new", *names(original)]
    assert len(timbrel.load(path)._entry.notes) == 2


@pytest.mark.parametrize("kind", ["hybrid", "build"])
def test_another_instrument_of_the_same_name_is_kept_under_a_number(original, path, kind):
    with pytest.warns(timbrel.TimbrelWarning, match="held another held, which is kept as held 2"):
        if kind == "hybrid":
            timbrel.morph("oboe", "violin", name="held").save(path)
        else:
            timbrel.build(save(path.parent / "a.wav", tone(50)), path, name="held")
    assert blobs(timbrel.load(f"{path}:held 2")._entry) == blobs(Database(original).entry(0))


def test_a_program_number_goes_to_the_new_instrument_and_the_old_one_stays(original, tmp_path):
    held, drum = (timbrel.load(f"{original}:{name}")._entry for name in ("held", "drum"))
    timbrel.Instrument(replace(held, bank=0, program=5)).save(tmp_path / "bank")
    with pytest.warns(timbrel.TimbrelWarning, match="held is kept, but is no longer program 0:5"):
        timbrel.Instrument(replace(drum, bank=0, program=5)).save(tmp_path / "bank")
    assert timbrel.load(f"{tmp_path}/bank:5").name == "drum"
    assert names(tmp_path / "bank") == ["drum", "held"]


@pytest.mark.parametrize("fault", ["cut", "newer", "foreign"])
def test_a_file_whose_instruments_cannot_be_kept_is_refused(path, fault):
    data = path.read_bytes()
    data = {
        "cut": data[:-600],
        "newer": data[:63] + b"c" + data[64:],
        "foreign": data[:68] + bytes(4) + data[72:],
    }[fault]
    path.write_bytes(data)
    with pytest.raises(timbrel.TimbrelError, match=r"cut off|newer format|not a Timbrel database"):
        timbrel.load("oboe").save(path)
    assert path.read_bytes() == data


def test_nothing_is_written_among_the_bundled_instruments(tmp_path):
    (tmp_path / "link.timbre").symlink_to(BUNDLED / "oboe.timbre")
    with pytest.raises(timbrel.TimbrelError, match="never changed"):
        timbrel.load("oboe").save(tmp_path / "link.timbre")


def test_the_library_s_instruments_play_by_name(original, capsys):
    timbrel.load(f"{original}:held").save(_library.path_for("Ann's <Café>?"))
    shutil.copy(original, _library.folder() / "several.timbre")
    (_library.folder() / "broken.timbre").write_bytes(b"words")
    assert timbrel.load("ann's-<CAFE\u0301>?").name == "held"
    assert timbrel.load("several:drum+oboe").name == "drum+oboe"
    assert timbrel.info()["library"] == ["Ann's <Café>?", "broken", "several"]
    with pytest.raises(timbrel.TimbrelError, match="did you mean several"):
        timbrel.load("severel")
    with pytest.warns(timbrel.TimbrelWarning, match="broken.timbre: is not a Timbrel database"):
        app(["info"], standalone_mode=False)
    assert "\nAnn's <Café>?  " in capsys.readouterr().out
