"""Layers, articulations and kits."""

import numpy as np
import pytest
from built_sets import (
    build_from,
    burst,
    loudness_db,
    names_of,
    notes_of,
    pitches_of,
    played,
    sound,
    struck,
)
from sampled_sets import RATE, add_sampler_chunk, save, tone

import timbrel

KEYS = (60, 67)


def velocities(report):
    return {file: note["velocity"] for file, note in notes_of(report).items()}


def drum(frequency_hz, decay=12.0):
    return struck(frequency_hz, (1, 1.59, 2.14, 2.3), (1, 0.6, 0.5, 0.4), decay)


def test_names_give_layers_even_when_the_takes_are_normalised(tmp_path):
    marks = {"pp": 2, "mf": 4, "ff": 8}
    takes = {f"{k} {m}.wav": played(k, 0.4, partials=n) for k in KEYS for m, n in marks.items()}
    found = velocities(build_from(tmp_path, takes))
    assert found["60 pp.wav"] == found["67 pp.wav"] < found["67 mf.wav"] < found["60 ff.wav"]


def test_loudness_gives_layers_that_keep_their_distance(tmp_path):
    gains = {"x": 1, "y": 0.25, "z": 0.9}
    takes = {f"{k}{name}.wav": played(k, 0.6) * gain for k in KEYS for name, gain in gains.items()}
    report = build_from(tmp_path, takes)
    found = velocities(report)
    assert found["60y.wav"] == found["67y.wav"] < found["60z.wav"] == found["67x.wav"]
    soft, loud = (sound(report.instrument, 60, found[name]) for name in ("60y.wav", "60x.wav"))
    assert loudness_db(loud) - loudness_db(soft) == pytest.approx(11.6, abs=1)


def test_repeats_and_uneven_notes_make_no_layers_and_play_evenly(tmp_path):
    gains = {"60 a": 1, "60 b": 0.8, "64 a": 0.02, "64 b": 0.025, "67 a": 0.3}
    takes = {f"{name}.wav": played(int(name[:2]), 0.6) * gain for name, gain in gains.items()}
    report = build_from(tmp_path, takes)
    assert list(velocities(report).values()) == [100] * 5
    levels = [loudness_db(sound(report.instrument, key)) for key in (60, 64, 67)]
    assert max(levels) - min(levels) < 1


@pytest.mark.parametrize(
    ("name", "shape", "label"),
    [
        ("x{} pizz.wav", {"decay": 9}, "pizzicato"),
        ("y{}.wav", {"decay": 9}, "short"),
        ("y{}.wav", {"seconds": 0.18}, "short"),
    ],
)
def test_articulations_become_instruments_of_their_own(tmp_path, name, shape, label):
    takes = {f"x{key}.wav": played(key, 1.2) for key in (60, 64, 67)}
    report = build_from(tmp_path, takes | {name.format(62): played(62, **shape)})
    assert names_of(report) == ["set", f"set {label}"]
    assert [note["sustains"] for note in notes_of(report).values()] == [True] * 3
    assert [note["sustains"] for note in notes_of(report, 1).values()] == [False]


def test_notes_that_shorten_towards_the_top_stay_one_instrument(tmp_path):
    decays = {40: 0.1, 52: 0.3, 64: 2, 76: 8, 88: 14}
    takes = {f"{key}.wav": played(key, 1.2, decay=decay) for key, decay in decays.items()}
    report = build_from(tmp_path, takes)
    assert names_of(report) == ["set"]
    assert not any(note["sustains"] for note in notes_of(report).values())


def test_a_diminuendo_still_sustains(tmp_path):
    wave = tone(60, 4) * np.interp(np.arange(4 * RATE) / RATE, [0, 0.1, 1.3, 4], [0, 1, 1, 0.05])
    assert notes_of(build_from(tmp_path, {"a.wav": wave}))["a.wav"]["sustains"]


@pytest.mark.parametrize(("decay", "sustains"), [(0, True), (1.2, False)])
def test_a_samplers_loop_sustains_no_plucked_note(tmp_path, decay, sustains):
    add_sampler_chunk(save(tmp_path / "a.wav", tone(57, 0.5, decay=decay)), 57, (8000, 11_000))
    held = sound(timbrel.build(tmp_path / "a.wav", tmp_path / "a").instrument, 57, seconds=4)
    fall_db = loudness_db(held) - loudness_db(held, 3.1, 3.5)
    assert fall_db == pytest.approx(0 if sustains else 8.686 * decay * 3, abs=3)


def test_named_drums_go_to_their_general_midi_keys(tmp_path):
    takes = {"Kick.wav": drum(55, 25), "Tom 1.wav": drum(170), "Tom 2.wav": drum(100)}
    takes |= {"Snare_1.wav": burst(dull=3) / 4, "Snare_2.wav": burst(dull=3, seed=1)}
    report = build_from(tmp_path, takes | {"OpenHat.wav": burst(8)})
    keys = {"Kick": 36, "Snare_1": 38, "Snare_2": 38, "Tom 2": 45, "OpenHat": 46, "Tom 1": 47}
    assert pitches_of(report) == {f"{name}.wav": key for name, key in keys.items()}
    assert velocities(report)["Snare_1.wav"] < velocities(report)["Snare_2.wav"]
    assert not any(note["transposes"] for note in notes_of(report).values())


@pytest.mark.parametrize(
    ("names", "keys"), [((1, 2, 3, 4), (36, 37, 38, 39)), ((36, 40, 47, 50), (36, 40, 47, 50))]
)
def test_nameless_drums_are_one_kit_on_the_keys_that_they_give(tmp_path, names, keys):
    sounds = (drum(93), burst(dull=12), drum(161), burst())
    takes = {f"hit {name}.wav": each for name, each in zip(names, sounds, strict=True)}
    assert pitches_of(build_from(tmp_path, takes)) == dict(zip(takes, keys, strict=True))
