import numpy as np
import pytest
from played_lines import (
    RATE,
    in_a_hall,
    in_noise,
    on_the_phone,
    performance,
    pitches_in,
    starts_of,
)

from instrument_builder.lines.joins import measure_joins
from instrument_builder.lines.line import track_line
from instrument_builder.sources.take import Recording

TUNE = [(60, 0.4), (62, 0.25), (67, 0.4), (67, 0.4), (66, 0.3), (None, 0.3), (72, 0.3), (60, 0.5)]


def moved(notes, semitones):
    return [(pitch and pitch + semitones, seconds) for pitch, seconds in notes]


def line_of(audio):
    return track_line([audio], RATE)


def joins_of(audio):
    def read(start, stop):
        return Recording(audio[None, round(start * RATE) : round(stop * RATE)], RATE)

    return measure_joins(line_of(audio), read)


@pytest.mark.kernels
@pytest.mark.parametrize("semitones", [-31, -12, 0.37, 26])
def test_notes_are_found_within_5_cents_and_25_ms(semitones):
    notes = moved(TUNE, semitones)
    line = line_of(performance(notes))
    assert [note.pitch for note in line.notes] == pytest.approx(pitches_in(notes), abs=0.05)
    starts = [start for start, (pitch, _) in zip(starts_of(notes), notes, strict=False) if pitch]
    assert [n.start * line.frame_seconds for n in line.notes] == pytest.approx(starts, abs=0.025)


@pytest.mark.parametrize(
    ("notes", "style"),
    [
        ([(pitch, 0.08) for pitch in (60, 62, 64, 65, 67, 69, 71, 72, 67, 64)], {"glide": 0.01}),
        ([(pitch, 0.09) for pitch in (69, 70) * 6], {"glide": 0.015}),
        ([(60, 0.8), (61, 0.8), (65, 0.7), (63, 0.8)], {"vibrato": 0.8}),
        ([(55, 0.6), (62, 0.7), (60, 0.6)], {"glide": 0.3}),
        ([(55, 0.7), (62, 0.8), (60, 0.7)], {"glide": 0.15, "vibrato": 0.3}),
    ],
    ids=["run", "trill", "wide vibrato", "slides", "slides and vibrato"],
)
def test_runs_and_trills_are_notes_but_vibrato_and_slides_are_not(notes, style):
    found = [note.pitch for note in line_of(performance(notes, **style)).notes]
    assert found == pytest.approx(pitches_in(notes), abs=0.1)


@pytest.mark.parametrize("spoil", [in_a_hall, in_noise, on_the_phone])
@pytest.mark.parametrize("semitones", [-19, 5])
def test_a_poor_recording_has_no_octave_errors(spoil, semitones):
    notes = moved(TUNE, semitones)
    line = line_of(spoil(performance(notes, vibrato=0.15)))
    for start, (pitch, seconds) in zip(starts_of(notes), notes, strict=False):
        middle = slice(line.frames(start + 0.4 * seconds), line.frames(start + 0.9 * seconds))
        assert not pitch or np.median(line.pitch[middle]) == pytest.approx(pitch, abs=0.2)


@pytest.mark.parametrize(
    ("dip_db", "attacked"), [(3, [1, 0, 0, 1, 0, 1, 0]), (15, [1, 1, 1, 1, 1, 1, 1])]
)
def test_only_rests_repeats_and_deep_dips_make_attacks(dip_db, attacked):
    assert [note.attacked for note in line_of(performance(TUNE, dip_db=dip_db)).notes] == attacked


def test_a_sound_that_is_loud_from_its_first_sample_stays_clear():
    audio = performance([(60, 3.0)])[RATE // 2 : 3 * RATE]
    line = line_of(audio * np.logspace(0, -1.5, len(audio)))
    assert line.noisiness[20:-20].max() < 0.01


def test_the_size_of_the_blocks_changes_nothing():
    audio = performance(TUNE, vibrato=0.3)
    whole, parts = line_of(audio), track_line(np.array_split(audio, 977), RATE)
    assert parts.notes == whole.notes
    assert np.array_equal(parts.level_db, whole.level_db)


def test_a_join_is_measured_as_it_was_made():
    notes = [(60, 0.6), (65, 0.6), (63, 0.6), (63, 0.6)]
    joins = joins_of(performance(notes, glide=0.075, dip_db=6, dip=0.1))
    assert [join.interval for join in joins] == pytest.approx([5, -2, 0], abs=0.03)
    assert [join.dip_db for join in joins] == pytest.approx([6, 6, 12], abs=1)
    assert [join.glide_seconds for join in joins] == pytest.approx([0.06, 0.06, 0], abs=0.011)
    assert [join.seconds for join in joins] == pytest.approx([0.07] * 3, abs=0.015)
    assert max(abs(join.noise_db) for join in joins) < 3
    breathy = joins_of(performance(notes, glide=0.075, breath=0.01, dip=0.2))
    assert [join.noise_db for join in breathy] == pytest.approx([20] * 3, abs=3)
