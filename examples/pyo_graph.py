"""Timbrel inside a pyo graph: python examples/pyo_graph.py [OUT.wav]

pyo's signals move a hybrid's morph and brightness, a pyo Pattern plays its notes, and pyo's delay
follows it. It plays on the sound card, or without one into OUT.wav.
"""

import contextlib
import ctypes
import itertools
import sys
import time

import timbrel

# On Linux pyo brings a copy of ALSA that finds neither PulseAudio nor PipeWire.
with contextlib.suppress(OSError):
    ctypes.CDLL("libasound.so.2", ctypes.RTLD_GLOBAL)

import pyo

SECONDS = 8
output = sys.argv[1] if len(sys.argv) > 1 else None

server = pyo.Server(sr=48_000, duplex=0, audio="offline" if output else "portaudio")
server.deactivateMidi()  # without this line, the server's MIDI input plays the object too
server.boot()

synth = timbrel.pyo_object(
    "cello+voice-ah",
    morph=pyo.Sine(0.25, phase=0.75).range(0, 1),
    brightness=pyo.Randi(-0.2, 0.2, freq=2),
    release=0.3,
)
keys = itertools.cycle([50, 57, 62, 65, 64, 60, 57, 53])


def next_note() -> None:
    synth.send([0xB0, 123, 0])  # all notes off
    synth.send([0x90, next(keys), 100])


pattern = pyo.Pattern(next_note, time=0.5).play()
echo = pyo.Delay(synth, delay=[0.375, 0.5], feedback=0.4, mul=0.3)
fade = pyo.Fader(fadeout=1, dur=SECONDS).play()
mix = ((synth + echo) * fade).out()

if output:
    server.recordOptions(dur=SECONDS, filename=output)
server.start()  # an offline server returns when it has finished
if not output:
    time.sleep(SECONDS)
server.shutdown()
