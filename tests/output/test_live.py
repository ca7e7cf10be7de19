import contextlib
from itertools import groupby

import numpy as np
import pytest
import soundfile
from fake_engines import Sines
from jack_server import Desk, jack_server, play_keyboard, wait_until
from midi_bytes import events, midi_file

from instruments.errors import TimbrelError
from instruments.pitch import pitch_from_hz
from player.midi.files.reader import read_song
from player.midi.performer import Performer
from player.midi.schedule import schedule_song
from player.output.limiter import Limiter
from player.output.live.microphone import Microphone
from player.output.live.output import LiveOutput
from player.output.live.systems.devices import list_devices, open_stream
from player.output.live.systems.stream import Device, Request, pick
from player.output.mix import Mix
from player.output.offline.render import render_blocks

DRY = Mix(reverb=0)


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
        driver = output.start(*sines(output.rate), DRY, record=tmp_path / "take.wav")
        play_keyboard(output.midi_inputs[0], "903c64", "803c00")
        driver.send(b"\x90\x45\x64")
        wait_until(lambda: output.status().voices == 1)
        until = driver.engine.now + 20_000
        wait_until(lambda: driver.engine.now > until)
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


def test_a_device_is_picked_by_number_or_part_of_its_name():
    devices = [Device(3, "USB Piano"), Device(4, "USB Pads 3")]
    assert pick(devices, "3", "input") == pick(devices, "piano", "input") == devices[0]
    with pytest.raises(TimbrelError, match="more than one"):
        pick(devices, "usb", "input")


@contextlib.contextmanager
def stage(mix=DRY, **options):
    """Yield an engine of sines that is playing, its output, and a desk that plays and hears it."""
    with LiveOutput(audio="jack", **options) as output, Desk() as desk:
        engine, performer = sines()
        output.start(engine, performer, mix)
        desk.connect(desk.keys, output.midi_inputs[0])
        desk.connect("timbrel:output_1", desk.ear)
        wait_until(lambda: desk.keys.name in output.midi_inputs)
        yield engine, output, desk


def test_events_take_effect_on_their_own_sample(jackd):
    with stage() as (_, _, desk):
        desk.send((17, "904540"), (101, "804500"))
        desk.wait(0.05)
    sounding = np.flatnonzero(desk.heard())
    assert len(sounding) == 101 - 17
    assert sounding[0] % 128 == 17 + Limiter(48000).delay


def test_a_tone_goes_on_unbroken_while_the_block_changes(jackd):
    with stage(Mix(reverb=0.3)) as (_, output, desk):
        desk.send("904520")
        desk.client.disconnect("timbrel:output_1", desk.ear)
        for block in (1024, 32, 2048, 256):
            desk.client.blocksize = block
            desk.connect("timbrel:output_1", desk.ear)
            desk.wait(0.3)
            sound = desk.heard()[-9600:]
            desk.client.disconnect("timbrel:output_1", desk.ear)
            assert output.block == block and output.status().voices == 1
            bends = sound[2:] + sound[:-2] - 2 * np.cos(2 * np.pi * 440 / 48000) * sound[1:-1]
            assert sound.std() > 0.05 and np.abs(bends).max() < 0.02
    assert np.abs(desk.heard()).max() < 1


def test_nothing_wild_reaches_the_device(jackd):
    wild = np.array([np.nan, np.inf, -9e36, 9e36, 0.5], np.float32)
    with contextlib.closing(open_stream("jack", Request())) as stream, Desk() as desk:
        stream.start(lambda count, _: np.stack([np.resize(wild, count)] * 2))
        desk.connect("timbrel:output_1", desk.ear)
        desk.wait(0.1)
    assert set(desk.heard()) == {0, -1, 1, 0.5}


def test_a_flood_loses_no_note_off(jackd):
    keys = [f"{n // 100:x}{n % 100:02x}" for n in range(1000)]
    with stage() as (engine, _, desk):
        desk.send(*(f"9{key}01" for key in keys), *(f"8{key}00" for key in keys))
        desk.wait(0.3)
    assert len(engine.started) == 1000 and engine.held == []


def test_unplugging_a_keyboard_releases_its_notes_and_no_others(jackd):
    with stage() as (engine, output, desk):
        desk.send("903020")
        with Desk("second") as second:
            second.client.connect(second.keys, output.midi_inputs[0])
            wait_until(lambda: second.keys.number_of_connections == 2)
            second.wait(0.1)
            second.send("b1407f", "913c20", "813c00", "904020")
            desk.send("903420")
            wait_until(lambda: len(engine.held) == 4)
        wait_until(lambda: len(engine.held) < 4)
        desk.wait(0.1)
        assert engine.held == [0x30, 0x34]
        desk.keys.disconnect()
        wait_until(lambda: not engine.held)


def test_a_keyboard_is_connected_again_when_it_comes_back(jackd):
    with stage() as (engine, output, _):
        for count in (1, 2):
            play_keyboard(output.midi_inputs[0], "903c20")
            wait_until(lambda count=count: len(engine.started) == count and not engine.held)


def test_sysex_of_any_length_is_safe_and_a_reset_works_even_in_pieces(jackd):
    with stage() as (engine, _, desk):
        desk.send("903c20", "f07e7f0802" + "01" * 20_000 + "f7", "f0", "f0f7", "f7", "904020")
        wait_until(lambda: engine.held == [0x3C, 0x40])
        desk.send("f0411042124000", "f8", "7f0041f7")
        wait_until(lambda: not engine.held)


def test_the_input_is_heard_before_the_block_is_rendered(jackd):
    engine, performer = sines()
    calls = []

    def hear(samples, sample):
        calls.append((len(samples), sample - engine.now))
        if sample == 0:
            performer.send(sample, b"\x90\x45\x40")

    with LiveOutput(input=True, midi=False) as output:
        output.start(engine, performer, DRY, hear=hear)
        with Microphone(device="timbrel:output_1") as microphone:
            sound = np.zeros(0)
            while len(sound) < 24_000:
                sound = np.append(sound, microphone.read())
    assert output.stream.input_name == "system:capture_1"
    assert set(calls) == {(128, 0)} and engine.started[0].start == 0
    assert keys_heard(sound) == [69]
