"""Builds instruments from constructed takes, and measures what they play."""

import numpy as np
from sampled_sets import RATE, save, tone

import timbrel


def played(pitch, seconds=0.8, **shape):
    """A tone with an attack and a release, between stretches of silence."""
    wave = tone(pitch, seconds, **shape)
    time = np.arange(len(wave)) / RATE
    edges = np.minimum(time / (0.002 if shape.get("decay") else 0.03), (seconds - time) / 0.05)
    return np.pad(wave * np.minimum(edges, 1), round(0.5 * RATE))


def struck(frequency_hz, ratios, amplitudes, decay=5.0):
    """Modes that die faster the higher they lie."""
    time = np.arange(RATE) / RATE
    modes = [
        amplitude
        * np.sin(2 * np.pi * frequency_hz * ratio * time)
        * np.exp(-decay * ratio**0.5 * time)
        for ratio, amplitude in zip(ratios, amplitudes, strict=True)
    ]
    return np.pad(0.5 * np.sum(modes, axis=0) / sum(amplitudes), (RATE // 20, 0))


def burst(decay=25.0, *, dull=1, seed=0):
    """Noise that dies away, and is darker the greater `dull` is."""
    noise = np.convolve(np.random.default_rng(seed).normal(size=RATE // 2), np.ones(dull), "same")
    return 0.5 * noise / np.abs(noise).max() * np.exp(-decay * np.arange(len(noise)) / RATE)


def build_from(folder, takes, **options):
    for name, samples in takes.items():
        save(folder / "set" / name, samples)
    return timbrel.build(folder / "set", folder / "set.timbre", **options)


def notes_of(report, index=0):
    """The described notes of one instrument, by file."""
    notes = timbrel.info(report.instrument)["instruments"][index]["notes"]
    return {note["file"]: note for note in notes}


def pitches_of(report, index=0):
    return {file: note["pitch"] for file, note in notes_of(report, index).items()}


def names_of(report):
    return [each["name"] for each in timbrel.info(report.instrument)["instruments"]]


def sound(instrument, pitch, velocity=100, seconds=0.6):
    options = {"seconds": seconds, "velocity": velocity, "rate": RATE, "reverb": 0, "seed": 1}
    return np.pad(timbrel.note(pitch, instrument, **options)[:, 0], (0, RATE))


def loudness_db(samples, start=0.1, stop=0.5):
    return 10 * np.log10(np.mean(samples[round(start * RATE) : round(stop * RATE)] ** 2) + 1e-20)


def spectrum_db(samples):
    """Of the steady part, for each quarter of a hertz."""
    steady = samples[round(0.1 * RATE) : round(0.5 * RATE)]
    return 20 * np.log10(np.abs(np.fft.rfft(steady * np.blackman(len(steady)), 4 * RATE)) + 1e-12)


def lines_db(samples, frequencies_hz):
    return spectrum_db(samples)[np.round(4 * np.array(frequencies_hz)).astype(int)]


def sounding_pitch(samples):
    return 69 + 12 * np.log2(spectrum_db(samples).argmax() / 4 / 440)
