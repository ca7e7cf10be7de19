"""Reads a recording with its stereo image as it is."""

import contextlib
import os
from pathlib import Path

import numpy as np
import soundfile
import soxr

from instrument_builder.resynthesis.grid import RATE
from instrument_builder.sources.audio.decode import read_recording


def read_sound(path: Path) -> tuple[np.ndarray, float]:
    """float32 (channel, sample) at RATE, and its exact length in seconds."""
    recording = read_recording(path, repair=False)
    samples = recording.samples
    if len(samples) == 1:
        samples = _both_sides(path, samples)
    seconds = samples.shape[1] / recording.rate
    if recording.rate != RATE:
        samples = np.stack([soxr.resample(side, recording.rate, RATE) for side in samples])
    return samples, seconds


def _both_sides(path: Path, one: np.ndarray) -> np.ndarray:
    """A take loses a faint or inverted side as a fault, but here it is the sound's place."""
    with contextlib.suppress(soundfile.SoundFileError):
        name = path if os.name == "nt" else os.fsencode(path)
        if soundfile.info(name).channels == 2:
            sides = soundfile.read(name, one.shape[1], dtype="float32")[0].T
            sound = np.abs(sides).max(initial=0) <= 2 * np.abs(one).max()  # false for NaN too
            if sound and sides.shape[1] == one.shape[1] and not np.array_equal(*sides):
                return np.ascontiguousarray(sides)
    return one
