"""What the yardstick does not hear: python benchmarks/sound.py RECORDINGS [SET ...]

It plays the bundled instruments, or with --built those that the yardstick kept, beside their
recordings. docs/figures.md explains the columns.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from scipy import signal
from yardstick import RATE, band_levels_db, compare

import timbrel
from instruments.levels import decibels

NOTES = 6  # of each set, spread over its range
LONG_SECONDS = 60
Note = dict[str, Any]


def levels_db(sound: np.ndarray, seconds: float) -> np.ndarray:
    size = round(seconds * RATE)
    return decibels((sound[: len(sound) // size * size] ** 2).reshape(-1, size * 2).mean(axis=1))


def spread(notes: list[Note]) -> list[Note]:
    return [notes[i] for i in np.unique(np.linspace(0, len(notes) - 1, NOTES).round().astype(int))]


def wander(sound: np.ndarray, hz: float) -> np.ndarray:
    """The RMS movement above 10 Hz of the first harmonics' levels (dB) and pitches (cents)."""
    band = signal.butter(4, min(0.4 * hz, 60), fs=RATE, output="sos")
    fast = signal.butter(2, 10, "high", fs=RATE // 48, output="sos")
    found = []
    for number in range(1, min(int(8000 / hz), 10) + 1):
        shifted = sound * np.exp(-2j * np.pi * number * hz * np.arange(len(sound)) / RATE)
        arrow = signal.sosfiltfilt(band, shifted)[::48]
        cents = np.angle(arrow[1:] * arrow[:-1].conj()) * 1000 / (2 * np.pi * number * hz) * 1731
        moves = signal.sosfiltfilt(fast, [decibels(np.abs(arrow[1:]) ** 2), cents])
        found.append(np.median(np.abs(moves[:, 60:-60]), axis=1))
    return np.exp(np.mean(np.log(found), axis=0))


class Set:
    def __init__(self, folder: Path, built: Path | None) -> None:
        self.folder = folder
        self.instrument = timbrel.load(built / f"{folder.name}.timbre" if built else folder.name)
        self.notes: list[Note] = timbrel.info(self.instrument)["instruments"][0]["notes"]
        self.loudest = max(note["velocity"] for note in self.notes)
        self.sustains = self.notes[0]["sustains"]
        self.keys = range(round(self.notes[0]["pitch"]), round(self.notes[-1]["pitch"]) + 1)
        self.middle = self.keys[len(self.keys) // 2]

    def recorded(self, note: Note) -> np.ndarray:
        """(sample, channel) from the onset, without rumble."""
        sound, rate = soundfile.read(self.folder / note["file"], always_2d=True)
        sound = signal.sosfiltfilt(signal.butter(4, 18, "high", fs=rate, output="sos"), sound, 0)
        return soxr.resample(sound[round(note["onset_seconds"] * rate) :, [0, -1]], rate, RATE)

    def played(self, pitch: float, velocity: float, seconds: float, seed: int = 1) -> np.ndarray:
        settings = {"seconds": seconds, "velocity": velocity, "reverb": 0, "gain": -6, "seed": seed}
        sound = timbrel.note(pitch, self.instrument, **settings).astype(float)
        return sound[: round(seconds * RATE)]

    def pairs(self, notes: list[Note]) -> Iterator[tuple[Note, np.ndarray, np.ndarray]]:
        for note in spread(notes):
            take = self.recorded(note)
            yield note, take, self.played(note["pitch"], note["velocity"], len(take) / RATE)

    def mos(self, notes: list[Note], channel: int) -> float:
        pairs = self.pairs([note for note in notes if note["pitch"] > 39.5])
        return np.mean([compare(a[:, channel], b[:, channel])[0] for _, a, b in pairs])

    def against_takes(self) -> dict[str, float]:
        loud = [note for note in self.notes if note["velocity"] == self.loudest]
        softest = min(note["velocity"] for note in self.notes)
        lowest = [compare(a[:, 0], b[:, 0])[1] for _, a, b in self.pairs(self.notes[:3])]
        row = {"low_col": np.mean(lowest)}
        if softest < self.loudest:
            soft = [note for note in self.notes if note["velocity"] == softest]
            row["soft_mos"] = self.mos(soft, 0) - self.mos(loud, 0)
        widths, decays, wanders = [], [], []
        for note, take, ours in self.pairs(loud):
            if not np.array_equal(*take.T):
                ratios = [
                    np.sum(np.diff(x) ** 2) / np.sum(x.sum(axis=1) ** 2) for x in (take, ours)
                ]
                widths.append(abs(decibels(ratios[0] / ratios[1])))
            if self.sustains:
                held = slice(
                    *(round(note[f"sustain_{e}_seconds"] * RATE) for e in ("start", "end"))
                )
                hz = note["frequency_hz"]
                wanders.append(wander(ours[held, 0], hz) / wander(take[held, 0], hz))
            else:
                decays.append(_decay_error_db(take, ours))
        if widths:
            row |= {"side_db": max(widths), "right_mos": self.mos(loud, 1) - self.mos(loud, 0)}
        if self.sustains:
            return row | dict(zip(("wander_db", "wander_ct"), np.median(wanders, 0), strict=True))
        return row | {"decay_db": max(decays)}

    def by_itself(self) -> dict[str, float]:
        seconds = 2 if self.sustains else 0.3
        scale = [
            self.played(key, 100, seconds)[round(0.6 * RATE) * self.sustains :] for key in self.keys
        ]
        ramp = [self.played(self.middle, velocity, 1) for velocity in range(16, 128, 4)]
        steps = np.diff([decibels(np.mean(sound**2)) for sound in ramp])
        colours = np.diff([band_levels_db(sound[:, 0]) for sound in ramp], axis=0)
        first, second = (self.played(self.middle, 100, 2, seed) for seed in (1, 2))
        row = {
            "scale_db": np.abs(np.diff([decibels(np.mean(sound**2)) for sound in scale])).max(),
            "ramp_db": steps.min(),
            "ramp_col": np.sqrt(np.mean(colours**2, axis=1)).max(),
            "seeds_db": decibels(np.sum((first - second) ** 2) / np.sum(first**2)),
        }
        if self.sustains:
            keys = np.linspace(self.keys[0], self.keys[-1], NOTES).round()
            held = (levels_db(self.played(key, 100, LONG_SECONDS), 0.5)[4:] for key in keys)
            row["hold_db"] = max(np.ptp(levels) for levels in held)
        return row


def _decay_error_db(take: np.ndarray, ours: np.ndarray) -> float:
    """Down to -50 dB, or to 10 dB over where the take ends, which is its noise or its fade."""
    wanted, found = (levels_db(sound, 0.1) for sound in (take, ours))
    wanted, found = wanted - wanted.max(), found - found.max()
    count = min(np.argmax(wanted < max(-50, wanted[-2] + 10)) or len(wanted), len(found))
    return np.abs(wanted[:count] - found[:count]).max()


COLUMNS = [
    "low_col",
    "soft_mos",
    "right_mos",
    "side_db",
    "decay_db",
    "wander_db",
    "wander_ct",
    "seeds_db",
    "hold_db",
    "scale_db",
    "ramp_db",
    "ramp_col",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", type=Path, help="a folder for each set")
    parser.add_argument("sets", nargs="*", help="folder names (default: all)")
    parser.add_argument("--built", type=Path, help="what the yardstick's --keep left")
    arguments = parser.parse_args()
    recordings = arguments.recordings
    print(f"{'set':15}" + "".join(f"{column:>10}" for column in COLUMNS))
    for name in arguments.sets or sorted(p.name for p in recordings.iterdir() if p.is_dir()):
        each = Set(recordings / name, arguments.built)
        row = each.against_takes() | each.by_itself()
        cells = (f"{row[column]:10.2f}" if column in row else " " * 10 for column in COLUMNS)
        print(f"{name:15}" + "".join(cells), flush=True)
