"""A private JACK server on the dummy driver, and clients that play into it and listen."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from collections import deque
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from player.output.live.systems.jack import open_client


@contextlib.contextmanager
def jack_server(block=128, *, real_time=False):
    """Yield the jackd process. It is the default server of this process and its children."""
    if shutil.which("jackd") is None:
        pytest.skip("jackd is not installed")
    name = f"timbrel-test-{os.getpid()}"
    # In synchronous mode a busy machine delays blocks instead of dropping them with their notes.
    mode = "-R -S" if real_time else "-r -S"
    command = f"jackd {mode} -t 5000 -n {name} -d dummy -r 48000 -p {block}".split()
    with mock.patch.dict(os.environ, JACK_DEFAULT_SERVER=name, JACK_NO_AUDIO_RESERVATION="1"):
        server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            wait_until(_answers)
            yield server
        finally:
            server.terminate()
            server.wait()


def play_keyboard(port, *messages):
    """Plug in a keyboard, wait for `port` to connect to it, and send messages given in hex."""
    script = Path(__file__).with_name("jack_keyboard.py")
    subprocess.run([sys.executable, script, port, *messages], check=True)


class Desk:
    """A client with a MIDI output, which is not physical, and an ear. A context manager."""

    def __init__(self, name="desk"):
        self.client = client = open_client(name)
        self.keys = client.midi_outports.register("keys")
        self.ear = client.inports.register("ear")
        self.samples, self._blocks, self._waiting = 0, [], deque()
        client.set_process_callback(self._process)
        self.dropouts = 0
        client.set_xrun_callback(lambda _: setattr(self, "dropouts", self.dropouts + 1))
        client.activate()

    def connect(self, source, sink):
        """A new connection carries nothing until the server has begun another cycle or two."""
        self.client.connect(source, sink)
        self.wait(4 * self.client.blocksize / self.client.samplerate)

    def send(self, *events):
        """In one block: messages in hex, or pairs of an offset and one. Returns once they left."""
        pairs = [(0, each) if isinstance(each, str) else each for each in events]
        self._waiting.append([(offset, bytes.fromhex(text)) for offset, text in pairs])
        wait_until(lambda: not self._waiting, pause=0.001)

    def wait(self, seconds):
        until = self.samples + seconds * self.client.samplerate
        wait_until(lambda: self.samples >= until)

    def heard(self):
        return np.concatenate([np.zeros(0, np.float32), *self._blocks])

    def forget(self):
        self._blocks = []

    def _process(self, count):
        self.keys.clear_buffer()
        if self._waiting:
            for offset, data in self._waiting[0]:
                self.keys.write_midi_event(offset, data)
            self._waiting.popleft()
        self._blocks.append(self.ear.get_array().copy())
        self.samples += count

    def __enter__(self):
        return self

    def __exit__(self, *_):
        leave(self.client)


def leave(client):
    """Closing cancels libjack's threads, so they must first have left their Python callbacks."""
    client.deactivate()
    time.sleep(0.1)
    client.close()


def wait_until(condition, pause=0.02):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


def _answers():
    with contextlib.suppress(OSError):
        open_client("probe").close()
        return True
    return False
