"""The commands with no options, on what desktops run. The sound is captured behind the server."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from desktop_servers import Desktop
from heard_notes import RATE, cents_from, song
from jack_server import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's sound systems")

COMMAND = [sys.executable, "-m", "timbrel"]
# As on a system that has no PortAudio of its own.
NO_PORTAUDIO = """
import ctypes
class Missing(ctypes.CDLL):
    def __init__(self, name, *rest, **named):
        if name == "libportaudio.so.2":
            raise OSError(name)
        super().__init__(name, *rest, **named)
ctypes.CDLL = Missing
"""
WITH_PYOS_PORTAUDIO = f"{NO_PORTAUDIO}import runpy; runpy.run_module('timbrel', None, '__main__')"


@pytest.fixture
def desktop():
    with Desktop() as desktop:
        (desktop.home / "a.mid").write_bytes(song((0, "c044 904564"), (1.5, "804500")))
        yield desktop


def run(desktop, *command):
    options = {"capture_output": True, "text": True, "timeout": 200}
    return subprocess.run(command, cwd=desktop.home, env=desktop.environment, **options)


def has_alsa_plugin(name):
    given = os.environ.get("ALSA_PLUGIN_DIR")
    folders = [Path(given)] if given else Path("/usr/lib").glob("*/alsa-lib")
    return any((folder / f"libasound_module_pcm_{name}.so").exists() for folder in folders)


def assert_an_a(sound):
    """Dropouts, which a busy machine causes, spoil some stretches but not most."""
    sounding = sound[np.abs(sound[:, 0]) > 0]
    level = np.abs(sounding).max(initial=0)
    assert 0.01 < level <= 1 and len(sounding) > RATE / 2
    cents = [cents_from(69, sounding, at, at + 0.05) for at in np.arange(0.1, 0.5, 0.05)]
    assert abs(np.median(cents)) < 10


@pytest.mark.parametrize("command", [COMMAND, [sys.executable, "-c", WITH_PYOS_PORTAUDIO]])
def test_a_song_is_heard_on_pulseaudio(desktop, command):
    desktop.start_pulseaudio()
    done = run(desktop, *command, "play", "a.mid")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert "(PulseAudio), 48000 Hz, blocks of 1024, latency" in done.stderr
    assert_an_a(desktop.heard())


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_live_hears_its_input_on_pulseaudio_and_says_when_the_server_goes(desktop, fate):
    server = desktop.start_pulseaudio()
    script = f"""{NO_PORTAUDIO}
import numpy, timbrel
from player.output.live.microphone import Microphone
with timbrel.Live("oboe", record="take.wav") as live, Microphone() as microphone:
    live.send([0x90, 69, 100])
    loud = 0
    while loud < 48000:
        loud += numpy.count_nonzero(microphone.read())
    print("heard", flush=True)
    while live.status():
        microphone.read()
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = desktop.start(sys.executable, "-c", script, cwd=desktop.home, **pipes)
    assert process.stdout.readline() == "heard\n", process.stderr.read()
    wait_until(lambda: np.count_nonzero(desktop.heard()[:, 0]) > 0.6 * RATE)
    server.send_signal(signal.Signals[fate])
    assert process.communicate(timeout=60)[1].endswith("the audio device has stopped\n")
    assert process.returncode == 1
    assert_an_a(desktop.heard())
    assert_an_a(soundfile.read(desktop.home / "take.wav")[0])


def test_a_block_that_comes_too_late_is_counted_from_the_driver(desktop):
    desktop.start_pulseaudio()
    script = """
import time, timbrel
with timbrel.Live("oboe", block=1024) as live:
    time.sleep(0.5)
    before = live.status().dropouts
    live._driver.call(lambda _: time.sleep(0.5))
    while live.status().dropouts == before:
        time.sleep(0.1)
"""
    done = run(desktop, sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(not shutil.which("pw-jack"), reason="pw-jack is not installed")
def test_a_song_is_heard_on_pipewire_under_pw_jack(desktop):
    desktop.start_pipewire()
    del desktop.environment["JACK_DEFAULT_SERVER"]  # PipeWire takes it for the name of its socket
    done = run(desktop, "pw-jack", *COMMAND, "play", "a.mid")
    assert done.returncode == 0 and "nowhere (PipeWire's JACK), 48000 Hz" in done.stderr
    assert_an_a(desktop.heard())


@pytest.mark.skipif(not has_alsa_plugin("pipewire"), reason="pipewire-alsa is not installed")
def test_a_song_is_heard_on_pipewire_through_alsa(desktop):
    desktop.start_pipewire()
    (desktop.home / ".asoundrc").write_text("pcm.!default { type pipewire }")
    done = run(desktop, *COMMAND, "play", "a.mid")
    assert done.returncode == 0 and "(PipeWire), 48000 Hz" in done.stderr, done.stderr
    assert_an_a(desktop.heard())


def test_a_song_is_heard_on_bare_alsa(desktop):
    (desktop.home / ".asoundrc").write_text(
        'pcm.!default { type plug slave { format FLOAT_LE rate 48000 channels 2 pcm "card" } }'
        f' pcm.card {{ type file slave.pcm null file "{desktop.home}/heard" }}'
    )
    done = run(desktop, *COMMAND, "play", "a.mid")
    assert done.returncode == 0 and "Playing on default (ALSA)" in done.stderr, done.stderr
    assert_an_a(desktop.heard())


@pytest.mark.skipif(Path("/dev/snd").exists(), reason="this machine has a sound card")
def test_with_nothing_to_play_on_one_line_says_what_was_tried_and_what_to_do(desktop):
    done = run(desktop, *COMMAND, "live")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert all(word in line for word in ("JACK", "PulseAudio", "PipeWire", "ALSA", "render"))
