import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled_sets import RATE, add_sampler_chunk, chunk, save, strongest_pitch, tone

from instrument_builder.sources.audio.clipping import repair_clipping
from instrument_builder.sources.audio.decode import read_recording
from instrument_builder.sources.audio.sampler_chunks import SamplerData, read_sampler_data
from instruments.errors import TimbrelError, TimbrelWarning


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("a.wav", kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [("é.FLAC", None), ("a.aiff", None), ("a.ogg", None), ("a.mp3", None)],
)
def test_every_format_gives_the_same_tone(tmp_path, name, subtype):
    recording = read_recording(save(tmp_path / name, tone(60), subtype=subtype))
    assert recording.samples.dtype == np.float32
    assert strongest_pitch(recording) == pytest.approx(60, abs=0.01)
    assert recording.samples.std() == pytest.approx(tone(60).std(), rel=0.08)


@pytest.mark.parametrize("other", [1, -1, 0])
def test_a_copied_inverted_or_dead_channel_leaves_mono(tmp_path, other):
    wave = tone(60)
    path = save(tmp_path / "a.wav", np.column_stack([wave, other * wave]), subtype="FLOAT")
    np.testing.assert_allclose(read_recording(path).samples, [wave], atol=1e-6)


def test_surround_is_folded_to_stereo(tmp_path):
    left, right = tone(60), tone(67)
    path = save(tmp_path / "a.wav", np.column_stack([left, right, left, right]))
    np.testing.assert_allclose(read_recording(path).samples, [left, right], atol=1e-4)


def test_values_that_are_not_numbers_are_bridged(tmp_path):
    wave = tone(48)
    wave[[100, 900]] = np.nan, np.inf
    samples = read_recording(save(tmp_path / "a.wav", wave, subtype="FLOAT")).samples
    np.testing.assert_allclose(samples[0], tone(48), atol=0.01)


def test_a_truncated_file_gives_what_it_still_holds(tmp_path):
    path = save(tmp_path / "a.flac", tone(60, 4))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(TimbrelWarning, match="damaged after"):
        assert RATE < read_recording(path).samples.shape[1] <= 2 * RATE


def test_a_wav_that_its_recorder_never_closed_is_read_whole(tmp_path):
    data = bytearray(save(tmp_path / "a.wav", tone(60)).read_bytes())
    data[4:8], data[40:44] = struct.pack("<I", 36), bytes(4)
    (tmp_path / "a.wav").write_bytes(data)
    np.testing.assert_allclose(read_recording(tmp_path / "a.wav").samples[0], tone(60), atol=1e-4)


def test_an_overlong_file_is_refused(tmp_path):
    with pytest.raises(TimbrelError, match="longer than the limit"):
        read_recording(save(tmp_path / "a.wav", np.zeros(2000 * 1201), 2000))


def test_repair_removes_most_of_the_clipping_error(tmp_path):
    clean = tone(57.3, decay=2) * 3
    clipped = np.clip(clean, -1, 1)
    repaired = read_recording(save(tmp_path / "a.wav", clipped)).samples[0]
    assert np.std(repaired - clean) < np.std(clipped - clean) / 10


@pytest.mark.parametrize(
    "wave",
    [
        tone(30, partials=1),
        np.round(tone(40, partials=1) * 20) / 128,
        np.sign(tone(50)),
        np.zeros(99),
    ],
    ids=["low sine", "coarse steps", "square", "silence"],
)
def test_flat_tops_that_are_not_clipping_are_left_alone(wave):
    wave = wave.astype(np.float32)
    assert repair_clipping(wave, RATE) is wave


def test_root_key_and_loop_are_read_from_wav_and_aiff(tmp_path):
    wav, aiff = save(tmp_path / "a.wav"), save(tmp_path / "a.aiff")
    add_sampler_chunk(wav, 62, (100, 900))
    marks = struct.pack(">HhIB3shIB1x", 2, 1, 100, 3, b"beg", 2, 900, 0)
    instrument = struct.pack(">Bb6xhhh6x", 62, 0, 1, 1, 2)
    added = chunk(b"MARK", marks, ">") + chunk(b"INST", instrument, ">")
    aiff.write_bytes(chunk(b"FORM", aiff.read_bytes()[8:] + added, ">"))
    assert read_sampler_data(wav) == read_sampler_data(aiff) == SamplerData(62, (100, 900))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.tuples(st.integers(-68, 44), st.integers(0, 255)), max_size=5))
def test_a_damaged_header_gives_sound_audio_or_a_clear_error(tmp_path_factory, changes):
    path = save(tmp_path_factory.getbasetemp() / "damaged.wav")
    add_sampler_chunk(path, 60, (10, 90))
    data = bytearray(path.read_bytes())
    for position, value in changes:
        data[position] = value
    path.write_bytes(data)
    assert 0 < (read_sampler_data(path).root or 60) < 128
    try:
        samples = read_recording(path, repair=False).samples
    except TimbrelError as error:
        assert str(error).startswith(str(path))
    else:
        assert len(samples) <= 2 and np.isfinite(samples).all()


@pytest.mark.parametrize("start", [0, 30_000, 100_000])
def test_an_mp3_is_decoded_without_gaps_from_any_start(tmp_path, start):
    path = tmp_path / "a.mp3"
    soundfile.write(path, 0.3 * np.sin(np.arange(200_000) * 0.02), 44_100)
    whole = soundfile.read(path, dtype="float32")[0]
    samples = read_recording(path, start=start, repair=False).samples[0]
    assert np.abs(samples - whole[start:]).max() < 1e-4
