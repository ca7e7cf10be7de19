import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from fake_engines import Sines
from heard_notes import cents_from, true_peak_db
from midi_bytes import events, midi_file

from instruments.errors import TimbrelError
from player.midi.files.reader import read_song
from player.midi.performer import Performer
from player.midi.schedule import schedule_song
from player.output.limiter import CEILING
from player.output.mix import Mix
from player.output.offline.files import render_file
from player.output.offline.render import render_blocks
from player.output.server import load_pyo

RATE = 48000
DRY = Mix(reverb=0)
NOTE = events((96, "904520"), (192, "804500"))
LOUD = events((0, "903c7f"), (0, "91407f"), (0, "94437f"), (480, "b07b00"), (0, "b17b00"))
LOUD += events((0, "b47b00"))


def staged(body, *, stems=False, **options):
    engine = Sines(stems=stems)
    performer = Performer(engine, lambda *choice: choice)
    return engine, schedule_song(read_song(midi_file(body)), performer, **options)


def render(body, mix=None, **options):
    return np.concatenate(list(render_blocks(*staged(body), mix, **options)))


def test_a_dry_render_is_the_engines_output_to_the_sample():
    engine, schedule = staged(NOTE)
    schedule.feed(RATE, 0)
    assert np.array_equal(render(NOTE, DRY), engine.render(14400)[:2].T)


@pytest.mark.parametrize("block", [64, 1000])
def test_the_block_size_changes_nothing(block):
    assert np.array_equal(render(LOUD, block=block), render(LOUD))


def test_the_reverb_is_wide_and_rings_until_it_has_died():
    sound = render(events((0, "903c20"), (1, "803c00")))
    assert 0.5 < len(sound) / RATE < 3
    assert np.abs(sound[-480:]).max() < 5e-5
    assert abs(np.corrcoef(sound[4800:].T)[0, 1]) < 0.3


def test_trailing_silence_is_kept_and_is_exactly_silent():
    sound = render(events((1920, "b07b00")))
    assert sound.shape == (2 * RATE, 2)
    assert not sound.any()


def test_a_note_never_released_is_heard_and_ends():
    assert len(render(events((0, "b0407f"), (0, "903c20")), DRY)) == 2 * RATE


def test_a_maximum_length_fades_out_on_time():
    sound = np.concatenate(list(render_blocks(*staged(LOUD, max_seconds=0.4))))
    assert len(sound) == 0.4 * RATE
    assert np.abs(sound[-10:]).max() < 0.01


def test_gain_and_normalising_set_the_peak():
    assert render(NOTE, Mix(0, -20)).max() == pytest.approx(3.2 / 127)
    for body in (NOTE, LOUD):
        plain, scaled = render(body, Mix(0, -40)), render(body, DRY, normalize=True)
        assert np.allclose(scaled, plain * CEILING / 10 ** (true_peak_db(plain) / 20), atol=0.01)


def test_stems_sum_to_the_dry_mix_while_the_limiter_acts(tmp_path):
    render_file(tmp_path / "mix.wav", *staged(LOUD, stems=True), stems=tmp_path / "stems")
    paths = sorted((tmp_path / "stems").iterdir())
    assert [path.name for path in paths] == [f"channel-0{n}.wav" for n in (1, 2, 5)]
    total, dry = sum(soundfile.read(path)[0] for path in paths), render(LOUD, DRY)
    assert np.allclose(total[: len(dry)], dry, atol=1e-6)
    assert not total[len(dry) :].any()


@pytest.mark.parametrize(
    ("name", "bits", "subtype"),
    [
        ("a.wav", None, "PCM_24"),
        ("a.WAV", 32, "FLOAT"),
        ("a.flac", 16, "PCM_16"),
        ("a.ogg", None, "VORBIS"),
        ("a.opus", None, "OPUS"),
        ("a.mp3", None, "MPEG_LAYER_III"),
    ],
)
def test_each_format_is_written_whole_and_unclipped(tmp_path, name, bits, subtype):
    done = []
    seconds = render_file(tmp_path / name, *staged(LOUD), bits=bits, progress=done.append)
    info = soundfile.info(tmp_path / name)
    assert (info.subtype, info.channels, info.duration) == (subtype, 2, seconds)
    assert 0.5 < np.abs(soundfile.read(tmp_path / name)[0]).max() < 1
    assert done == sorted(done) and done[-1] == 1
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(("name", "rate"), [("a.opus", 44_100), ("a.mp3", 96_000)])
def test_a_rate_that_a_codec_lacks_is_resampled(tmp_path, name, rate):
    engine = Sines(rate)
    schedule = schedule_song(read_song(midi_file(NOTE)), Performer(engine, lambda *choice: choice))
    seconds = render_file(tmp_path / name, engine, schedule, DRY)
    sound, coded_rate = soundfile.read(tmp_path / name)
    assert coded_rate == 48_000 and len(sound) == round(seconds * 48_000)
    assert abs(cents_from(69, sound, 0.11, 0.29)) < 2


@pytest.mark.parametrize(
    ("name", "bits"), [("a.txt", None), ("a.mp3", 16), ("a.flac", 32), ("file/a.wav", None)]
)
def test_an_impossible_output_is_refused_by_name(tmp_path, name, bits):
    (tmp_path / "file").touch()
    with pytest.raises(TimbrelError, match=name[-5:]):
        render_file(tmp_path / name, *staged(NOTE), bits=bits)


def test_an_interrupted_render_leaves_the_old_file_and_no_thread(tmp_path):
    def interrupt(done):
        raise KeyboardInterrupt

    (tmp_path / "a.wav").write_text("old")
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        render_file(tmp_path / "a.wav", *staged(events((96000, "903c20"))), progress=interrupt)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    assert threading.active_count() == threads


def test_a_failure_on_the_engines_thread_reaches_the_caller():
    def choose(*choice):
        raise TimbrelError("no such patch")

    engine = Sines()
    schedule = schedule_song(read_song(midi_file(NOTE)), Performer(engine, choose))
    with pytest.raises(TimbrelError, match="no such patch"):
        list(render_blocks(engine, schedule))


def test_threads_render_alike_and_leave_the_callers_server_current():
    pyo = load_pyo()
    server = pyo.Server(sr=22050, buffersize=32, duplex=0, audio="manual").boot().start()
    with ThreadPoolExecutor(4) as pool:
        sounds = list(pool.map(render, [NOTE] * 8))
    assert all(np.array_equal(sound, sounds[0]) for sound in sounds)
    signal = pyo.Sig(0.5)
    server.process()
    assert (signal.get(), signal.getSamplingRate()) == (0.5, 22050)
    server.shutdown()


def test_a_process_prints_nothing_and_can_render_more_often_than_pyo_has_servers():
    script = f"""
import sys; sys.path[:0] = {sys.path!r}
from fake_engines import Sines
from player.midi.schedule import Schedule
from player.output.offline.render import render_blocks
for _ in range(300): list(render_blocks(Sines(8000), Schedule(10), block=2048))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")
