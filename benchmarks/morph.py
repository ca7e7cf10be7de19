"""Morphs unlike pairs of bundled instruments: python benchmarks/morph.py [PICTURE]

At five positions the distance in band levels must rise from A and fall to B, the level must stay
near the line between them, and the middle must have no partial twice.
"""

import sys

import numpy as np
from scipy import signal

import timbrel

RATE = 48_000
POSITIONS = (0, 0.25, 0.5, 0.75, 1)
PAIRS = (
    ("violin", "trumpet", 67),
    ("cello", "voice-ah", 57),
    ("clarinet", "oboe", 64),
    ("alto-flute", "alto-sax", 62),
    ("piano", "voice-oh", 60),
    ("guitar", "french-horn", 55),
    ("xylophone", "bassoon", 69),
    ("double-bass", "oboe", 52),
    ("electric-bass", "violin", 48),
    ("piano", "xylophone", 79),
)


def played(pair: str, pitch: float, position: float | str, seconds: float = 1.0) -> np.ndarray:
    sound = timbrel.note(pitch, pair, morph=position, seconds=seconds, reverb=0, seed=1)
    return np.pad(sound, ((0, round(seconds * RATE)), (0, 0)))[: round(seconds * RATE)].T


def bands_db(sound: np.ndarray) -> np.ndarray:
    hz, power = signal.welch(np.pad(sound, ((0, 0), (2048, 0))), RATE, nperseg=4096)
    erbs = 21.4 * np.log10(1 + 0.00437 * hz)
    weights = np.maximum(0, 1 - np.abs(erbs - np.arange(2, 40, 2)[:, None]) / 2)
    return 10 * np.log10(weights @ power.sum(axis=0) / power.sum() + 1e-6)


def doubled(sound: np.ndarray, pitch: float) -> int:
    """Strong peaks under 5 kHz that lie within a third of the fundamental of the next."""
    hz, power = signal.welch(sound, RATE, "blackmanharris", 8192)
    levels = 10 * np.log10(power.sum(axis=0)[hz < 5000] + 1e-20)
    peaks_hz = hz[signal.find_peaks(levels, levels.max() - 30, prominence=12)[0]]
    return int(np.sum(np.diff(peaks_hz) < 440 * 2 ** ((pitch - 69) / 12) / 3))


def measure(first: str, second: str, pitch: float) -> tuple[bool, float, list[int]]:
    sounds = [played(f"{first}+{second}", pitch, position) for position in POSITIONS]
    bands = np.array([bands_db(sound) for sound in sounds])
    rising, falling = (np.linalg.norm(bands - bands[end], axis=1) for end in (0, -1))
    steady = bool(np.all(np.diff(rising) > 0) and np.all(np.diff(falling) < 0))
    levels = np.array([10 * np.log10(np.mean(sound**2)) for sound in sounds])
    off_line = np.abs(levels - np.linspace(levels[0], levels[-1], len(levels))).max()
    return steady, off_line, [doubled(sound, pitch) for sound in sounds[::2]]


def draw(path: str) -> None:
    from matplotlib.figure import Figure

    sound = played("violin+voice-ah", 60, "0:1", 6.0).mean(axis=0)
    hz, times, power = signal.spectrogram(sound, RATE, "hann", 2048, 1792)
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    axes, levels = figure.subplots(), 10 * np.log10(power[hz < 6000] + 1e-20)
    shades = {"vmin": levels.max() - 60, "cmap": "magma", "aspect": "auto", "origin": "lower"}
    axes.imshow(levels, extent=(0, times[-1], 0, 6), **shades)
    axes.set(xlabel="seconds", ylabel="kHz", title="timbrel note C4 -i violin+voice-ah --morph 0:1")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    print(f"{'pair':26}{'steady':>8}{'level dB':>10}  doubled in A, middle, B")
    for first, second, pitch in PAIRS:
        steady, off_line, counts = measure(first, second, pitch)
        print(f"{first + '+' + second:26}{'yes' if steady else 'NO':>8}{off_line:10.2f}  {counts}")
    if len(sys.argv) > 1:
        draw(sys.argv[1])
