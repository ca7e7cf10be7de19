"""Private PulseAudio and PipeWire servers, each with a sink that needs no sound card."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from jack_server import wait_until

_PIPEWIRE_SINK = """
context.objects = [{ factory = adapter, args = {
    factory.name = support.null-audio-sink, node.name = nowhere, media.class = Audio/Sink,
    audio.position = [FL FR], object.linger = true } }]
"""
_NO_HARDWARE = "alsa_monitor.enabled = false v4l2_monitor.enabled = false"


class Desktop(contextlib.ExitStack):
    """A home and an `environment` from which no sound server of the user's can be reached."""

    def __init__(self):
        super().__init__()
        self.home = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="timbrel-")))
        self.environment = os.environ | {
            "HOME": str(self.home),
            "XDG_CONFIG_HOME": str(self.home / ".config"),
            "XDG_STATE_HOME": str(self.home / ".state"),
            "XDG_RUNTIME_DIR": str(self.home),
            "PIPEWIRE_RUNTIME_DIR": str(self.home),
            "PULSE_SERVER": f"unix:{self.home}/pulse-socket",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={self.home}/bus",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.home}/bus",
            "JACK_DEFAULT_SERVER": "timbrel-test-never-started",
        }

    def start(self, *command, **options):
        if shutil.which(command[0]) is None:
            pytest.skip(f"{command[0]} is not installed")
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(command, env=self.environment, **quiet | options)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def output_of(self, *command):
        return subprocess.run(command, env=self.environment, capture_output=True, text=True).stdout

    def start_pulseaudio(self):
        socket = f"module-native-protocol-unix socket={self.home}/pulse-socket auth-anonymous=1"
        sink = "module-null-sink sink_name=nowhere rate=48000 norewinds=1"
        options = "-n", "--exit-idle-time=-1", "--disable-shm", "--use-pid-file=no"
        server = self.start("pulseaudio", *options, "-L", socket, "-L", sink)
        wait_until(lambda: "nowhere" in self.output_of("pactl", "list", "short", "sinks"))
        form = "--format=float32le", "--rate=48000", "--channels=2", "--latency-msec=50"
        with open(self.home / "heard", "wb") as heard:
            self.start("parec", "--device=nowhere.monitor", "--raw", *form, stdout=heard)
        wait_until(lambda: len(self.heard()))
        return server

    def start_pipewire(self):
        for name, text in (
            ("pipewire/pipewire.conf.d/sink.conf", _PIPEWIRE_SINK),
            ("wireplumber/main.lua.d/60-no-hardware.lua", _NO_HARDWARE),
            ("wireplumber/bluetooth.lua.d/90-enable-all.lua", ""),
        ):
            path = self.home / ".config" / name
            path.parent.mkdir(parents=True)
            path.write_text(text)
        self.start("dbus-daemon", "--session", f"--address=unix:path={self.home}/bus")
        wait_until((self.home / "bus").exists)
        server = self.start("pipewire")
        wait_until((self.home / "pipewire-0").exists)
        self.start("wireplumber")
        wait_until(lambda: "nowhere:playback_FL" in self.output_of("pw-link", "--input"))
        form = "--format=f32", "--rate=48000", "--channels=2", "-P", "{stream.capture.sink=true}"
        with open(self.home / "heard", "wb") as heard:
            self.start("pw-record", "--target=nowhere", *form, "-", stdout=heard)
        wait_until(lambda: len(self.heard()))
        return server

    def heard(self):
        """What has reached the sink so far, as (sample, side) at 48 kHz."""
        data = (self.home / "heard").read_bytes()
        return np.frombuffer(data[: len(data) // 8 * 8], np.float32).reshape(-1, 2)
