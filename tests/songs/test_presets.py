"""A SoundFont's presets, heard on the keys between their takes."""

import numpy as np
import pytest
from sampled_sets import soundfont

import timbrel
from instrument_builder.sources.soundfont.presets import read_soundfont
from instruments.pitch import hz_from_pitch

KEYS, FINE_TUNE, LOOP, SCALE_TUNING, ATTENUATION = 43, 52, 54, 56, 48
ZONE = {KEYS: 57 | 63 << 8, LOOP: 1}


@pytest.fixture(scope="module")
def detuned(tmp_path_factory):
    font = tmp_path_factory.mktemp("presets") / "a.sf2"
    font.write_bytes(soundfont([("Pad", 0, 0, [ZONE, ZONE | {FINE_TUNE: 25, ATTENUATION: 200}])]))
    return timbrel.build(font, font.with_suffix(".timbre")).instrument


@pytest.mark.parametrize("key", [57, 60, 63])
def test_detuned_layers_beat_in_step_with_the_key(detuned, key):
    hertz, time = hz_from_pitch(key), np.arange(96_000) / 48_000
    sound = timbrel.note(key, detuned, reverb=0, seed=1)[: len(time), 0]
    level = np.abs((sound * np.exp(-2j * np.pi * hertz * time)).reshape(-1, 960) @ np.hanning(960))
    swing = np.abs(np.fft.rfft((level - level.mean()) * np.hanning(len(level)), 5000))
    assert swing.argmax() / 100 == pytest.approx(hertz * (2 ** (25 / 1200) - 1), rel=0.03)


def test_a_preset_whose_keys_are_no_semitones_gets_more_takes(tmp_path):
    presets = [("Plain", 0, 0, [ZONE]), ("Narrow", 0, 1, [ZONE | {SCALE_TUNING: 50}])]
    (tmp_path / "a.sf2").write_bytes(soundfont(presets))
    assert [len(each.takes) for each in read_soundfont(tmp_path / "a.sf2")] == [1, 3]
