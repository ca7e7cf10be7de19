import io
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from heard_notes import centroid_hz, cents_from, level_db, song, true_peak_db

import timbrel
from player.output.loudness import LoudnessMeter

TRIO = song((0, "b25d60 903c64 924364 992664"), (0.6, "803c00 824300"))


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
    assert true_peak_db(full) == pytest.approx(-1, abs=0.02)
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


def piped(data, *options):
    command = [sys.executable, "-m", "timbrel", "render", "-", "-o", "-", *options]
    return subprocess.run(command, input=data, capture_output=True)


def test_a_song_goes_from_pipe_to_pipe_at_a_loudness_a_tempo_and_a_transposition():
    done = piped(TRIO, "--loudness", "-16", "--tempo=0.25", "--transpose", "-2", "--reverb=0")
    said = [line for line in done.stderr.splitlines() if b"compiling the kernels" not in line]
    assert (done.returncode, said) == (0, [])
    assert int.from_bytes(done.stdout[4:8], "little") == len(done.stdout) - 8
    sound, rate = soundfile.read(io.BytesIO(done.stdout))
    meter = LoudnessMeter(rate)
    meter.add(sound.T)
    assert meter.lufs() == pytest.approx(-16, abs=0.1)
    assert abs(cents_from(58, sound, 1.8, 2.3)) < 10 and len(sound) > 2.4 * rate


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b"", [], b"standard input: is empty"),
        (TRIO, ["--tempo=0"], b"tempo must be"),
        (TRIO, ["--loudness=-16", "--normalize"], b"give one"),
    ],
)
def test_a_failure_puts_nothing_on_standard_output(data, options, cause):
    done = piped(data, "--reverb=0", *options)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, b"") and cause in line


def test_a_note_is_levelled_in_python_as_on_the_command_line():
    meter = LoudnessMeter(48_000)
    meter.add(timbrel.note("A4", "oboe", loudness=-20).T)
    assert meter.lufs() == pytest.approx(-20, abs=0.1)
    assert 20 * np.log10(abs(timbrel.note("A4", "oboe", normalize=True)).max()) == pytest.approx(
        -1, abs=0.2
    )
