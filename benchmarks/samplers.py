"""Libraries against the samplers that they were made for: SFZ files against sfizz (pysfizz), and
SoundFont presets against FluidSynth.

    python benchmarks/samplers.py [FILE.sfz | FONT.sf2:BANK:PROGRAM ...] [--keys 48,60] [--notes]

Without sources it takes the SFZ files in ../shared/libraries. Each key is held for a second at ten
velocities. `level` and `colour` are the worst errors in dB against that key's loudest velocity,
and `own level` and `own colour` those of the loudest velocities themselves, the first against the
source's mean. Colour is the RMS difference over bands two ERBs apart, down to 60 dB under the sum.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
from scipy import signal

import timbrel

RATE = 48_000
VELOCITIES = (16, 30, 44, 58, 64, 65, 80, 96, 110, 127)
MOST_KEYS = 6
FONT_KEYS, KIT_KEYS = (40, 52, 60, 67, 79), (36, 38, 42, 45, 49)
LIBRARIES = Path(__file__).resolve().parents[2] / "shared" / "libraries"
Notes = dict[int, list[np.ndarray]]  # for each key, (sample, channel) at each velocity


def in_sfizz(path: Path, keys: list[int] | None, scratch: Path) -> Notes:
    import pysfizz

    for each in path.resolve().parent.iterdir():
        (scratch / each.name).symlink_to(each)
    loaded = scratch / "in memory.sfz"  # a streamed sample can come too late
    loaded.write_bytes(b"<control> hint_ram_based=1\n" + path.read_bytes())

    def play(key: int, velocity: int) -> np.ndarray:
        synth = pysfizz.Synth(RATE)  # anew, so that every note is the first of its round robins
        synth.load_sfz_file(loaded)
        return synth.render_note(key, velocity, 1.1, 1.1).T[:RATE]

    if keys is None:
        synth = pysfizz.Synth(RATE)
        synth.load_sfz_file(loaded)
        playable = [key for key in synth.playable_keys if 36 <= key <= 96]
        keys = [playable[int(i)] for i in np.linspace(0, len(playable) - 1, MOST_KEYS).round()]
    return {key: [play(key, velocity) for velocity in VELOCITIES] for key in dict.fromkeys(keys)}


def in_fluidsynth(font: str, bank: int, program: int, keys: list[int], scratch: Path) -> Notes:
    channel, track = 9 * (bank == 128), mido.MidiTrack()
    track.append(mido.Message("control_change", channel=channel, control=0, value=bank % 128))
    track.append(mido.Message("program_change", channel=channel, program=program))
    for key in keys:
        for velocity in VELOCITIES:  # a beat of 480 ticks lasts half a second
            track.append(
                mido.Message("note_on", channel=channel, note=key, velocity=velocity, time=240)
            )
            track.append(mido.Message("control_change", channel=channel, control=120, time=1200))
    mido.MidiFile(tracks=[track]).save(scratch / "notes.mid")
    options = f"-niq -R0 -C0 -r{RATE} -O float -o synth.dynamic-sample-loading=1".split()
    output = scratch / "notes.wav"
    command = ["fluidsynth", *options, "-F", str(output), font, str(scratch / "notes.mid")]
    subprocess.run(command, check=True, capture_output=True)
    sound = soundfile.read(output)[0][RATE // 4 :]
    notes = iter(sound[start : start + RATE] for start in range(0, len(sound), 3 * RATE // 2))
    return {key: [next(notes) for _ in VELOCITIES] for key in keys}


def measure(note: np.ndarray) -> np.ndarray:
    """The level in dB, and then each band's share."""
    note = np.pad(note, ((2048, max(RATE - len(note), 0)), (0, 0)))[: RATE + 2048]
    hertz, power = signal.welch(note.T, RATE, nperseg=4096, noverlap=3072, detrend=False)
    power, erbs = power.sum(axis=0) * (hertz > 20), 21.4 * np.log10(1 + 0.00437 * hertz)
    bands = np.maximum(0, 1 - np.abs(erbs - np.arange(2, 40, 2)[:, None]) / 2) @ power
    total = power.sum() + 1e-30
    return 10 * np.log10([total, *(bands / total + 1e-6)])


def compare(
    title: str, instrument: timbrel.Instrument, truth: Notes, each_note: bool
) -> np.ndarray:
    relative, loudest = [], []
    for key, notes in truth.items():
        theirs = np.array([measure(note) for note in notes])
        heard = theirs[:, 0] > max(theirs[:, 0].max() - 60, -150)
        if not heard.any():
            continue
        settings = {"seconds": 1.1, "rate": RATE, "reverb": 0, "seed": 1, "as_recorded": True}
        ours = [timbrel.note(key, instrument, velocity=v, **settings) for v in VELOCITIES]
        errors = (np.array([measure(note) for note in ours]) - theirs)[heard]
        loudest.append(errors[-1])
        for velocity, error in zip(np.array(VELOCITIES)[heard], errors - errors[-1], strict=True):
            relative.append((abs(error[0]), np.sqrt(np.mean(error[1:] ** 2))))
            if each_note:
                print(f"  key {key} velocity {velocity:3}: {error[0]:+5.1f} {relative[-1][1]:4.1f}")
    errors, own = np.array(relative), np.array(loudest)
    own_level = np.abs(own[:, 0] - own[:, 0].mean()).max()
    own_colour = np.sqrt(np.mean(own[:, 1:] ** 2, axis=1)).max()
    within = np.mean((errors[:, 0] <= 2) & (errors[:, 1] <= 2.5))
    level, colour = errors.max(axis=0)
    figures = f"{level:6.1f} {colour:7.1f} {within:7.0%} {own_level:10.1f} {own_colour:11.1f}"
    print(f"{title[:34]:34} {len(errors):5} {figures}", flush=True)
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", nargs="*")
    parser.add_argument("--keys", type=lambda text: [int(key) for key in text.split(",")])
    parser.add_argument("--notes", action="store_true", help="print every note's errors")
    arguments = parser.parse_args()
    print(f"{'source':34} notes  level  colour  within  own level  own colour")
    errors = []
    for source in arguments.sources or sorted(map(str, LIBRARIES.glob("*/*.sfz"))):
        with tempfile.TemporaryDirectory() as folder:
            scratch, preset = Path(folder), None
            if source.lower().endswith(".sfz"):
                truth, title = in_sfizz(Path(source), arguments.keys, scratch), Path(source).stem
            else:
                source, bank, program = source.rsplit(":", 2)
                preset, title = f"{bank}:{program}", f"{Path(source).stem} {bank}:{program}"
                keys = arguments.keys or list(KIT_KEYS if bank == "128" else FONT_KEYS)
                truth = in_fluidsynth(source, int(bank), int(program), keys, scratch)
            built = timbrel.build(source, scratch / "built.timbre", preset=preset).instrument
            errors += list(compare(title, built, truth, arguments.notes))
    within = np.mean([level <= 2 and colour <= 2.5 for level, colour in errors])
    print(f"{within:.1%} of {len(errors)} notes are within 2 dB in level and 2.5 dB in colour")


if __name__ == "__main__":
    main()
