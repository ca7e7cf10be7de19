"""Writes songs in seconds, and measures the pitch and level of what they render to."""

import numpy as np
from midi_bytes import events, midi_file

from instruments.pitch import hz_from_pitch

RATE = 48_000


def song(*timed):
    """Pairs of a time in seconds and messages in hex, separated by spaces."""
    ticks = [(round(960 * at), each) for at, messages in timed for each in messages.split()]
    ticks.sort(key=lambda pair: pair[0])
    delays = np.diff([tick for tick, _ in ticks], prepend=0).tolist()
    return midi_file(events(*zip(delays, [each for _, each in ticks], strict=True)))


def level_db(sound, start, stop, pitch=None):
    """Of everything, or of what lies within half a semitone of a pitch."""
    if pitch is None:
        return 10 * np.log10(np.mean(_cut(sound, start, stop) ** 2) + 1e-20)
    return 10 * np.log10(_near(sound, start, stop, pitch, 0.5)[1].max() + 1e-20)


def cents_from(pitch, sound, start, stop):
    """How far the strongest peak within three semitones of a pitch lies above it."""
    hertz, power = _near(sound, start, stop, pitch, 3)
    return 1200 * np.log2(hertz[power.argmax()] / hz_from_pitch(pitch))


def centroid_hz(sound, start, stop):
    hertz, power = _near(sound, start, stop, 90, 60)
    return np.average(hertz, weights=power)


def true_peak_db(sound):
    """By exact interpolation, at sixteen points a sample."""
    size = len(sound) + 256
    fine = np.fft.irfft(np.fft.rfft(sound, size, axis=0), 16 * size, axis=0)
    return 20 * np.log10(16 * np.abs(fine).max())


def _cut(sound, start, stop):
    first, end = round(start * RATE), round(stop * RATE)
    piece = sound[first:end].astype(float)
    return np.pad(piece, ((0, end - first - len(piece)), (0, 0)))


def _near(sound, start, stop, pitch, semitones):
    piece = _cut(sound, start, stop)
    window = np.hanning(len(piece))[:, None]
    power = (np.abs(np.fft.rfft(piece * window / window.sum(), 1 << 18, axis=0)) ** 2).sum(axis=1)
    hertz = np.fft.rfftfreq(1 << 18, 1 / RATE)
    inside = (hertz > hz_from_pitch(pitch - semitones)) & (hertz < hz_from_pitch(pitch + semitones))
    return hertz[inside], power[inside]
