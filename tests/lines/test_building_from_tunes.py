import numpy as np
import pytest
from played_lines import RATE, in_a_hall, performance, pitches_in
from sampled_sets import save, tone

import timbrel
from instrument_builder.lines.kinds import is_sustained_tune
from instrument_builder.lines.line import track_line
from instruments.store.database import Database

TUNE = [(60, 0.5), (62, 0.14), (64, 0.14), (69, 0.6), (69, 0.3), (None, 0.3), (67, 0.4), (59, 0.5)]
LEVELS_DB = [0, -3, -8, 2, -2, 0, -5, 0]


def built(folder, audio, name="tune.wav", **options):
    timbrel.build(save(folder / name, audio, RATE), folder / "tune.timbre", **options)
    (timbre,) = Database(folder / "tune.timbre").entries()
    return timbre


@pytest.mark.parametrize(("room", "blurred"), [(np.asarray, set()), (in_a_hall, {62, 64})])
def test_a_tune_makes_one_sustaining_instrument_in_tune(tmp_path, room, blurred):
    timbre = built(tmp_path, room(performance(TUNE, dip_db=4, vibrato=0.1, levels_db=LEVELS_DB)))
    assert all(note.landmarks.sustains for note in timbre.notes)
    assert {round(note.pitch) for note in timbre.notes} | blurred == set(pitches_in(TUNE))
    assert max(abs(note.pitch - round(note.pitch)) for note in timbre.notes) < 0.15


def test_a_note_from_the_middle_of_a_swell_has_an_attack_and_holds_its_level(tmp_path):
    audio = performance(TUNE)
    built(tmp_path, audio * 10 ** (np.sin(np.arange(len(audio)) / RATE * 4) * 5 / 20))
    for key in (62, 69, 59):
        held = timbrel.note(key, tmp_path / "tune.timbre", seconds=3, reverb=0, seed=1)[:, 0]
        levels = 10 * np.log10(np.mean(held[:144_000].reshape(-1, 2400) ** 2, axis=1))
        assert np.ptp(levels[2:]) < 2.5
        assert np.abs(held[:96]).max() < 0.1 * np.abs(held).max()
        assert np.abs(held[144_000 + 24_000 :]).max(initial=0) < 0.01 * np.abs(held).max()


def test_joins_are_kept_and_added_to_but_not_doubled(tmp_path):
    first = performance([(60, 0.5), (64, 0.5), (62, 0.5)], dip_db=8)
    joins = built(tmp_path, first).joins
    assert [(round(join.interval), round(join.dip_db)) for join in joins] == [(4, 8), (-2, 8)]
    built(tmp_path, performance([(70, 0.5), (65, 0.5), (66, 0.5)]), "more.wav", add=True)
    joins = built(tmp_path, first, add=True).joins
    assert [round(join.interval) for join in joins] == [4, -2, -5, 1]


def test_a_plucked_tune_still_decays(tmp_path):
    notes = [tone(pitch, 0.5, decay=1.2, rate=RATE) for pitch in (48, 52, 55, 53, 50)]
    timbre = built(tmp_path, np.pad(np.concatenate(notes), RATE // 4))
    assert [round(note.pitch) for note in timbre.notes] == [48, 50, 52, 53, 55]
    assert not timbre.joins


@pytest.mark.parametrize("swelling", [(), (1, 4)])
def test_quick_notes_that_fall_are_struck_unless_some_swell(swelling):
    time = np.arange(round(0.2 * RATE)) / RATE
    notes = [
        performance([(key, 1.0)])[RATE // 2 :][: len(time)]
        * 10 ** ((30 * (time - 0.2) if index in swelling else -30 * time) / 20)
        * np.minimum(np.minimum(time, time[::-1]) / 0.01, 1)
        for index, key in enumerate((60, 62, 64, 67, 65, 64, 69, 72, 71))
    ]
    assert is_sustained_tune(track_line([np.concatenate(notes)], RATE)) == bool(swelling)
