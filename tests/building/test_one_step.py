"""A source is played as it is, and built only once."""

import os
import warnings

import mido
import numpy as np
import pytest
from built_sets import played, sound, sounding_pitch
from sampled_sets import save, soundfont, tone

import timbrel
from timbrel import _build_cache

pytestmark = pytest.mark.filterwarnings("ignore::timbrel.TimbrelWarning")
A4 = {43: 69 * 257, 54: 1}  # a SoundFont zone with a loop, on that key alone


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TIMBREL_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "cache/builds"


def builds(work, *arguments, **options):
    """The names of the instruments that are built on the way."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        work(*arguments, **options)
    said = (str(each.message).partition(": building ")[2] for each in told)
    return [each.rpartition(" from ")[0] for each in said if each]


def test_a_folder_plays_as_its_database_would_and_is_built_once(tmp_path):
    save(tmp_path / "mine/C4.wav", played(60, 0.5))
    assert builds(timbrel.load, "mine/") == ["mine"]
    assert builds(timbrel.load, "mine") == builds(timbrel.load, tmp_path / "mine") == []
    assert np.array_equal(
        sound("mine/", 64), sound(timbrel.build("mine", "a.timbre").instrument, 64)
    )
    assert builds(timbrel.load, "mine/C4.wav+mine/+oboe") == ["C4"]


def test_a_changed_added_or_removed_take_is_noticed(tmp_path, cache):
    def pitches():
        return [round(n["pitch"]) for n in timbrel.info("mine")["instruments"][0]["notes"]]

    take = save(tmp_path / "mine/a.wav", played(60, 0.5))
    before = take.stat()
    assert pitches() == [60]
    os.utime(save(take, played(62, 0.5)), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert pitches() == [62]
    save(tmp_path / "mine/more/b.wav", played(67, 0.5))
    assert pitches() == [62, 67]
    take.unlink()
    assert pitches() == [67] and len(list(cache.rglob("*.timbre"))) == 1


def test_no_output_becomes_a_take_of_the_folder_that_is_played(tmp_path):
    take = save(tmp_path / "mine/C4.wav", played(60, 0.5))
    song = mido.MidiFile(tracks=[[mido.Message("note_on")]])
    for write in (
        lambda: timbrel.render_file(song, "mine/song.flac", "mine"),
        lambda: timbrel.render_file(song, "song.wav", "mine+oboe", stems="mine/stems"),
        lambda: timbrel.export("mine", "mine/sfz"),
    ):
        with pytest.raises(timbrel.TimbrelError, match=r"would become a take of .*mine;"):
            write()
    assert list(take.parent.iterdir()) == [take]
    assert timbrel.render_file(song, "mine/song.wav", take, max_seconds=0.1)


def test_an_sfz_is_watched_through_its_includes_and_its_missing_samples(tmp_path):
    save(tmp_path / "a.wav", tone(69))
    (tmp_path / "a.sfz").write_text('#include "part.txt" <region> sample=late.wav key=20')
    (tmp_path / "part.txt").write_text("<region> sample=a.wav key=69")
    with pytest.warns(timbrel.TimbrelWarning, match="skipped late.wav: the sample is missing"):
        timbrel.load("a.sfz")
    save(tmp_path / "unrelated.wav")
    assert builds(timbrel.load, "a.sfz") == []
    (tmp_path / "part.txt").write_text("<region> sample=a.wav key=69 transpose=2")
    assert sounding_pitch(sound("a.sfz", 69)) == pytest.approx(71, abs=0.03)
    save(tmp_path / "LATE.wav", tone(69))
    assert builds(timbrel.load, "a.sfz") == ["a"]
    with pytest.raises(timbrel.TimbrelError, match="is the input"):
        timbrel.render_file(mido.MidiFile(tracks=[[mido.Message("note_on")]]), "a.wav", "a.sfz")


def test_only_the_presets_that_are_played_are_built(tmp_path):
    presets = [
        ("Flute", 0, 73, [A4]),
        ("Oboe", 0, 68, [A4]),
        ("Echo", 8, 73, [A4]),
        ("Tuba", 0, 58, [A4]),
    ]
    (tmp_path / "font.sf2").write_bytes(soundfont(presets))
    assert builds(timbrel.load, "font.sf2") == []
    assert builds(timbrel.load, "font.sf2:73") == ["Flute"]
    assert builds(timbrel.load, "font.sf2:8:73+font.sf2:flute") == ["Echo"]
    song = [mido.Message("program_change", program=68), mido.Message("note_on", note=69)]
    mido.MidiFile(tracks=[[*song, mido.Message("note_off", note=69, time=99)]]).save("a.mid")
    assert builds(timbrel.render, "a.mid", instrument="font.sf2", reverb=0) == ["Oboe"]
    with pytest.raises(timbrel.TimbrelError, match="did you mean Tuba"):
        timbrel.load("font.sf2:Tubba")


def test_a_damaged_or_unwritable_cache_only_costs_a_build(tmp_path, cache, monkeypatch):
    save(tmp_path / "take.wav", played(60, 0.5))
    first = sound("take.wav", 60)
    for pattern in ("*.timbre", "*.json"):
        next(cache.rglob(pattern)).write_text("[")
        assert np.array_equal(sound("take.wav", 60), first)
    monkeypatch.setenv("TIMBREL_CACHE", str(tmp_path / "take.wav"))
    with pytest.warns(timbrel.TimbrelWarning, match="the cache cannot keep it"):
        assert np.array_equal(sound("take.wav", 60), first)


def test_a_full_cache_forgets_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setattr(_build_cache, "MOST_BYTES", 1)
    for name in ("a.wav", "b.wav"):
        timbrel.load(save(tmp_path / name, played(60, 0.3)))
    assert builds(timbrel.load, "b.wav") == [] and builds(timbrel.load, "a.wav") == ["a"]
