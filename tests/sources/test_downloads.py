"""Phone memos, Decent Sampler presets and zips."""

import gc
import tempfile
import zipfile

import av
import numpy as np
import pytest
from sampled_sets import level_db, save, soundfont, strongest_pitch, tone

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import read_header, read_recording
from instrument_builder.sources.read import read_sources
from instruments.errors import TimbrelError

RATE = 48_000


def encoded(path, codec, container=None):
    sides = np.array([tone(69, 1, rate=RATE), tone(69, 1, rate=RATE, partials=2) / 2], np.float32)
    with av.open(str(path), "w", format=container) as file:
        stream = file.add_stream(codec, rate=RATE, layout="stereo")
        if codec == "wavpack":  # whose first choice is 8 bits
            stream.format = "s16p"
        frame = av.AudioFrame.from_ndarray(sides, "fltp", "stereo")
        frame.sample_rate, frame.pts = RATE, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.m4a", "aac"),
        ("a.m4a", "alac"),
        ("a.opus", "libopus"),
        ("a.caf", "alac"),
        ("a.wv", "wavpack"),
    ],
)
def test_memos_and_lossless_formats_keep_their_pitch_level_and_sides(tmp_path, name, codec):
    path = encoded(tmp_path / name, codec)
    (take,) = read_sources([tmp_path])[0].takes
    recording = take.load()
    assert read_header(path).seconds == pytest.approx(1, abs=0.05)
    assert strongest_pitch(recording) == pytest.approx(69, abs=0.01)
    for channel, wave in enumerate((tone(69), tone(69, partials=2) / 2)):
        true_db = 10 * np.log10(np.mean(wave**2))
        assert level_db(recording, 0.2, 0.8, channel) == pytest.approx(true_db, abs=0.3)
    whole, part = (read_recording(path, start=n, stop=30_000, repair=False) for n in (0, 20_000))
    np.testing.assert_allclose(part.samples, whole.samples[:, 20_000:], atol=0.01)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.ncw", b"\x01\xa8\x9e\xd6", "Kontakt's compressed audio, a format that Timbrel cannot"),
        ("a.nki", b"\0" * 99, "a Kontakt file, a format that Timbrel cannot read"),
        ("a.xyz", b"\0" * 99, "is in a format that Timbrel cannot read"),
        ("a.7z", b"7z", "no zip; unpack it"),
        ("a.m4a", b"\0\0\0\x20ftypM4A " + bytes(40), "is damaged"),
        ("a.zip", b"PK\3\4" + bytes(40), "is damaged or cut short"),
        ("a.dspreset", b"<html></html>", "is not a Decent Sampler preset"),
    ],
)
def test_a_format_that_cannot_be_read_is_not_called_damaged(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(TimbrelError, match=cause) as caught:
        read_sources([tmp_path / name])
    assert ("damaged" in str(caught.value).partition(": ")[2]) == ("damaged" in cause)


def test_a_playlist_in_disguise_opens_no_other_file(tmp_path):
    save(tmp_path / "other.wav")
    (tmp_path / "a.m4a").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(TimbrelError, match="cannot read"):
        read_header(tmp_path / "a.m4a")


@pytest.fixture
def dspreset(tmp_path):
    save(tmp_path / "R&B/a.wav", tone(69))

    def read(groups, more="", encoding="utf-8"):
        text = f' <?xml version="1.0"?><!-- a -- b --><DecentSampler>{more}{groups}</DecentSampler>'
        text = text.replace("<sample", '<sample path="R&B\\a.wav"')
        (tmp_path / "a.dspreset").write_text(text, encoding)
        return read_sources([tmp_path / "a.dspreset"])[0]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_presets_volumes_and_tunings_add_up_and_its_velocity_is_linear(dspreset, encoding):
    plain, moved = dspreset(
        """<groups volume="0.5" globalTuning="1"><group><sample rootNote="60" hiNote="59"/></group>
        <group volume="-3dB" groupTuning="0.5" ampVelTrack="0" loopEnabled="true" release="1.3">
          <sample rootNote="69" loNote="60" loVel="9" volume="-3 dB" loopStart="50" loopEnd="999"/>
        </group><group enabled="false"><sample rootNote="1"/></group></groups>""",
        encoding=encoding,
    ).takes
    assert (plain.keys, plain.pitch, moved.keys, moved.pitch) == ((0, 59), 59, (60, 127), 67.5)
    assert level_db(plain.load()) == pytest.approx(
        10 * np.log10(np.mean(tone(69) ** 2) / 4), abs=0.1
    )
    assert level_db(plain.load()) - level_db(moved.load()) == pytest.approx(6, abs=0.1)
    assert [t.response.by_velocity.gains_db[64] for t in (plain, moved)] == pytest.approx(
        [-6, 0], abs=0.2
    )
    assert moved.sustains and moved.release_seconds == pytest.approx(1, abs=0.01)


def test_a_presets_knobs_round_robins_tags_and_effects(dspreset):
    found = dspreset(
        """<groups><group tags="open" silencedByTags="closed, pedal" seqMode="round_robin">
          <sample rootNote="46" loNote="46" hiNote="46" seqPosition="1"/>
          <sample rootNote="46" loNote="46" hiNote="46" seqPosition="2"/></group>
        <group tags="closed"><sample rootNote="42" loNote="42" hiNote="42"/></group></groups>""",
        """<ui><tab><labeled-knob minValue="0" maxValue="100" value="50">
          <binding type="amp" level="group" position="1" parameter="AMP_VOLUME" translation="linear"
            translationOutputMin="0" translationOutputMax="1"/></labeled-knob></tab></ui>
        <effects><effect type="reverb"/></effects>""",
    )
    closed, first, _ = found.takes
    assert [(t.response.turn, t.response.off_by) for t in found.takes] == [(0, 0), (0, 1), (1, 1)]
    assert [(choke.zone.low_key, choke.group) for choke in found.chokes] == [(42, 1)]
    assert level_db(first.load()) - level_db(closed.load()) == pytest.approx(6, abs=0.1)
    assert found.remarks == ["warning: a.dspreset: ignored opcodes: <effect> reverb"]


@pytest.fixture
def zipped(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    wave = save(tmp_path / "outside.wav", tone(69)).read_bytes()

    def read(files, **options):
        with zipfile.ZipFile(tmp_path / "Pack.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(name, wave if data is None else data)
        return read_sources([tmp_path / "Pack.zip"], **options)

    return read


def test_a_zip_of_recordings_is_a_folder_and_leaves_nothing_behind(zipped, tmp_path):
    (found,) = zipped({"in/A4.wav": None, "in\\sub\\B4.wav": None, "__MACOSX/in/._A4.wav": b"x"})
    gc.collect()
    assert (found.name, [take.name for take in found.takes]) == ("Pack", ["A4.wav", "sub/B4.wav"])
    assert strongest_pitch(found.takes[1].load()) == pytest.approx(69, abs=0.01)
    del found
    gc.collect()
    assert not list((tmp_path / "scratch").iterdir())


def test_a_zip_gives_its_instrument_files_but_not_their_parts(zipped):
    files = {"x/s/a.wav": None, "x/maps/part.sfz": "<region> sample=s/a.wav key=50"}
    files |= {"x/One.sfz": '#include "maps/part.sfz"', "x/Two.sfz": "<region> sample=s/a.wav"}
    files |= {"x/One.dspreset": "<groups/>", "x/Broken.sfz": "<region> sample=gone.wav"}
    sets = zipped(files)
    assert [each.name for each in sets] == ["One", "Two"]
    assert [skip.name for skip in sets[0].skipped] == ["x/Broken.sfz"]
    assert [each.name for each in zipped(files, preset="two")] == ["Two"]
    font = soundfont([("P", 0, 5, [{}])], compressed=True)
    assert [each.program for each in zipped({"a.sf3": font})] == [5]


@pytest.mark.parametrize("name", ["../a.wav", "in/../../a.wav", "..\\a.wav", "/a.wav", "C:/a.wav"])
def test_a_zip_with_a_path_that_leads_outside_is_refused(zipped, tmp_path, name):
    with pytest.raises(TimbrelError, match=r"Pack\.zip: holds .* leads outside it"):
        zipped({"A4.wav": None, name: None})
    assert not list((tmp_path / "scratch").iterdir())


def test_an_sfz_in_a_zip_finds_no_sample_outside_it(zipped, tmp_path):
    for sample in ("../../../outside.wav", tmp_path / "outside.wav"):
        with pytest.raises(TimbrelError, match=r"Pack\.zip.a\.sfz: .* the sample is missing"):
            zipped({"a.sfz": f"<region> sample={sample}"})


def test_a_zip_may_not_unpack_past_its_limit(zipped, monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(TimbrelError, match="unpacks to more than its limit"):
        zipped({"a.wav": bytes(5_000_000)})


def test_instrument_files_of_one_name_are_told_apart_by_their_folders(zipped):
    region = "<region> sample=../a.wav"
    files = {"in/a.wav": None, "in/Dry/Piano.sfz": region, "in/Wet/Piano.sfz": region}
    assert [each.name for each in zipped(files)] == ["Dry Piano", "Wet Piano"]
    assert [each.name for each in zipped(files, preset="wet piano")] == ["Wet Piano"]


def test_a_folder_points_to_the_instrument_file_that_it_holds(tmp_path):
    (tmp_path / "font.sf2").touch()
    with pytest.raises(TimbrelError, match=r"holds no recordings; name .*font\.sf2 itself"):
        read_sources([tmp_path])
    save(tmp_path / "samples/C4.wav")
    (tmp_path / "piano.sfz").touch()
    (remark,) = read_sources([tmp_path])[0].remarks
    assert remark.startswith("warning: ") and remark.endswith("piano.sfz")
