"""The figures of `timbrel follow`: python benchmarks/follow.py PHRASES [PART ...]

PHRASES is a folder of recordings with a notes.csv of file, start, end and pitch. PART is notes,
spoiled, likeness, speed or live; all are run if none is named. The last needs jackd.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
import soxr
import yardstick
from yardstick import RATE

import timbrel
from instrument_builder.resynthesis.fundamental import track_fundamental

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import played_lines

INSTRUMENTS = ("violin", "clarinet", "trumpet", "voice-ah")
SHORTEST_SECONDS, IN_TUNE = 0.15, 0.3
WINDOW = round(1.5 * RATE)
# A child's peak memory starts at its parent's, so a small process stands between the two.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


@dataclass(frozen=True)
class Phrase:
    path: Path
    notes: np.ndarray  # (note, start, end and pitch)


def read_phrases(folder: Path) -> list[Phrase]:
    rows = defaultdict(list)
    with open(folder / "notes.csv", newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            rows[row["file"]].append([float(row[name]) for name in ("start", "end", "pitch")])
    return [Phrase(folder / name, np.array(notes)) for name, notes in rows.items()]


def followed(path: Path, instrument: str | Path) -> np.ndarray:
    return np.asarray(timbrel.follow(path, instrument, transpose=0, reverb=0, seed=1))[:, 0]


def pitch_errors(audio: np.ndarray, notes: np.ndarray) -> np.ndarray:
    """Over the middle of each note, by a method that `follow` does not use."""
    fundamental, errors = track_fundamental(audio[None].astype(np.float32)), []
    for start, end, pitch in notes[notes[:, 1] - notes[:, 0] >= SHORTEST_SECONDS]:
        places = (start + np.linspace(0.2, 0.8, 50) * (end - start)) * RATE
        errors.append(69 + 12 * np.log2(np.median(fundamental.at(places)) / 440 + 1e-9) - pitch)
    return np.abs(errors)


def level_correlations(audio: np.ndarray, recording: np.ndarray) -> tuple[float, float]:
    """Of the RMS over 20 ms, and of that in dB down to 40 under the peak."""
    ours, theirs = (yardstick.envelope(each[: len(recording)]) for each in (audio, recording))
    levels = np.array([each[: len(ours)] / each.max() for each in (ours, theirs)])
    return np.corrcoef(levels)[0, 1], np.corrcoef(np.log(np.maximum(levels, 0.01)))[0, 1]


def print_row(name: str, phrases: list[Phrase], instruments: tuple[str, ...]) -> None:
    errors, correlations = [], []
    for phrase in phrases:
        for instrument in instruments:
            try:
                audio = followed(phrase.path, instrument)
            except timbrel.TimbrelError as refusal:
                print(refusal)
                errors += [np.nan] * len(phrase.notes)
                continue
            errors += list(pitch_errors(audio, phrase.notes))
            correlations.append(level_correlations(audio, yardstick.load(phrase.path)))
    right, octaves = np.sum(np.array(errors) <= IN_TUNE), np.sum(np.array(errors) > 11)
    mean, least = np.mean(correlations, axis=0), np.min(correlations, axis=0)
    print(
        f"{name:16}{right:4} of {len(errors)} in tune, {octaves} an octave or more out;"
        f" level {mean[0]:.3f} (least {least[0]:.3f}), in dB {mean[1]:.3f} ({least[1]:.3f})"
    )


def notes(phrases: list[Phrase], work: Path) -> None:
    for instrument in INSTRUMENTS:
        print_row(instrument, phrases, (instrument,))


def spoiled(phrases: list[Phrase], work: Path) -> None:
    ways: dict[str, tuple[Callable[[np.ndarray], np.ndarray], int]] = {
        "reverberation": (played_lines.in_a_hall, 0),
        "noise": (played_lines.in_noise, 0),
        "telephone": (played_lines.on_the_phone, 0),
        "low": (np.asarray, 1),
        "low, telephone": (played_lines.on_the_phone, 1),
    }
    for name, (spoil, lowered) in ways.items():
        made = []
        for phrase in phrases:
            # Played more slowly, so that its middle note is the A2 of a man's voice.
            semitones = lowered * round(np.median(phrase.notes[:, 2]) - 45)
            slower, path = 2 ** (semitones / 12), work / f"{phrase.path.stem}.wav"
            audio = soxr.resample(yardstick.load(phrase.path), RATE, played_lines.RATE * slower)
            soundfile.write(path, spoil(audio), played_lines.RATE, "FLOAT")
            moved = phrase.notes * [slower, slower, 1] - [0, 0, semitones]
            made.append(replace(phrase, path=path, notes=moved))
        print_row(name, made, ("cello" if lowered else "clarinet",))


def likeness(phrases: list[Phrase], work: Path) -> None:
    import zimtohrli

    for phrase in phrases:
        instrument = work / f"{phrase.path.stem}.timbre"
        timbrel.build(phrase.path, instrument)
        recording, audio = yardstick.load(phrase.path), followed(phrase.path, instrument)
        scores = [
            zimtohrli.mos_from_signals(
                *(yardstick.levelled(each[start : start + WINDOW]) for each in (recording, audio))
            )
            for start in range(0, len(recording) - WINDOW + 1, WINDOW)
        ]
        print(f"{phrase.path.stem:16}Zimtohrli {np.mean(scores):.2f}:", *np.round(scores, 2))


def speed(phrases: list[Phrase], work: Path) -> None:
    """The whole command, with its start-up and the usual reverb."""
    once = np.concatenate([yardstick.load(phrase.path) for phrase in phrases])
    for seconds in (60, 600):
        soundfile.write(work / "long.wav", np.resize(once, seconds * RATE), RATE)
        command = ["follow", work / "long.wav", "-i", "violin", "-o", work / "out.wav"]
        began = time.perf_counter()
        meter = [sys.executable, "-c", _METER, sys.executable, "-m", "timbrel", *command]
        processor, megabytes = map(float, subprocess.check_output(meter).split())
        print(
            f"{seconds} s: {seconds / (time.perf_counter() - began):.0f} times real time,"
            f" {seconds / processor:.0f} by processor time, {megabytes:.0f} MB"
        )


def live(phrases: list[Phrase], work: Path) -> None:
    from followed_live import delays_ms
    from jack_server import jack_server

    with jack_server():
        for instrument, pitches in (("cello", (45, 57)), ("trumpet", (57, 69)), ("piano", (60,))):
            for pitch in pitches:
                attack, change = delays_ms(instrument, pitch)
                print(f"{instrument:8} key {pitch}: attack {attack:.0f} ms, slur {change:.0f} ms")


def main() -> None:
    parts = {part.__name__: part for part in (notes, spoiled, likeness, speed, live)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("phrases", type=Path)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        for name in arguments.parts or parts:
            parts[name](read_phrases(arguments.phrases), Path(work))


if __name__ == "__main__":
    main()
