"""The figures of docs/resynth.md: python benchmarks/resynth.py RECORDINGS [PART ...]

RECORDINGS is the yardstick's folder of sets. PART is takes, mixes, pitch, formants or scale; all
are run if none is named.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
import yardstick
from scipy import linalg, optimize, signal

import timbrel

RATE = 48_000
FIFTH = 2 ** (7 / 12)
METHODS = ("sines", "yasas")
MIXES = 12  # of each kind
# A child's peak memory starts at its parent's, so a small process stands between the two.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


@dataclass(frozen=True)
class Bench:
    sets: dict[str, list[yardstick.Take]]  # the takes that the yardstick may score
    work: Path

    def spread(self, count: int) -> Iterator[tuple[str, yardstick.Take]]:
        """Takes from the middles of `count` equal parts of each set's range."""
        for name, takes in self.sets.items():
            for part in range(count):
                yield name, takes[int((part + 0.5) / count * len(takes))]

    def note(self, take: yardstick.Take, seconds: float) -> np.ndarray:
        """From just before its onset, at a common level, with a release."""
        audio = yardstick.load(take.path)
        level = yardstick.envelope(audio)
        start = max(int(np.argmax(level > level.max() / 30)) - 20, 0) * RATE // 1000
        audio = audio[start:][: int(seconds * RATE)] * 0.07 / level.max()
        return audio * np.minimum(1, np.arange(len(audio))[::-1] / (0.08 * RATE))

    def mix(self, kind: str, seed: int) -> np.ndarray:
        """A chord has four notes at once; a phrase has seven, each ringing into the next."""
        rng, sets = np.random.default_rng(seed), list(self.sets.values())
        mixed = np.zeros(3 * RATE)
        takes, root = sets[seed * 7 % len(sets)], rng.uniform(0.15, 0.5)
        steps = (0, 4, 7, 10) if kind == "chords" else rng.choice([0, 2, 4, 5, 7, 9, 12], 7)
        lowest = takes[int(root * len(takes))].pitch
        for index, step in enumerate(steps):
            own = sets[rng.integers(len(sets))] if seed % 2 else takes  # an ensemble, or one set
            take = min(own, key=lambda take: abs(take.pitch - lowest - step))
            start, seconds = (0.005 * index, 2.5) if kind == "chords" else (0.25 * index, 0.4)
            audio = self.note(take, seconds)
            mixed[int((0.1 + start) * RATE) :][: len(audio)] += audio
        return mixed

    def saved(self, audio: np.ndarray) -> Path:
        soundfile.write(self.work / "sound.wav", audio, RATE, "FLOAT")
        return self.work / "sound.wav"

    def score(self, path: Path, method: Any) -> float:
        again = self.work / "again.wav"
        soundfile.write(again, timbrel.resynth(path, method=method, seed=1), RATE, "FLOAT")
        return float(yardstick.compare(*map(yardstick.load, (path, again)))[0])


def takes(bench: Bench) -> None:
    for method in METHODS:
        scores = [bench.score(take.path, method) for _, take in bench.spread(3)]
        _print_scores(f"takes, {method}", scores)


def mixes(bench: Bench) -> None:
    for kind in ("chords", "phrases"):
        for method in METHODS:
            sounds = (bench.saved(bench.mix(kind, seed)) for seed in range(MIXES))
            _print_scores(f"{kind}, {method}", [bench.score(path, method) for path in sounds])


def pitch(bench: Bench) -> None:
    for method in METHODS:
        errors = []
        for _, take in bench.spread(1):
            audio, hz = bench.note(take, 2), 440 * 2 ** ((take.pitch - 69) / 12)
            longer = timbrel.resynth(bench.saved(audio), stretch=2, method=method, seed=1)[:, 0]
            errors.append(abs(1200 * np.log2(_pitch_hz(longer, hz, 2) / _pitch_hz(audio, hz, 1))))
        print(f"stretch 2, {method}: mean {np.mean(errors):.2f} cents, worst {max(errors):.2f}")


def formants(bench: Bench) -> None:
    """The lowest takes, since harmonics far apart do not show where a formant is."""
    rows: dict[str, list[np.ndarray]] = {}
    for name in ("voice-ah", "voice-oh"):
        for take in bench.sets[name][:4]:
            audio, hz = bench.note(take, 2), 440 * 2 ** ((take.pitch - 69) / 12)
            path, predicted_hz = bench.saved(audio), _predicted_hz(audio)
            fit = _fit(audio, hz, np.array([*predicted_hz, 100, 100, -1]), free=5)
            for moved in (False, True):
                higher = timbrel.resynth(path, transpose=7, move_formants=moved, seed=1)[:, 0]
                refit = _fit(higher, hz * FIFTH, fit, free=2)
                rows.setdefault(f"fitted, {moved=}", []).append(refit[:2] / fit[:2])
                rows.setdefault(f"LPC, {moved=}", []).append(_predicted_hz(higher) / predicted_hz)
            # A vowel made from the fitted resonances, whose formants are known exactly.
            made = _vowel(hz, fit)
            higher = timbrel.resynth(bench.saved(made), transpose=7, seed=1)[:, 0]
            refit = _fit(higher, hz * FIFTH, fit, free=2)
            rows.setdefault("fitted, constructed", []).append(refit[:2] / fit[:2])
            perfect = _predicted_hz(_vowel(hz * FIFTH, fit)) / _predicted_hz(made)
            rows.setdefault("LPC, a perfect transposition", []).append(perfect)
    for label, ratios in rows.items():
        errors = 100 * np.abs(np.subtract(ratios, 1))
        median, worst = np.median(errors, axis=0).round(1), errors.max(axis=0).round(1)
        print(f"F1 and F2, {label}: median {median} %, worst {worst} %")


