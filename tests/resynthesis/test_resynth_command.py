"""The `timbrel resynth` command, and what it refuses."""

import io
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import timbrel

SINE = 0.3 * np.sin(np.arange(9600) / 20)


def run(*arguments):
    command = [sys.executable, "-m", "timbrel", "resynth", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_command_writes_what_the_function_returns(saved, tmp_path):
    sound, output = saved(SINE), tmp_path / "out.wav"
    options = "--stretch 2 --transpose -3 --move-formants --seed 4 --rate 22050 --bits 32"
    assert run(sound, "-o", output, *options.split()).stdout == f"{output}: 0.4 s\n"
    frames, rate = soundfile.read(output, dtype="float32")
    wanted = timbrel.resynth(sound, stretch=2, transpose=-3, move_formants=True, seed=4, rate=rate)
    assert rate == 22_050 and np.array_equal(frames, wanted)


def test_the_input_is_never_overwritten(saved, tmp_path):
    sound, link = saved(SINE), tmp_path / "link.wav"
    link.symlink_to(sound)
    before, done = sound.read_bytes(), run(sound, "-o", link)
    assert done.returncode == 1 and "is the input" in done.stderr
    assert sound.read_bytes() == before


@pytest.mark.parametrize("content", [None, b"", b"no sound"])
def test_a_bad_file_gives_one_line_and_no_output(tmp_path, content):
    sound = tmp_path / "bad.wav"
    if content is not None:
        sound.write_bytes(content)
    done = run(sound, "-o", tmp_path / "out.wav")
    assert done.returncode == 1 and done.stderr.startswith(f"timbrel: {sound}: ")
    assert done.stderr.count("\n") == 1 and not (tmp_path / "out.wav").exists()


@pytest.mark.parametrize(
    "option",
    [{"stretch": 0}, {"stretch": np.nan}, {"transpose": 99}, {"only": "x"}, {"method": "x"}],
)
def test_a_bad_value_is_refused_by_name(saved, option):
    with pytest.raises(timbrel.TimbrelError, match=f"^{next(iter(option))} must be"):
        timbrel.resynth(saved(SINE), **option)


def test_a_setting_that_could_not_act_is_not_taken(saved):
    with pytest.raises(TypeError, match="reverb"):
        timbrel.resynth(saved(SINE), reverb=0.5)


def test_a_result_too_long_for_memory_is_refused_before_the_analysis(saved):
    with pytest.raises(timbrel.TimbrelError, match=r"sound\.wav: would last 83 minutes"):
        timbrel.resynth(saved(np.zeros(800_000), 8000), stretch=50)


def test_harmonic_controls_warn_of_a_sound_without_pitch(saved):
    with pytest.warns(timbrel.TimbrelWarning, match="has no pitch"):
        timbrel.resynth(saved(np.random.default_rng(0).normal(0, 0.1, 9600)), odd_even=1)


def test_a_dash_sends_the_sound_to_standard_output(saved):
    path = saved(0.1 * np.sin(np.arange(4800) / 20))
    command = [sys.executable, "-m", "timbrel", "resynth", path, "-o", "-"]
    sent = subprocess.run(command, capture_output=True, check=True).stdout
    assert soundfile.read(io.BytesIO(sent))[0].shape == (4800, 2)
