import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled_sets import RATE, add_sampler_chunk, save, strongest_pitch, tone

from instrument_builder.sources import limits
from instrument_builder.sources.folders.pitch_map import read_map
from instrument_builder.sources.read import read_sources
from instruments.errors import TimbrelError

SCALE = [48, 50, 52, 53, 55, 57, 59, 60]


def test_a_messy_folder_gives_its_notes_and_the_reasons_for_the_rest(tmp_path):
    for name in ("C4.WAV", "tief/Flöte D4.flac", "pizz/C4.wav", "C4 release.wav", "__MACOSX/a.wav"):
        save(tmp_path / "viola" / name)
    for name in ("._C4.WAV", "cover.jpg", "notes.txt", "a.sfz", "E4.wav"):
        (tmp_path / "viola" / name).write_text("not audio")
    (tmp_path / "viola/tief/back").symlink_to(tmp_path / "viola")
    main, plucked = read_sources([tmp_path / "viola"])
    assert (main.name, plucked.name) == ("viola", "viola pizzicato")
    assert [take.name for take in main.takes] == ["C4.WAV", "tief/Flöte D4.flac"]
    assert [skip.name for skip in main.skipped] == ["C4 release.wav", "E4.wav"]
    assert pickle.loads(pickle.dumps(main.takes[0])).load().rate == RATE


def test_loose_files_of_one_name_stay_apart_and_repeats_count_once(tmp_path):
    first, second = save(tmp_path / "a/C4.wav"), save(tmp_path / "b/C4.wav")
    (found,) = read_sources([first, second, first.parent])
    assert [take.name for take in found.takes] == ["C4.wav", "b/C4.wav"]


@pytest.mark.parametrize(("roots", "hints"), [((50, 57), [(50,), (57,)]), ((60, 60), [(), ()])])
def test_root_keys_are_hints_unless_all_are_the_same(tmp_path, roots, hints):
    for name, root in zip("xy", roots, strict=True):
        add_sampler_chunk(save(tmp_path / f"{name}.wav"), root, (10, 500))
    takes = read_sources([tmp_path])[0].takes
    assert [take.pitch_hints for take in takes] == hints
    assert all(take.looped and take.sustains is None for take in takes)


def test_unusable_sources_are_refused_with_the_cause(tmp_path, monkeypatch):
    with pytest.raises(TimbrelError, match="holds no WAV"):
        read_sources([tmp_path])
    with pytest.raises(TimbrelError, match="no such file"):
        read_sources([tmp_path / "gone"])
    save(tmp_path / "a.wav"), save(tmp_path / "b.wav")
    with pytest.raises(TimbrelError, match="not a SoundFont"):
        read_sources([tmp_path], preset="1")
    monkeypatch.setattr(limits, "MAX_FILES", 1)
    with pytest.raises(TimbrelError, match="more than 1 recordings"):
        read_sources([tmp_path])


def played(pitches, step_seconds, **shape):
    audio = np.random.default_rng(0).normal(
        0, 1e-4, round((len(pitches) * step_seconds + 3) * RATE)
    )
    for index, pitch in enumerate(pitches):
        note = tone(pitch, **shape)
        note *= np.minimum(1, np.minimum(np.arange(len(note)), np.arange(len(note))[::-1]) / 100)
        audio[round((0.3 + index * step_seconds) * RATE) :][: len(note)] += note / 2
    return audio


@pytest.mark.parametrize(
    ("pitches", "step_seconds", "shape"),
    [
        (SCALE, 1.0, {"seconds": 0.6}),
        (SCALE, 0.6, {"seconds": 2.5, "decay": 1.5}),
        (SCALE, 0.6, {"seconds": 0.605, "vibrato_cents": 25}),
        ([60, 60, 60], 1.0, {"seconds": 1.0, "decay": 4}),
    ],
    ids=["gaps", "ringing", "legato", "repeated"],
)
def test_a_recorded_scale_is_split_into_its_notes(tmp_path, pitches, step_seconds, shape):
    (found,) = read_sources([save(tmp_path / "a.wav", played(pitches, step_seconds, **shape))])
    assert [round(strongest_pitch(take.load())) for take in found.takes] == pitches
    assert len({take.name for take in found.takes}) == len(pitches)


def test_the_note_before_is_filtered_out_of_a_ringing_scale(tmp_path):
    audio = played([60, 64, 67], 0.8, seconds=2.5, decay=1)
    samples = read_sources([save(tmp_path / "a.wav", audio)])[0].takes[1].load().samples[0]
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), RATE))
    assert spectrum[262] < spectrum[330] / 30


def with_bump():
    audio = played([60], 1, seconds=1.5)
    audio[-RATE:][:2000] += np.random.default_rng(1).normal(0, 0.2, 2000) * np.linspace(1, 0, 2000)
    return audio


@pytest.mark.parametrize(
    "audio",
    [
        tone(72, 4, vibrato_cents=80),
        (tone(60, 5, decay=0.3) + tone(60.04, 5, decay=0.3)) / 2,
        tone(60, 4) * np.geomspace(0.01, 1, 4 * RATE),
        with_bump(),
    ],
    ids=["vibrato", "beating", "swell", "bump"],
)
def test_one_note_is_never_split(tmp_path, audio):
    assert len(read_sources([save(tmp_path / "a.wav", audio)])[0].takes) == 1


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("é.wav,60.5,90\nb.wav,D4,\n", "utf-8"),
        ("file,pitch,velocity\r\né.wav,60.5,90\r\nB.WAV,62\r\n,,\r\n", "utf-8-sig"),
        ("sep=;\nDatei;Ton;Stärke\né.wav;60,5;90\nb;d4;\n", "cp1252"),
        ("My map\n\nVelocity\tNote\tFile name\n90\t60.5\tC:\\x\\é.wav\n\t62\tb.wav\n", "utf-16"),
        ('"é.wav","60,5","90.0"\nb.wav, 293.6648 Hz\n', "utf-8"),
    ],
)
def test_a_map_sets_pitch_and_velocity_however_it_was_saved(tmp_path, text, encoding):
    save(tmp_path / "é.wav"), save(tmp_path / "b.wav")
    (tmp_path / "map.csv").write_bytes(text.encode(encoding))
    takes = read_sources([tmp_path], map_file=tmp_path / "map.csv")[0].takes
    assert [(round(take.pitch, 3), take.velocity) for take in takes] == [(62, None), (60.5, 90)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a.wav,high", "line 1: 'high' is no pitch"),
        ("a.wav,60,200", "no velocity"),
        ("z.wav,60", "names none"),
        ("a.wav,60\na.wav,61", "listed before"),
    ],
)
def test_a_faulty_map_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(TimbrelError, match=cause):
        read_sources([save(tmp_path / "a.wav")], map_file=tmp_path / "map.csv")


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.sampled_from([*',;\t\n"-0', "a.wav", "60", "C4", "1e+99", "hz", "file", "pitch"]))
)
def test_any_map_gives_values_in_range_or_a_clear_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    try:
        rows = read_map(path)
    except TimbrelError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(0 <= (row.pitch or 0) <= 127 and 0 < (row.velocity or 1) < 128 for row in rows)
