"""Pitches as MIDI numbers, frequencies and names."""

import math

NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def hz_from_pitch(pitch: float) -> float:
    return 440.0 * 2.0 ** ((pitch - 69.0) / 12.0)


def pitch_from_hz(frequency_hz: float) -> float:
    return 69.0 + 12.0 * math.log2(frequency_hz / 440.0)


def pitch_name(pitch: float) -> str:
    """The nearest key's name, with middle C as C4."""
    key = round(pitch)
    return f"{NAMES[key % 12]}{key // 12 - 1}"
