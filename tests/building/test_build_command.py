import json
import os
import subprocess
import sys

import pytest
from built_sets import played
from sampled_sets import save

import timbrel
from timbrel._cli.main import app

COMMAND = [sys.executable, "-m", "timbrel"]


def test_build_sums_up_and_info_lists_the_notes(tmp_path):
    save(tmp_path / "oboe é/C4.wav", played(60.12))
    save(tmp_path / "oboe é/G4.wav", played(67))
    (tmp_path / "oboe é/D4.wav").write_bytes(b"")
    summary, listing = (
        subprocess.check_output([*COMMAND, *arguments], cwd=tmp_path, text=True)
        for arguments in (["build", "oboe é", "-o", "new/x.timbre"], ["info", "new/x", "--json"])
    )
    assert summary.startswith("oboe é: 2 notes, C4 to G4, sustains\nnew/x.timbre: ")
    assert summary.endswith("skipped D4.wav: the file is empty\n")
    notes = json.loads(listing)["instruments"][0]["notes"]
    assert [note["pitch"] for note in notes] == pytest.approx([60.12, 67], abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gone -o x.timbre", "gone: no such file or folder"),
        ("empty -o x.timbre", "empty: holds no WAV"),
        ("a.wav -o b.wav", "b.wav: an instrument is a database"),
        ("a.wav -o a.wav", "a.wav: is not a Timbrel database"),
        ("a.wav -o text.timbre --add", "text.timbre: is not a Timbrel database"),
        ("text.timbre -o x.timbre", "text.timbre: is built already"),
        ("a.wav -o x.timbre --map gone.csv", "gone.csv: No such file"),
        ("a.wav -o x.timbre --preset 3", "a.wav: is not a SoundFont"),
        ("long.wav -o x.timbre", "long.wav: is longer than the limit of 20 minutes"),
        ("loop.sfz -o x.timbre", "loop.sfz"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(
    tmp_path, monkeypatch, capsys, arguments, message
):
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.timbre").write_text("my notes")
    (tmp_path / "loop.sfz").write_text('#include "loop.sfz"')
    save(tmp_path / "a.wav")
    if "long" in arguments:
        save(tmp_path / "long.wav", [0.0] * (1201 * 2000), 2000, subtype="PCM_U8")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    monkeypatch.chdir(tmp_path)
    with pytest.raises(timbrel.TimbrelError) as caught:
        app(["build", *arguments.split()])
    assert str(caught.value).startswith(message) and "\n" not in str(caught.value)
    assert not capsys.readouterr().out
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}


def test_a_refusal_is_one_line_on_standard_error(tmp_path):
    done = subprocess.run([*COMMAND, "build", "gone", "-o", "x"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout) == (1, b"")
    assert done.stderr.splitlines() == [b"timbrel: gone: no such file or folder"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_build_that_is_killed_midway_leaves_the_old_file(tmp_path):
    for key in (60, 62, 64):
        save(tmp_path / f"set/{key}.wav", played(key, 0.3))
    (path := tmp_path / "x.timbre").write_bytes(b"the old file")
    script = "import os, timbrel\n"
    script += "timbrel.build('set', 'x.timbre', progress=lambda x: x > 0.3 and os.killpg(0, 9))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, start_new_session=True)
    assert done.returncode == -9 and path.read_bytes() == b"the old file"
    assert sorted(each.name for each in tmp_path.iterdir()) == ["set", "x.timbre"]
