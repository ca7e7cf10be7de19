import os
import subprocess
import sys
from itertools import groupby

import numpy as np
import pytest
import soundfile
from fake_engines import Sines
from jack_server import jack_server, play_keyboard, wait_until
from midi_bytes import events, midi_file

from instruments.errors import TimbrelError
from instruments.pitch import pitch_from_hz
from player.midi.files.reader import read_song
from player.midi.performer import Performer
from player.midi.schedule import schedule_song
from player.output.live import card
from player.output.live.devices import Device, Devices, list_devices, pick
from player.output.live.output import LiveOutput
from player.output.mix import Mix
from player.output.offline.render import render_blocks


@pytest.fixture
def jackd():
    with jack_server() as server:
        yield server


def sines(rate=48000):
    engine = Sines(rate)
    return engine, Performer(engine, lambda *choice: choice)


def keys_heard(sound):
    windows = [sound[at : at + 4800] for at in range(0, len(sound) - 4800, 4800)]
    peaks = [np.abs(np.fft.rfft(each, 48000)).argmax() for each in windows if each.std() > 0.3]
    return [key for key, _ in groupby(round(pitch_from_hz(peak)) for peak in peaks)]


def test_a_keyboard_plugged_in_later_is_heard_and_closing_fades_out(jackd, tmp_path, capfd):
    with LiveOutput(audio="jack") as output:
        output.start(*sines(output.rate), Mix(reverb=0), record=tmp_path / "take.wav")
        play_keyboard(output.card.midi_inputs[0], "903c64", "803c00", "904564")
        status = output.status()
    sound = soundfile.read(tmp_path / "take.wav")[0][:, 0]
    assert keys_heard(sound) == [60, 69]
    assert status.voices == 1 and -3 < status.level_db < -1 and status.load > 0
    assert np.abs(np.trim_zeros(sound, "b")[-200:]).max() < 0.01
    assert capfd.readouterr().out == ""


def test_a_song_sounds_the_same_live_as_in_a_file(jackd, tmp_path):
    song = read_song(midi_file(events((0, "903c7f"), (7, "90407f"), (90, "b07b00"))))
    with LiveOutput(midi=False) as output:
        output.start(*sines(), record=tmp_path / "take.wav", bits=32).play(song)
        wait_until(lambda: output.finished)
    engine, performer = sines()
    rendered = np.concatenate(list(render_blocks(engine, schedule_song(song, performer))))
    live = soundfile.read(tmp_path / "take.wav")[0]
    assert np.allclose(live[np.flatnonzero(live[:, 0])[0] :][:24000], rendered[:24000], atol=1e-5)


def test_jack_lists_its_outputs_and_a_wrong_name_gets_the_choices(jackd):
    assert list_devices().outputs == [Device(0, "system", default=True)]
    with pytest.raises(TimbrelError, match=r"no audio output matches 'hdmi'; choose 0 \(system\)"):
        LiveOutput(device="hdmi")


def test_no_jack_server_is_one_clear_line(monkeypatch, capfd):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "timbrel-test-never-started")
    with pytest.raises(TimbrelError, match="start JACK"):
        LiveOutput(audio="jack")
    assert capfd.readouterr() == ("", "")


def test_no_sound_card_is_one_clear_line(monkeypatch):
    monkeypatch.setattr(card, "list_devices", lambda audio: Devices("portaudio", [], []))
    with pytest.raises(TimbrelError, match=r"no audio device.*timbrel render"):
        LiveOutput()


def test_a_device_is_picked_by_number_or_part_of_its_name():
    devices = [Device(3, "USB Piano"), Device(4, "USB Pads 3")]
    assert pick(devices, "3", "input") == pick(devices, "piano", "input") == devices[0]
    with pytest.raises(TimbrelError, match="more than one"):
        pick(devices, "usb", "input")


@pytest.mark.skipif(sys.platform != "linux", reason="uses ALSA's null device")
def test_portaudio_plays_and_closes_while_the_audio_thread_is_busy(tmp_path):
    (tmp_path / ".asoundrc").write_text("pcm.timbrel_nowhere { type null }")
    script = f"""
import sys; sys.path[:0] = {sys.path!r}
from fake_engines import Sines
from jack_server import wait_until
from player.midi.performer import Performer
from player.output.live.output import LiveOutput
for _ in range(3):
    with LiveOutput(audio="portaudio", device="timbrel_nowhere", midi=False) as output:
        engine = Sines(output.rate)
        output.start(engine, Performer(engine, lambda *choice: choice)).send(bytes([144, 69, 64]))
        wait_until(lambda: output.status().level_db > -10)
"""
    environment = {**os.environ, "HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
