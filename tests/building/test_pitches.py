import numpy as np
import pytest
from built_sets import build_from, notes_of, pitches_of, played, sound, sounding_pitch, struck
from sampled_sets import tone


def test_the_sound_decides_and_the_summary_says_so(tmp_path):
    sounds = {"x C4.wav": 60, "x As4.wav": 68, "x_As3.wav": 58, "x H3.aiff": 59, "x D♯4.wav": 65}
    report = build_from(tmp_path, {name: played(pitch, 0.5) for name, pitch in sounds.items()})
    assert pitches_of(report) == pytest.approx(sounds, abs=0.02)
    assert report.remarks == ("x D♯4.wav is named D#4 but sounds F4",)


def test_the_ends_of_the_keyboard_need_no_names(tmp_path):
    takes = {"low.wav": played(12, 1.5, partials=20), "high.wav": played(120, partials=1)}
    assert pitches_of(build_from(tmp_path, takes)) == pytest.approx(
        {"low.wav": 12, "high.wav": 120}, abs=0.05
    )


def test_a_missing_fundamental_is_still_the_pitch(tmp_path):
    wave = struck(110, range(2, 9), [1] * 7, decay=1.5)
    assert pitches_of(build_from(tmp_path, {"a.wav": wave}))["a.wav"] == pytest.approx(45, abs=0.05)


@pytest.mark.parametrize(
    ("ratios", "amplitudes"),
    [
        pytest.param((1, 2.756, 5.404, 8.933), (0.3, 0.3, 1, 0.5), id="free bar"),
        pytest.param((1, 4, 9.8), (1, 0.5, 0.2), id="tuned bar"),
        pytest.param((0.62, 1.22, 2, 2.94, 4, 5.2), (0.1, 0.2, 0.4, 0.8, 1, 0.5), id="tube"),
        pytest.param((0.5, 1, 1.19, 1.5, 2, 2.51, 3.01), (3, 4, 5, 2, 5, 2, 3), id="bell"),
        pytest.param((1, 1.5, 1.77, 1.99, 2.45, 2.93), (1, 0.7, 0.3, 0.4, 0.1, 0.2), id="kettle"),
    ],
)
def test_a_struck_body_has_the_pitch_that_players_give_it(tmp_path, ratios, amplitudes):
    (note,) = notes_of(build_from(tmp_path, {"a.wav": struck(440, ratios, amplitudes)})).values()
    assert note["pitch"] == pytest.approx(69, abs=0.1)
    assert note["transposes"] and not note["sustains"]


def test_one_file_plays_every_key_in_tune(tmp_path):
    report = build_from(tmp_path, {"a.wav": played(60.3)})
    for key in (48, 60, 79):
        assert sounding_pitch(sound(report.instrument, key)) == pytest.approx(key, abs=0.03)


def test_a_scale_is_split_into_its_notes_but_not_at_a_scoop_or_a_ghost(tmp_path):
    scoop = np.concatenate([tone(63, 0.25), played(64)[11_025 + 700 :]])
    notes = [played(60), played(62), np.zeros(5000), scoop, played(55) / 15, played(65), played(67)]
    report = build_from(tmp_path, {"rec.wav": np.concatenate(notes)})
    assert list(pitches_of(report).values()) == pytest.approx([60, 62, 64, 65, 67], abs=0.3)
    assert report.remarks == ("rec.wav was split into 5 notes",)


def test_a_map_overrules_the_sound(tmp_path):
    table = tmp_path / "map.csv"
    table.write_text("File;Note;Velocity\r\na.wav;C5;40\r\nb;76,5;\r\nc;1;1\r\n", "utf-16")
    report = build_from(tmp_path, {"a.wav": played(60), "b.wav": played(64)}, map=table)
    assert pitches_of(report) == {"a.wav": 72, "b.wav": 76.5}
    assert notes_of(report)["a.wav"]["velocity"] == 40
    assert sounding_pitch(sound(report.instrument, 72, 40)) == pytest.approx(60, abs=0.03)
    assert "line 4: there is no recording 'c'" in report.remarks[0]
