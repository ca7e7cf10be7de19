"""The real path: the commands and the API with the real engine, on JACK's dummy driver."""

import contextlib
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from heard_notes import RATE, centroid_hz, cents_from, level_db, song
from jack_server import Desk, jack_server, play_keyboard, wait_until
from midi_bytes import events, midi_file

import timbrel
from player.output.bridge import Outlet
from player.output.server import load_pyo

COMMAND = [sys.executable, "-m", "timbrel"]


@pytest.fixture
def jackd():
    with jack_server() as server:
        yield server


@contextlib.contextmanager
def live(*options):
    """Yield the process once it is playing, and the MIDI port that it names."""
    with subprocess.Popen(
        [*COMMAND, "live", *options], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            line = next(line for line in process.stderr if line.startswith("MIDI: "))
            yield process, line.removeprefix("MIDI: ").strip()
        finally:
            process.kill()


def stretches(sound):
    """The start and stop, in seconds, of each stretch of sound between silences."""
    blocks = np.abs(sound[: len(sound) // 480 * 480, 0]).reshape(-1, 480).max(axis=1)
    return np.flatnonzero(np.diff(blocks > 1e-4, prepend=False, append=False)).reshape(-1, 2) / 100


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_keyboards_notes_are_recorded_in_tune_and_a_signal_fades_out(jackd, tmp_path, stop):
    take = tmp_path / "take.wav"
    options = "-i", "oboe", "--reverb=0", "--release=0.02", "--record", take
    with live(*options) as (process, port), Desk() as desk:
        desk.connect(desk.keys, port)
        for message in ("903c64", "803c00", "904364", "804300", "e07f7f", "904564"):
            desk.send(message)
            desk.wait(0.3)
        process.send_signal(stop)
        assert process.wait(30) == 0 and "Traceback" not in process.stderr.read()
    sound = soundfile.read(take)[0]
    for key, (start, end) in zip((60, 67, 71), stretches(sound), strict=True):
        assert abs(cents_from(key, sound, start, end)) < 10
    assert level_db(sound, end - 0.02, end) < level_db(sound, start, end) - 25


def test_losing_the_server_is_one_line_and_keeps_the_recording(jackd, tmp_path):
    with live("-i", "oboe", "--record", tmp_path / "take.wav") as (process, port):
        play_keyboard(port, "904564")
        jackd.terminate()
        assert process.wait(30) == 1
        assert process.stderr.read().splitlines()[-1].endswith("the audio device has stopped")
    assert np.abs(soundfile.read(tmp_path / "take.wav")[0]).max() > 0.01


def test_play_ends_by_itself_having_played_the_song(jackd, tmp_path):
    (tmp_path / "two.mid").write_bytes(
        song((0, "c044 903c64"), (0.5, "803c00 c047 904064"), (1, "804000"))
    )
    options = ["two.mid", "--reverb=0", "--record=take.wav"]
    subprocess.run([*COMMAND, "play", *options], cwd=tmp_path, check=True, timeout=100)
    sound = soundfile.read(tmp_path / "take.wav")[0]
    start = stretches(sound)[0, 0]
    for key, at in ((60, start), (64, start + 0.5)):
        assert abs(cents_from(key, sound, at + 0.1, at + 0.5)) < 10


def test_play_takes_a_song_of_two_ports_from_a_pipe_and_changes_its_tempo_and_key(jackd, tmp_path):
    first = events((0, "c044"), (0, "903c64"), (960, "803c00"))
    second = events((0, "ff210101"), (0, "c047"), (960, "904064"), (960, "804000"))
    options = ["-", "--tempo=2", "--transpose=3", "--reverb=0", "--record=take.wav"]
    given = midi_file(first, second)
    subprocess.run([*COMMAND, "play", *options], input=given, cwd=tmp_path, check=True, timeout=100)
    sound = soundfile.read(tmp_path / "take.wav")[0]
    start = stretches(sound)[0, 0]
    for key, at in ((63, start), (67, start + 0.5)):
        assert abs(cents_from(key, sound, at + 0.15, at + 0.45)) < 10


def test_a_recording_never_replaces_the_song(jackd, tmp_path):
    data = song((0, "903c64"), (0.2, "803c00"))
    (tmp_path / "song.wav").write_bytes(data)
    with pytest.raises(timbrel.TimbrelError, match="is the input"):
        timbrel.Live("oboe", song=tmp_path / "song.wav", record=tmp_path / "song.wav")
    assert (tmp_path / "song.wav").read_bytes() == data


def test_the_devices_are_listed(jackd):
    listed = subprocess.run([*COMMAND, "live", "--list"], capture_output=True, text=True).stdout
    assert "0  system (default)" in listed and "MIDI inputs (jack)" in listed
    assert timbrel.devices()["outputs"][0]["name"] == "system"


def test_a_held_note_goes_through_a_morph_and_a_program_change_with_no_gap(jackd, tmp_path):
    take = tmp_path / "take.wav"
    with timbrel.Live("french-horn+trumpet", morph=0, reverb=0, record=take) as session:

        def wait(seconds):
            until = session._synth.engine.now + seconds * RATE
            wait_until(lambda: session._synth.engine.now > until)

        session.send([0x90, 62, 100])
        wait(0.8)
        session.set(morph=1)
        session.send([0xC0, 40])
        wait(0.8)
        assert session.status().voices == 1
    sound = soundfile.read(take)[0]
    ((start, stop),) = stretches(sound)
    assert (
        np.ptp([level_db(sound, t, t + 0.02) for t in np.arange(start + 0.3, stop - 0.2, 0.02)]) < 6
    )
    assert centroid_hz(sound, stop - 0.6, stop - 0.2) > 1.5 * centroid_hz(sound, start, start + 0.6)


def test_a_pyo_signal_morphs_the_pyo_object():
    pyo = load_pyo()
    server = pyo.Server(sr=RATE, buffersize=128, duplex=0, audio="manual").boot().start()
    try:
        knob = pyo.Sig(0)
        synth = timbrel.pyo_object("french-horn+trumpet", morph=knob)
        outlet, blocks = Outlet(pyo, 128, synth.mix(1)), []
        synth.send([0x90, 62, 100])
        for block in range(750):
            knob.value = block // 375
            server.process()
            blocks.append(outlet.read())
    finally:
        server.shutdown()
    sound = np.concatenate(blocks)[:, None]
    assert abs(cents_from(62, sound, 0.2, 2)) < 10
    assert centroid_hz(sound, 1.2, 2) > 1.5 * centroid_hz(sound, 0.2, 1)
