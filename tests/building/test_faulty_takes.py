"""A take with a fault gives the note that the clean one does."""

import numpy as np
import pytest
from built_sets import build_from, burst, lines_db, names_of, notes_of, pitches_of, played, sound
from sampled_sets import RATE, save
from scipy.signal import resample_poly

import timbrel

CLEAN = played(57)
HARMONICS_HZ = 220 * np.arange(1, 7)


def hum(mains_hz, length):
    time = np.arange(length) / RATE
    return 0.03 * sum(np.sin(2 * np.pi * mains_hz * n * time + n) / n for n in (1, 2, 3))


FAULTS = {
    "8 bits": (CLEAN, RATE, "PCM_U8"),
    "88 kHz float": (resample_poly(CLEAN, 4, 1), 4 * RATE, "FLOAT"),
    "DC": (CLEAN + 0.3, RATE, "PCM_16"),
    "50 Hz hum": (CLEAN + hum(50.02, len(CLEAN)), RATE, "PCM_16"),
    "60 Hz hum": (CLEAN + hum(59.97, len(CLEAN)), RATE, "PCM_24"),
    "clipping": (np.clip(CLEAN * 2.4, -1, 1), RATE, "PCM_16"),
    "very quiet": (CLEAN * 1e-5, RATE, "FLOAT"),
    "opposed channels": (np.transpose([CLEAN, -CLEAN]), RATE, "PCM_32"),
}


@pytest.fixture(scope="module")
def clean_db(tmp_path_factory):
    report = build_from(tmp_path_factory.mktemp("clean"), {"a.wav": CLEAN})
    return lines_db(sound(report.instrument, 57), HARMONICS_HZ)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_changes_no_harmonic_by_a_decibel(tmp_path, clean_db, fault):
    samples, rate, subtype = FAULTS[fault]
    report = timbrel.build(save(tmp_path / "a.wav", samples, rate, subtype=subtype), tmp_path / "a")
    (note,) = notes_of(report).values()
    heard = sound(report.instrument, 57)
    assert note["pitch"] == pytest.approx(57, abs=0.02) and note["sustains"]
    assert note["onset_seconds"] == pytest.approx(0.5, abs=0.01)
    assert lines_db(heard, HARMONICS_HZ) == pytest.approx(clean_db, abs=1)
    assert lines_db(heard, [50, 60, 100, 120]).max() < clean_db[0] - 50


def test_a_note_on_the_mains_frequency_is_not_taken_for_hum(tmp_path):
    pitch = 69 + 12 * np.log2(100 / 440)
    report = build_from(tmp_path, {"a.wav": played(pitch, 1.5)})
    levels = lines_db(sound(report.instrument, pitch), [100, 200, 300, 400])
    assert levels - levels[0] == pytest.approx(-20 * np.log10([1, 2, 3, 4]), abs=1)


def test_what_is_no_note_is_left_out_with_its_reason(tmp_path):
    (tmp_path / "set/__MACOSX").mkdir(parents=True)
    for name in ("__MACOSX/1.wav", "._1.wav", "cover.jpg", "broken.wav"):
        (tmp_path / "set" / name).write_bytes(b"junk" * 50)
    hiss = np.random.default_rng(0).normal(0, 2e-4, RATE)
    takes = {"1.wav": played(60, 1.5, decay=2), "ü/2.FLAC": played(64, 1.5, decay=2)}
    takes |= {"3.wav": np.zeros(RATE), "4.wav": hiss, "5.wav": burst(dull=9) / 30}
    takes |= {"6.wav": played(60, 0.2, decay=20) / 40, "pedal down.wav": burst()}
    report = build_from(tmp_path, takes)
    assert names_of(report) == ["set"]
    assert pitches_of(report) == pytest.approx({"1.wav": 60, "ü/2.FLAC": 64}, abs=0.03)
    causes = {"broken.wav": "damaged", "3.wav": "silent", "4.wav": "faint noise"}
    causes |= {"5.wav": "only noise", "6.wav": "release noise", "pedal down.wav": "pedal noise"}
    assert report.skipped.keys() == causes.keys()
    assert all(cause in report.skipped[file] for file, cause in causes.items())


def test_a_folder_of_room_noise_is_refused(tmp_path):
    with pytest.raises(timbrel.TimbrelError, match=r"no take that can be used \(a.wav: it is sil"):
        build_from(tmp_path, {"a.wav": np.random.default_rng(0).normal(0, 2e-4, RATE)})
    assert not (tmp_path / "set.timbre").exists()
