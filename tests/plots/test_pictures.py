import io
import subprocess
import sys
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from sampled_sets import RATE, save, tone

import timbrel
from timbrel._plots.fonts import cover_letters


def words(picture):
    return " | ".join(ElementTree.parse(picture).getroot().itertext())


def test_the_command_draws_an_instrument_as_png(takes, reed, tmp_path):
    picture = tmp_path / "reed.png"
    command = [sys.executable, "-m", "timbrel", "plot", f"{takes}.timbre", "-o", picture]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"{picture}\n"
    assert imread(picture)[..., :3].std() > 0.05


def test_a_hybrid_shows_each_instrument_with_poor_notes_marked_and_names_as_text(reed, tmp_path):
    (timbre,) = reed._timbres
    notes = (replace(timbre.notes[0], poor=True), *timbre.notes[1:])
    other = timbrel.Instrument(replace(timbre, name="<b>$x^$ 笛\x01", notes=notes))
    timbrel.plot(timbrel.morph(reed, other), tmp_path / "both.svg")
    text = words(tmp_path / "both.svg")
    assert "reed: 3 notes, A3 to A4" in text
    assert "<b>$x^$ 笛" in text
    assert text.count("modelled poorly (1)") == 1


def test_a_pitch_picks_the_nearest_note(reed, tmp_path):
    timbrel.plot(reed, tmp_path / "note.svg", "F4")
    text = words(tmp_path / "note.svg")
    for expected in ("reed-64.wav", "Templates", "Pitch contour", "Residual envelope", "Landmarks"):
        assert expected in text
    assert "Recording" not in text


def test_a_recording_picks_its_own_note_and_adds_both_spectrograms(reed, takes, tmp_path):
    timbrel.plot(reed, tmp_path / "note.svg", recording=takes / "reed-57.wav")
    text = words(tmp_path / "note.svg")
    assert "reed: A3" in text and "Recording" in text and "Model" in text


def test_a_drum_with_no_harmonics_can_be_drawn(tmp_path):
    hit = np.random.default_rng(1).normal(0, 0.1, RATE // 3) * np.exp(-np.arange(RATE // 3) / 900)
    take = save(tmp_path / "snare.wav", hit)
    drum = timbrel.build(take, tmp_path / "drum.timbre").instrument
    timbrel.plot(drum, tmp_path / "all.svg")
    timbrel.plot(drum, tmp_path / "note.svg", recording=take)
    assert "1 note," in words(tmp_path / "all.svg")


@pytest.mark.parametrize(
    ("picture", "pitch", "recording", "message"),
    [
        ("a.jpg", None, None, r"a\.jpg: .*\.png or \.svg"),
        ("a.png", "H9", None, "'H9' is not a pitch"),
        ("a.png", None, "gone.wav", r"gone\.wav: no such file"),
        ("a.png", None, "other.wav", r"other\.wav: no note was built from"),
        ("a.png", 60, "silent.wav", r"silent\.wav: is silent"),
        ("a.png", 60, "text.wav", r"text\.wav: "),
    ],
)
def test_bad_input_is_named_and_writes_nothing(reed, tmp_path, picture, pitch, recording, message):
    save(tmp_path / "other.wav", tone(60))
    save(tmp_path / "silent.wav", np.zeros(RATE))
    (tmp_path / "text.wav").write_text("not a sound")
    with pytest.raises(timbrel.TimbrelError, match=message):
        timbrel.plot(reed, tmp_path / picture, pitch, recording=recording and tmp_path / recording)
    assert not (tmp_path / picture).exists()


def test_a_take_s_name_is_drawn_as_its_own_text(reed, tmp_path):
    def drawn(file, suffix):
        (timbre,) = reed._timbres
        notes = (replace(timbre.notes[0], file=file),)
        timbrel.plot(timbrel.Instrument(replace(timbre, notes=notes)), tmp_path / f"a{suffix}", 57)
        return tmp_path / f"a{suffix}"

    assert "from $a^$ 音.wav" in words(drawn("$a^$ 音.wav", ".svg"))
    assert imread(drawn("$a^$ 音.wav", ".png"))[..., :3].std() > 0.05


def test_each_letter_gets_a_font_that_has_it_or_else_its_code_point():
    figure = Figure()
    title = figure.suptitle("é音\U0010fffd")
    cover_letters(figure, as_outlines=True)
    assert title.get_text() == "é音<U+10FFFD>"
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph .* missing")
        figure.savefig(io.BytesIO())
