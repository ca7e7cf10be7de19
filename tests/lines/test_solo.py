"""Recordings that the tracker alone would misread: ringing strings, breath and the mains."""

import numpy as np
import pytest
from played_lines import LEAD, RATE, performance, pitches_in, starts_of
from sampled_sets import save, tone
from scipy import signal

from instrument_builder.lines.solo import read_one_line
from instruments.errors import TimbrelError

SUNG = [(60, 0.5), (62, 0.4), (None, 1.0), (67, 0.5), (64, 0.6), (None, 1.0)]


@pytest.fixture
def notes_in(tmp_path):
    def read(audio):
        line = read_one_line(save(tmp_path / "a.wav", audio, RATE))
        return [n.pitch for n in line.notes], [n.start * line.frame_seconds for n in line.notes]

    return read


def plucked(strokes, step):
    """Each stroke is some keys, which ring for two seconds."""
    audio = np.zeros(round((LEAD + len(strokes) * step + 2) * RATE))
    for index, keys in enumerate(strokes):
        ring = sum(tone(key, 2.0, rate=RATE, decay=2) for key in keys)
        audio[round((LEAD + index * step) * RATE) :][: len(ring)] += ring
    return 0.5 * audio / np.abs(audio).max()


@pytest.mark.parametrize(
    ("keys", "step"),
    [((57, 59, 61, 62, 64, 61, 57, 64, 66, 69), 0.4), ((57, 61, 64, 69, 64, 61, 57), 0.18)],
)
def test_notes_that_ring_on_are_found_at_their_strokes(notes_in, keys, step):
    pitches, starts = notes_in(plucked([(key,) for key in keys], step))
    assert pitches == pytest.approx(keys, abs=0.15)
    assert starts == pytest.approx(LEAD + step * np.arange(len(keys)), abs=0.02)


@pytest.mark.parametrize("shape", [(0, 4, 7), (0, 3, 7), (0, 7), (0, 4), (0, 7, 12, 16, 19)])
def test_a_row_of_struck_chords_is_no_line(notes_in, shape):
    chords = [[57 + root + key for key in shape] for root in (0, 5, 7, 0, 5, 2)]
    with pytest.raises(TimbrelError, match="holds chords"):
        notes_in(plucked(chords, 0.6))


def test_a_voice_with_as_much_breath_as_tone_is_followed(notes_in):
    voice = signal.sosfilt(signal.butter(2, 400, fs=RATE, output="sos"), performance(SUNG))
    level = np.sqrt(np.convolve(voice**2, np.ones(480) / 480, "same"))
    breath = 0.9 * level * np.random.default_rng(1).normal(size=len(voice))
    assert notes_in(voice + breath)[0] == pytest.approx(pitches_in(SUNG), abs=0.2)


@pytest.mark.parametrize("hz", [50, 60, 100, 120])
@pytest.mark.parametrize("harmonics", [1, 5])
def test_the_hum_of_the_mains_makes_no_note_and_starts_none_early(notes_in, hz, harmonics):
    voice = performance(SUNG, vibrato=0.15)
    turns = hz * np.arange(len(voice)) / RATE
    hum = sum(np.sin(2 * np.pi * n * turns + n) / n for n in range(1, harmonics + 1))
    pitches, starts = notes_in(voice + 0.01 * hum)
    assert pitches == pytest.approx(pitches_in(SUNG), abs=0.1)
    assert starts == pytest.approx(starts_of(SUNG)[[0, 1, 3, 4]], abs=0.03)


@pytest.mark.parametrize("keys", [(31,), (31, 33, 35, 38), (43.3, 46.6)])
def test_a_bass_line_with_no_rest_is_not_taken_for_hum(notes_in, keys):
    audio = performance([(key, 0.8) for key in keys])
    trimmed = audio[round((LEAD + 0.05) * RATE) : round((0.1 + 0.8 * len(keys)) * RATE)]
    assert notes_in(trimmed)[0] == pytest.approx(keys, abs=0.1)
