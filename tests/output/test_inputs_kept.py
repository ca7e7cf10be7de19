"""No sound or picture replaces what it was made from, whatever name it reaches it by."""

import os

import pytest
from heard_notes import song
from sampled_sets import save, tone

import timbrel
from timbrel._cli.main import app


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    timbrel.build(save(tmp_path / "take.wav", tone(60)), "a.timbre")
    timbrel.load("oboe").save("other.timbre")
    (tmp_path / "song.mid").write_bytes(song((0, "903c64"), (0.2, "803c00")))
    (tmp_path / "scale.scl").write_text("one step\n1\n100.0\n")
    return {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.skipif(os.name != "posix", reason="needs links")
@pytest.mark.parametrize(
    ("command", "link", "target"),
    [
        ("note C4 -i a.timbre+oboe -o out.wav", "out.wav", "a.timbre"),
        ("note C4 -i oboe -o out.wav", "out.wav", "other.timbre"),
        ("note C4 -i oboe -o out.wav --tuning scale.scl", "out.wav", "scale.scl"),
        ("render song.mid -i a.timbre -o out.wav", "out.wav", "song.mid"),
        ("render song.mid -i a.timbre -o out.wav --stems .", "channel-01.wav", "song.mid"),
        ("resynth take.wav -o out.wav", "out.wav", "take.wav"),
        ("plot a.timbre -o out.png --recording take.wav", "out.png", "take.wav"),
        ("build take.wav -o out.timbre", "out.timbre", "take.wav"),
        ("morph oboe violin -o out.timbre", "out.timbre", "song.mid"),
        ("edit a.timbre -o out.timbre", "out.timbre", "take.wav"),
    ],
)
def test_an_output_that_is_an_input_or_a_database_is_refused(inputs, command, link, target):
    os.symlink(target, link)
    with pytest.raises(timbrel.TimbrelError, match=r"is the input|a database|not a Timbrel"):
        app(command.split(), standalone_mode=False)
    assert all(path.read_bytes() == data for path, data in inputs.items())
