"""Sings into `timbrel live --follow` through JACK, and measures how late it answers."""

import subprocess
import sys

import numpy as np
from jack_server import leave, wait_until
from played_lines import LEAD, performance
from scipy import signal

from player.output.live.systems.jack import open_client

RATE = 48_000


def sing(sung, *options):
    """What comes back, on the same clock as `sung`, and what the command said. Needs a server."""
    command = [sys.executable, "-m", "timbrel", "live", "--follow", "--audio", "jack", *options]
    client, heard, started = open_client("singer"), [], []
    mouth, ear = client.outports.register("mouth"), client.inports.register("ear")
    padded = np.pad(sung, (0, RATE)).astype(np.float32)

    def process(count):
        at = count * len(heard)
        mouth.get_array()[:] = padded[at : at + count] if started and at < len(sung) else 0
        if started and at < len(sung):
            heard.append(ear.get_array().copy())

    client.set_process_callback(process)
    client.activate()
    child = subprocess.Popen([*command, "--reverb", "0"], stderr=subprocess.PIPE, text=True)
    try:
        said = ""
        while "Playing on" not in said:
            line = child.stderr.readline()
            assert line, said
            said += line
        client.connect(mouth, "timbrel:microphone")
        client.connect(client.get_ports("timbrel:", is_audio=True, is_output=True)[0], ear)
        started.append(True)
        wait_until(lambda: len(heard) * client.blocksize >= len(sung))
    finally:
        child.terminate()
        rest = child.communicate()[1]
        leave(client)
    return np.concatenate(heard), said + rest


def delays_ms(instrument, pitch):
    """Of a note's start, 20 dB under its level, and of a slur up a fourth, where it is half way."""
    sung = performance([(pitch, 0.7), (pitch + 5, 0.5)], glide=0.005, rate=RATE)
    heard, _ = sing(sung, "-i", instrument, "--transpose", "0")
    ours, theirs = (np.array([_start(each), _slur(each, pitch)]) for each in (heard, sung))
    return 1000 * (ours - theirs) / RATE


def _start(audio):
    size = np.abs(audio[: round((LEAD + 0.5) * RATE)])
    return np.argmax(size > size.max() / 10)


def _slur(audio, pitch):
    """Where the new note's harmonics, against their level, overtake the old note's."""
    first = round((LEAD + 0.55) * RATE)
    part, turns = audio[first : first + RATE // 2], np.arange(RATE // 2) / RATE
    window = np.hanning(round(RATE * 8 / 440 / 2 ** ((pitch - 69) / 12)))
    old, new = (
        sum(
            np.abs(signal.fftconvolve(part * np.exp(2j * np.pi * n * hz * turns), window, "same"))
            for n in (1, 2)
        )
        for hz in 440 * 2 ** ((np.array([pitch, pitch + 5]) - 69) / 12)
    )
    return first + 2400 + np.argmax((new / np.median(new[-9600:]) > old / old[2400])[2400:])
