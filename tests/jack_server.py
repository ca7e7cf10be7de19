"""A private JACK server on the dummy driver, and a second process that plays into it."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import pytest

from player.output.live.jack import Patchbay
from player.output.server import hushed


@contextlib.contextmanager
def jack_server(block=128):
    """Yield the jackd process. It is the default server of this process and its children."""
    if shutil.which("jackd") is None:
        pytest.skip("jackd is not installed")
    name = f"timbrel-test-{os.getpid()}"
    # In synchronous mode a busy machine delays blocks instead of dropping them with their notes.
    command = f"jackd -r -S -t 5000 -n {name} -d dummy -r 48000 -p {block}".split()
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


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def _answers():
    with hushed(), contextlib.suppress(OSError):
        Patchbay().close()
        return True
    return False
