from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from sampled_sets import RATE, save, strongest_pitch, tone

from timbrel._plots import audition
from timbrel._plots.anatomy import draw_anatomy
from timbrel._plots.levels import spectral_envelope, spectrogram
from timbrel._plots.takes import read_take


@pytest.fixture
def note(reed):
    return max(reed._timbres[0].notes, key=lambda each: each.pitch)


def test_the_envelope_passes_through_the_harmonics(note):
    frequencies_hz, levels_db = spectral_envelope(note)
    numbers = np.arange(1, 7)
    assert frequencies_hz[:6] == pytest.approx(440 * numbers, rel=0.005)
    assert levels_db[:6] == pytest.approx(-20 * np.log10(numbers), abs=1)


def test_the_drawn_contour_has_the_depth_of_the_vibrato(note):
    figure = Figure().subfigures()
    draw_anatomy(figure, "reed", note)
    (axes,) = (each for each in figure.axes if each.get_ylabel() == "cents")
    times, cents = axes.lines[0].get_data()
    assert np.ptp(cents[(times > 0.2) & (times < 0.8)]) / 2 == pytest.approx(30, abs=4)


def test_a_spectrogram_puts_a_sine_at_its_frequency_and_level():
    sine = np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE)[None]
    levels_db = spectrogram(sine, RATE, 1.0, 0.05)[:, 200]
    assert levels_db.argmax() / (len(levels_db) - 1) * RATE / 2 == pytest.approx(1000, abs=6)
    assert levels_db.max() == pytest.approx(-6, abs=0.3)


def test_a_note_parts_into_its_partials_and_its_noise(note):
    whole, partials, noise = (
        10 * np.log10(np.mean(audition.audition(note, part)[10_000:30_000] ** 2))
        for part in ("whole", "partials", "noise")
    )
    assert partials == pytest.approx(whole, abs=0.2)
    assert -50 < noise - whole < -25  # the take's noise lies 41 dB under its tone


def test_a_note_from_a_recording_of_several_is_compared_with_its_own_stretch(note, tmp_path):
    rest = np.zeros(RATE // 2)
    pieces = [piece for key in (60, 64, 67) for piece in (rest, tone(key, 0.8, decay=3))]
    path = save(tmp_path / "scale.wav", np.concatenate([*pieces, rest]))
    take = read_take(path, replace(note, file="scale.wav#2"))
    assert strongest_pitch(take) == pytest.approx(64, abs=0.1)
