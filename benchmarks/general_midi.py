"""The bundled bank against FluidSynth's dry notes: python benchmarks/general_midi.py

Every program plays three keys, two of them between recorded ones, and the kit keys 35 to 81.
"""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
from yardstick import RATE, compare

import timbrel

FONT = "/usr/share/sounds/sf2/FluidR3_GM.sf2"
KEYS = (50, 60, 69)
SLOT_SECONDS = 3


def both(notes: list[tuple[int, int, int]], folder: Path) -> np.ndarray:
    """(note, [FluidSynth, Timbrel], sample) for each (channel, program, key)."""
    track, song, output = mido.MidiTrack(), folder / "notes.mid", folder / "notes.wav"
    for channel, program, key in notes:  # 960 ticks are a second
        track += [
            mido.Message("program_change", channel=channel, program=program),
            mido.Message("note_on", channel=channel, note=key, velocity=100, time=96),
            mido.Message("note_off", channel=channel, note=key, time=1920),
            mido.Message("control_change", channel=channel, control=120, time=480),
            mido.Message("control_change", channel=channel, control=121, time=384),
        ]
    mido.MidiFile(tracks=[track]).save(song)
    options = ["-qni", "-R0", "-C0", "-r", str(RATE), "-O", "float", "-F", output]
    subprocess.run(["fluidsynth", *options, FONT, song], check=True)
    sounds = soundfile.read(output)[0], timbrel.render(song, "general-midi", reverb=0, seed=1)
    length = len(notes) * SLOT_SECONDS * RATE
    lefts = (np.pad(sound[:, 0], (0, RATE))[:length].reshape(len(notes), -1) for sound in sounds)
    return np.stack(list(lefts), axis=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scores = np.full((len(KEYS), 128, 2), np.nan)
        for row, key in zip(scores, KEYS, strict=True):
            for program, pair in enumerate(both([(0, n, key) for n in range(128)], Path(folder))):
                if np.abs(pair[0]).max() > 1e-4:  # some programs are silent outside their range
                    row[program] = compare(*pair)
            print(f"key {key}: mos {np.nanmean(row[:, 0]):.2f}, colour {np.nanmean(row[:, 1]):.2f}")
        means = np.nanmean(scores[..., 0], axis=0)
        worst = ", ".join(f"{n} ({means[n]:.2f})" for n in np.argsort(means)[:8])
        print(f"programs: mos {means.mean():.2f}; the lowest are {worst}")
        drums = [compare(*pair) for pair in both([(9, 0, n) for n in range(35, 82)], Path(folder))]
        mos, colour = np.transpose(drums)
        print(f"drums: mos {mos.mean():.2f}, colour {colour.mean():.2f} (worst {colour.max():.2f})")
