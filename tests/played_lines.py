"""Constructs performances of one voice whose notes, slides and dips are known."""

import numpy as np
from scipy import signal

RATE = 24_000
LEAD = 0.2  # seconds of room before the first note


def performance(
    notes, *, glide=0.02, dip_db=0.0, dip=0.08, vibrato=0.0, levels_db=None, breath=0.0, rate=RATE
):
    """`notes` are (pitch, seconds), with None for a rest. A repeated pitch always gets a dip.

    `glide` is the whole time of a straight slide, `dip` the width of a raised cosine in dB,
    `vibrato` is in semitones, and `breath` is the level of a burst of noise at each join.
    """
    edges = starts_of(notes)
    time = np.arange(round((edges[-1] + 0.4) * rate)) / rate
    pitch = np.full(len(time), float(next(p for p, _ in notes if p)))
    level_db, gate, bursts = np.zeros((3, len(time)))
    last, last_db = pitch[0], 0.0
    for index, (key, _) in enumerate(notes):
        if key is None:
            continue
        start, stop = edges[index : index + 2]
        old = notes[index - 1][0] if index else None
        way = np.clip((time - start) / glide + 0.5, 0, 1) if old else time >= start
        pitch += (key - last) * way
        own_db = levels_db[index] if levels_db else 0.0
        level_db += (own_db - last_db) * np.clip((time - start) / 0.05 + 0.5, 0, 1)
        last, last_db = key, own_db
        if old:
            bump = np.cos(np.pi * np.clip((time - start) / dip, -0.5, 0.5)) ** 2
            level_db -= bump * (max(dip_db, 12) if old == key else dip_db)
            bursts += bump
        else:
            gate += np.clip((time - start) / 0.03, 0, 1)
        if index + 1 == len(notes) or notes[index + 1][0] is None:
            gate -= np.clip((time - stop) / 0.04 + 1, 0, 1)
    pitch += vibrato * np.sin(2 * np.pi * 5.5 * time)
    hz = 440 * 2 ** ((pitch - 69) / 12)
    phase = 2 * np.pi * np.cumsum(hz) / rate
    wave = sum(np.sin(n * phase + n * n) / n * (n * hz < 0.45 * rate) for n in range(1, 13))
    noise = np.random.default_rng(0).normal(size=len(time))
    return 0.2 * wave * gate * 10 ** (level_db / 20) + noise * (
        1e-4 + 1e-3 * gate + breath * bursts
    )


def starts_of(notes):
    """And last the end."""
    return LEAD + np.cumsum([0, *(seconds for _, seconds in notes)])


def pitches_in(notes):
    return [pitch for pitch, _ in notes if pitch]


def in_a_hall(audio, seconds=1.2, level_db=-8.0):
    count = round(seconds * RATE)
    tail = np.random.default_rng(1).normal(size=count) * np.logspace(0, -3, count)
    tail[:300] = 0
    tail *= 10 ** (level_db / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return signal.fftconvolve(audio, tail)[: len(audio) + RATE // 2]


def on_the_phone(audio):
    return signal.sosfilt(signal.butter(4, [300, 3400], "band", fs=RATE, output="sos"), audio)


def in_noise(audio, under_db=15.0):
    noise = signal.lfilter([0.6], [1, -0.8], np.random.default_rng(2).normal(size=len(audio)))
    return audio + noise * audio.std() * 10 ** (-under_db / 20)
