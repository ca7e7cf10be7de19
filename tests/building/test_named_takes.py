"""Folders as people record and name them."""

import numpy as np
import pytest
from built_sets import build_from, burst, lines_db, loudness_db, notes_of, pitches_of, played, sound
from sampled_sets import RATE, save, tone

import timbrel
from instrument_builder.sources.folders.names import read_names
from instrument_builder.sources.read import read_sources
from instruments.pitch import hz_from_pitch
from instruments.store.database import Database


def test_left_and_right_files_are_stereo_notes(tmp_path):
    takes = {
        f"Keys {name} -{side}.wav": played(key, 0.5) * gain
        for name, key in (("C4", 60), ("G4", 67), ("C5", 72))
        for side, gain in (("L", 1), ("R", 0.5))
    }
    report = build_from(tmp_path, takes)
    assert [note["velocity"] for note in notes_of(report).values()] == [100] * 3
    left, right = timbrel.note(67, report.instrument, seconds=0.6, rate=RATE, reverb=0).T
    assert loudness_db(left) - loudness_db(right) == pytest.approx(6, abs=0.3)


@pytest.mark.parametrize(
    ("left", "right", "right_seconds", "count"),
    [
        ("C4L", "C4R", 0.5, 1),
        ("Left/C4", "Right/C4", 0.5, 1),
        ("lo_c4(l)", "lo_c4(r)", 0.5, 1),
        ("snare L", "snare R", 0.4, 2),
    ],
)
def test_sides_are_paired_by_name_if_they_are_equally_long(
    tmp_path, left, right, right_seconds, count
):
    save(tmp_path / f"{left}.wav", tone(60, 0.5))
    save(tmp_path / f"{right}.wav", tone(60, right_seconds, partials=2))
    takes = read_sources([tmp_path])[0].takes
    assert [len(take.load().samples) for take in takes] == [3 - count] * count


def test_named_drums_get_their_general_midi_keys_and_every_hat_chokes(tmp_path):
    keys = {"Kick": 36, "Snare": 38, "HHClosed": 42, "HHPedal": 44, "HHOpen": 46, "HHHalfOpen": 26}
    keys |= {"Ride": 51, "RideBell": 53, "Low Conga": 64, "Zap": 37}
    takes = {f"{name}.wav": burst(dull=1 + n, seed=n) for n, name in enumerate(keys)}
    report = build_from(tmp_path, takes)
    assert pitches_of(report) == {f"{name}.wav": key for name, key in keys.items()}
    notes = Database(tmp_path / "set.timbre").entry(0).notes
    assert {note.pitch for note in notes if note.choke_group} == {26, 42, 44, 46}


@pytest.mark.parametrize(
    "keys",
    [
        {"Big Foot Kick": 36, "Big Foot Snare": 38, "Big Foot Hat": 42, "Big Foot Open Hat": 46},
        {"Snares and Claps/Clap": 39, "Snares and Claps/Snare": 38, "Open Hats/Hat": 46},
        {"BD": 36, "SD": 38, "CH": 42, "OH": 46, "CP": 39, "lowtom": 45, "Crash OH": 49},
        {"Open/Hat": 46, "Open/Conga": 63, "Closed/Hat": 42},
    ],
)
def test_a_drum_is_not_named_by_its_kits_title_or_its_neighbours(tmp_path, keys):
    takes = {f"{name}.wav": burst(dull=1 + n, seed=n) for n, name in enumerate(keys)}
    assert pitches_of(build_from(tmp_path, takes)) == {f"{n}.wav": key for n, key in keys.items()}
    notes = Database(tmp_path / "set.timbre").entry(0).notes
    assert {note.pitch for note in notes if note.choke_group} == {42, 46} & {*keys.values()}


def test_a_key_plays_its_own_take_where_each_has_another_dynamic(tmp_path):
    takes = {"C4_f.wav": played(60, 0.6, partials=2) / 2, "D4_ff.wav": played(62, 0.6)}
    takes |= {"E4_ff.wav": played(64, 0.6), "F#4_fff.wav": played(66, 0.6)}
    heard = sound(build_from(tmp_path, takes).instrument, 60)
    first, second, third = lines_db(heard, hz_from_pitch(60) * np.arange(1, 4))
    assert first - second == pytest.approx(6, abs=1) and first - third > 40


def test_a_keys_number_is_not_read_as_its_velocity(tmp_path):
    takes = {
        f"pan_{key:03}_{layer}{repeat}.wav": played(key, 0.5, decay=5) * gain
        for key in (60, 67, 76)
        for layer, gain in ((1, 0.25), (2, 1))
        for repeat in ("", "-1")
    }
    assert {hints.dynamic for hints in read_names(list(takes))} == {None}
    notes = notes_of(build_from(tmp_path, takes))
    soft, loud = ({n["velocity"] for file, n in notes.items() if file[8] == mark} for mark in "12")
    assert len(soft) == len(loud) == 1 and max(soft) < max(loud)
