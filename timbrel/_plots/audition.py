"""One note by itself, as it was recorded: at its own pitch, velocity and length, and dry."""

from dataclasses import replace

import numpy as np

from instruments.model import Note, Timbre
from player.controls import Control
from player.midi.schedule import Schedule
from player.output.mix import Mix
from player.output.offline.render import render_blocks
from timbrel._settings import DEFAULT_RATE
from timbrel._synth import new_engine

RATE = DEFAULT_RATE
MUTED = {"whole": (), "partials": (Control.NOISE,), "noise": (Control.TONE,)}


def audition(note: Note, part: str = "whole") -> np.ndarray:
    """float32 (sample, 2). No other note of its instrument is blended in."""
    engine = new_engine({"rate": RATE, "seed": 0, "polyphony": 1})
    engine.set(0, 0, Control.AS_RECORDED, 1.0)
    for control in MUTED[part]:
        engine.set(0, 0, control, 0.0)
    patch = engine.patch([Timbre(note.file, (replace(note, zone=None),))])
    tag = engine.start(0, 0, patch, note.pitch, note.velocity, key=round(note.pitch))
    held = round(note.landmarks.sustain_end_seconds * RATE)
    engine.release(held, tag)
    return np.concatenate(list(render_blocks(engine, Schedule(held), Mix(reverb=0))))
