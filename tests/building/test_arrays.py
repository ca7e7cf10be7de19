import base64
import io
import pickle
import re
import tempfile

import numpy as np
import pytest
import soundfile
from built_sets import build_from, notes_of, pitches_of, played, sound
from matplotlib.image import imread
from sampled_sets import RATE, save

import timbrel


def test_arrays_give_the_instrument_that_their_files_give_and_touch_no_disk(tmp_path, monkeypatch):
    takes = {"C4 pp.wav": played(60) / 4, "C4 ff.wav": played(60), "G4 ff.wav": played(67)}
    from_files = build_from(tmp_path, takes)
    takes = {name: soundfile.read(tmp_path / "set" / name)[0] for name in takes}
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    report = timbrel.build(takes, None, rate=RATE, name="reed")
    assert not list(empty.iterdir())
    assert notes_of(report) == notes_of(from_files)
    assert np.array_equal(sound(report.instrument, 64), sound(from_files.instrument, 64))
    report.instrument.save("reed.timbre")
    assert timbrel.load("reed.timbre").name == "reed"


def test_every_usual_layout_and_type_of_samples_gives_the_same_note():
    wave = played(60)
    sides = np.stack([wave, wave])
    forms = {
        "plain": wave,
        "rows": sides,
        "columns": sides.T.astype(np.float32),
        "int16": (RATE, np.round(wave * 2**15).astype(np.int16)),
        "int32": np.round(wave * 2**31).astype(np.int32),
        "bytes": np.round(wave * 127 + 128).astype(np.uint8),
        "list": wave.tolist(),
        "half": (wave[::2], RATE / 2),
    }
    notes = timbrel.build(forms, None, rate=RATE).instrument._entry.notes
    assert {note.file for note in notes} == set(forms)
    assert [note.frequency_hz for note in notes] == pytest.approx([261.63] * 8, abs=0.1)
    assert np.ptp([note.recorded_db for note in notes]) < 0.3


def test_one_array_of_several_notes_is_split_and_can_be_added_to_a_file(tmp_path):
    path = tmp_path / "mine.timbre"
    timbrel.build(np.concatenate([played(key) for key in (60, 64)]), path, rate=RATE)
    report = timbrel.build((each for each in [played(72), []]), path, rate=RATE, add=True)
    assert report.built == ("mine",) and report.skipped == {"take 2": "holds no audio"}
    assert sorted(pitches_of(report).values()) == pytest.approx([60, 64, 72], abs=0.02)


def test_a_rendered_sound_knows_its_rate():
    rendered = timbrel.note(69, "oboe", seconds=0.7, rate=22_050, reverb=0, seed=1)
    again = timbrel.build(rendered, None).instrument
    assert timbrel.info(again)["instruments"][0]["notes"][0]["pitch"] == pytest.approx(69, abs=0.1)


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        (np.ones(9000), {}, "take 1: an array needs its sample rate"),
        (np.ones(9000), {"rate": 44.1}, "must be 2000 to 768000 Hz, not 44.1"),
        (np.zeros(9000), {"rate": RATE}, "no take that can be used .*silent"),
        (np.full(9000, np.nan), {"rate": RATE}, "no take that can be used"),
        (np.ones((2, 3, 900)), {"rate": RATE}, r"has the shape \(2, 3, 900\)"),
        (np.ones(9000, complex), {"rate": RATE}, "must be real numbers"),
        ([np.ones(9000), "a.wav"], {"rate": RATE}, "a.wav: files and arrays cannot"),
        ({}, {"rate": RATE}, "not 0"),
        ("a.wav", {"rate": RATE}, "rate is for arrays"),
        (np.ones(9000), {"rate": RATE, "add": True}, "add needs an output"),
    ],
)
def test_bad_arrays_are_explained(sources, options, cause):
    with pytest.raises(timbrel.TimbrelError, match=cause):
        timbrel.build(sources, None, **options)


def heard_in_a_notebook(array):
    (data,) = re.findall(r'<audio controls src="data:audio/wav;base64,(.*?)"', array._repr_html_())
    return soundfile.read(io.BytesIO(base64.b64decode(data)))


def test_a_notebook_plays_a_sound_at_its_rate_and_it_is_still_an_array(tmp_path):
    note = timbrel.note(69, "oboe", seconds=0.2, rate=22_050, reverb=0)
    again = timbrel.resynth(save(tmp_path / "a.wav", played(60)), rate=22_050)
    for array in (note, again, 0.5 * note[100:]):
        samples, rate = heard_in_a_notebook(array)
        assert rate == 22_050 and np.abs(samples - array).max() < 1e-4
    assert type(note[:, 0]) is type(note.mean(axis=1)) is np.ndarray
    assert type(note.max()) is np.float32 and note.T._repr_html_() is None
    assert np.array_equal(pickle.loads(pickle.dumps(note)), note)


def test_a_notebook_shows_an_instrument_as_its_plot():
    assert imread(io.BytesIO(timbrel.load("oboe")._repr_png_()))[..., :3].std() > 0.05
