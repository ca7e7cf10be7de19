import subprocess
import sys

import numpy as np
import pytest
import soundfile
from heard_notes import centroid_hz, level_db, song

TRIO = song((0, "903c64 924364 992664"), (0.6, "803c00 824300"))


@pytest.fixture
def render(tmp_path):
    (tmp_path / "trio.mid").write_bytes(TRIO)

    def render(*options, fails=False):
        command = [
            sys.executable,
            "-m",
            "timbrel",
            "render",
            "trio.mid",
            "-o",
            "out.wav",
            "--seed=1",
        ]
        done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == fails, done.stderr
        return done.stderr if fails else soundfile.read(tmp_path / "out.wav")[0]

    return render


@pytest.mark.parametrize("gain", ["0", "30"])
def test_stems_sum_to_the_dry_mix_even_when_it_is_limited(render, tmp_path, gain):
    render("--stems", "stems", "--gain", gain)
    dry = render("--reverb", "0", "--gain", gain)
    stems = sorted((tmp_path / "stems").iterdir())
    assert [each.name for each in stems] == [f"channel-{n:02}.wav" for n in (1, 3, 10)]
    total = sum(soundfile.read(each)[0] for each in stems)
    assert level_db(total[: len(dry)] - dry, 0, 1) < level_db(dry, 0, 1) - 80


def test_gain_normalize_and_depth(render, tmp_path):
    plain, quiet = render("--reverb=0"), render("--reverb=0", "--gain=-6", "--bits=32")
    assert level_db(plain, 0, 1) - level_db(quiet, 0, 1) == pytest.approx(6, abs=0.01)
    full = render("--reverb=0", "--normalize", "--bits=16")
    assert 20 * np.log10(np.abs(full).max()) == pytest.approx(-1, abs=0.01)
    assert soundfile.info(tmp_path / "out.wav").subtype == "PCM_16"


def test_a_channels_own_instrument_wins_over_the_one_for_all(render, made, tmp_path):
    render("-i", f"3={made['bright']}", "-i", made["dark"], "--stems=.", "--reverb=0")
    dark, bright = (soundfile.read(tmp_path / f"channel-0{n}.wav")[0] for n in (1, 3))
    assert centroid_hz(dark, 0.1, 0.5) < 1.3 * 261.6 and centroid_hz(bright, 0.1, 0.5) > 1.6 * 392


@pytest.mark.parametrize(
    ("choice", "cause"),
    [("violn", "did you mean violin"), ("2=oboe+trumpte", "trumpet"), ("17=oboe", "1 to 16")],
)
def test_a_wrong_instrument_is_one_line_and_writes_nothing(render, tmp_path, choice, cause):
    (line,) = render("-i", choice, fails=True).splitlines()
    assert cause in line and not (tmp_path / "out.wav").exists()