def scale(bench: Bench) -> None:
    """The command's own processor time and peak memory, on stereo phrases over chords."""
    bars = [np.column_stack([bench.mix("phrases", k), bench.mix("chords", k)]) for k in range(10)]
    half_minute = np.concatenate(bars) @ [[0.8, 0.4], [0.3, 0.7]]
    for repeats in (1, 10):
        with soundfile.SoundFile(bench.work / "long.wav", "w", RATE, 2, "FLOAT") as file:
            for _ in range(repeats):
                file.write(half_minute)
        for method in METHODS:
            command = [sys.executable, "-m", "timbrel", "resynth", file.name, "--method", method]
            command += ["-o", str(bench.work / "out.wav")]
            told = subprocess.check_output([sys.executable, "-c", _METER, *command]).split()
            seconds, megabytes = float(told[-2]), float(told[-1]) / 1024
            print(f"{30 * repeats} s, {method}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


def _print_scores(label: str, scores: list[float]) -> None:
    print(
        f"{label}: mean {np.mean(scores):.2f}, worst {min(scores):.2f} of {len(scores)}", flush=True
    )


def _pitch_hz(audio: np.ndarray, near_hz: float, stretch: float) -> float:
    """The centre of power around the first four harmonics, after the attack."""
    audio = audio[int(0.15 * stretch * RATE) :]
    power = np.abs(np.fft.rfft(audio * signal.windows.tukey(len(audio), 0.2))) ** 2
    ratios = np.fft.rfftfreq(len(audio), 1 / RATE) / near_hz
    numbers = np.clip(ratios.round(), 1, 4)
    near = np.abs(ratios / numbers - 1) < 0.06
    return float(near_hz * np.average((ratios / numbers)[near], weights=power[near]))


def _tract_db(hz: np.ndarray, tract: np.ndarray) -> np.ndarray:
    """`tract` is F1, F2, their widths and the power of the source's slope; F3 and F4 are fixed."""
    centres, widths = np.array([[*tract[:2], 2600, 3400], [*tract[2:4], 150, 200]])[..., None]
    peaks = np.abs(1 - (hz / centres) ** 2 + 1j * hz * widths / centres**2)
    return 20 * np.log10(hz ** tract[4] / peaks.prod(axis=0))


def _vowel(pitch_hz: float, tract: np.ndarray) -> np.ndarray:
    hz = np.arange(pitch_hz, 5000, pitch_hz)
    waves = np.sin(2 * np.pi * hz[:, None] * np.arange(RATE) / RATE)
    samples = 10 ** (_tract_db(hz, tract) / 20) @ waves
    return 0.5 * samples / np.abs(samples).max()


def _fit(audio: np.ndarray, pitch_hz: float, tract: np.ndarray, free: int) -> np.ndarray:
    """The tract, with its first `free` values fitted to the harmonics under 2 kHz."""
    hz, power = signal.welch(audio[RATE // 4 :], RATE, nperseg=4096)
    harmonics = np.arange(pitch_hz, 2000, pitch_hz)
    levels = 10 * np.log10(np.bincount(np.round(hz / pitch_hz).astype(int), power)[1:])

    def misfit(values: np.ndarray) -> float:
        trial = np.append(values, tract[free:])
        return float(np.std(levels[: len(harmonics)] - _tract_db(harmonics, trial)))

    bounds = [(250, 1300), (500, 2200), (50, 400), (50, 400), (-3, 1)][:free]
    best = optimize.differential_evolution(misfit, bounds, popsize=30, seed=1).x
    best[:2].sort()
    return np.append(best, tract[free:])


def _predicted_hz(audio: np.ndarray) -> np.ndarray:
    """The two lowest narrow resonances of a 12-pole predictor. Harmonics draw them aside."""
    rate = 10_000
    steady = np.diff(soxr.resample(audio[RATE // 4 :].astype(float), RATE, rate))
    lags = np.fft.irfft(signal.welch(steady, nperseg=512)[1])[:13]
    logs = np.log(np.roots([1, *-linalg.solve_toeplitz(lags[:-1], lags[1:])]) + 0j)
    hz, widths_hz = logs.imag * rate / (2 * np.pi), -logs.real * rate / np.pi
    return np.sort(hz[(hz > 200) & (widths_hz < 500)])[:2]


def open_bench(recordings: Path, work: Path) -> Bench:
    truth = yardstick.read_truth(recordings)
    return Bench({name: yardstick.scorable(each) for name, each in truth.items()}, work)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (takes, mixes, pitch, formants, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](open_bench(arguments.recordings, Path(folder)))
