"""Runs `timbrel studio` on a free loopback port, and talks to it as its page would."""

import contextlib
import http.client
import json
import os
import signal
import socket
import subprocess
import sys

import numpy as np
from websockets.sync.client import connect

RATE, BLOCK = 48_000, 256
PATIENCE_SECONDS = 120  # kernels may have to compile


class Studio:
    def __init__(self, folder, *instruments):
        """Its temporary files go into `folder`."""
        self.folder = folder
        options = ["--port", "0", "--no-browser"]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "timbrel", "studio", *instruments, *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"TMPDIR": str(folder)},
        )
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.process.stderr.read()
        self.port = int(self.url.rstrip("/").rpartition(":")[2])

    def stop(self, how=signal.SIGINT):
        """Returns what it wrote to standard error."""
        self.process.send_signal(how)
        return self.process.communicate(timeout=PATIENCE_SECONDS)[1]

    def connection(self):
        return contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)
        )

    def ask(self, path, method="GET", body=None, headers=None):
        """The status and the body."""
        with self.connection() as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()

    def json(self, path, method="GET"):
        status, body = self.ask(path, method)
        assert status == 200, body
        return json.loads(body)

    def drop(self, files):
        number = self.json("/drops", "POST")
        for name, data in files.items():
            assert self.ask(f"/drops/{number}/files/{name}", "PUT", data)[0] == 204
        return number

    @contextlib.contextmanager
    def stream(self, origin=None):
        with (
            socket.create_connection(("127.0.0.1", self.port)) as link,
            connect(f"ws://127.0.0.1:{self.port}/stream", sock=link, origin=origin) as opened,
        ):
            yield Stream(opened)


class Stream:
    def __init__(self, opened):
        self.socket, self._blocks = opened, 0

    def send(self, *command):
        self.socket.send(json.dumps(command))

    def answer(self, *command):
        """The next event after a command."""
        self.send(*command)
        return json.loads(self.socket.recv(PATIENCE_SECONDS))

    def hear(self, seconds):
        """The left side of the next sound. It is shorter if silence comes first."""
        pieces = []
        for _ in range(round(seconds * RATE / BLOCK)):
            self._blocks += 1
            self.socket.send(str(self._blocks))
            while isinstance(data := self.socket.recv(PATIENCE_SECONDS), str):
                pass
            if not data:
                break
            pieces.append(np.frombuffer(data, np.float32)[::2])
        return np.concatenate(pieces)


def spectrum_db(samples):
    """With a bin for each hertz."""
    window = np.blackman(len(samples))
    return 20 * np.log10(np.abs(np.fft.rfft(samples * window / window.sum(), RATE)) + 1e-12)


def level_db(samples, hz):
    return spectrum_db(samples)[hz - 8 : hz + 9].max()
