"""Renders a folder of General MIDI songs, and fails on clipping, NaN, a stuck note or a silent
channel: python benchmarks/songs.py [FOLDER] [--balance FluidR3_GM.sf2]

With `--balance`, each channel's dry level over the first minute is compared with FluidSynth's.
"""

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import mido
import numpy as np
import soundfile

from instruments.levels import decibels
from player.midi.files.reader import read_song
from player.midi.files.song import Song
from player.midi.schedule import programs_used, schedule_song
from player.output.limiter import CEILING
from player.output.mix import FIRST_STEM_ROW
from timbrel._synth import Synth

OPENMSX = Path("/usr/share/games/openttd/baseset/openmsx")  # Debian's openttd-openmsx
RATE = 48_000
BALANCE_SECONDS = 60
SILENT_DB = -70.0  # a channel's loudest second
LONGEST_TAIL_SECONDS = 15  # a crash cymbal or a bell rings for about ten


def channel_powers(song: Song) -> tuple[np.ndarray, int]:
    """Dry power as (second, channel), and the count of stolen voices."""
    synth = Synth(None, {"seed": 1}, stems=True)
    synth.engine.work_offline(reverb=False)
    feed = schedule_song(song, synth.performer).feed
    assert feed is not None
    powers = []
    for second in range(int(song.seconds) + 1):
        feed((second + 1) * RATE, 0)
        stems = synth.engine.render(RATE)[FIRST_STEM_ROW:].reshape(16, -1)
        powers.append(np.einsum("cs,cs->c", stems, stems) / stems.shape[1])
    return np.array(powers), synth.engine.stolen


def check(path: Path, song: Song, powers: np.ndarray, scratch: Path) -> tuple[str, list[str]]:
    """Figures and faults, from the command with no option but a depth that can hold a NaN."""
    output = scratch / "song.wav"
    command = [sys.executable, "-m", "timbrel", "render", path, "-o", output, "--bits", "32"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    sound = soundfile.read(output, dtype="float32")[0]
    peak, tail = np.abs(sound).max(), len(sound) / RATE - song.seconds
    loudest_db = decibels(powers.max(axis=0))
    faults = {
        "clips": peak > CEILING + 1e-6,
        "has NaN": not np.isfinite(sound).all() or "not numbers" in done.stderr,
        "has a stuck note": tail > LONGEST_TAIL_SECONDS or np.abs(sound[-480:]).max() > 1e-3,
        **{f"channel {c + 1} is silent": loudest_db[c] < SILENT_DB for c in song.channels},
    }
    figures = (
        f"peak {decibels(peak**2):5.1f} dB  RMS {decibels(np.mean(sound**2)):5.1f} dB"
        f"  tail {tail:4.1f} s  quietest channel {loudest_db[list(song.channels)].min():3.0f} dB"
    )
    return figures, [fault for fault, found in faults.items() if found]


def fluidsynth_power(song: Song, channel: int, font: Path, scratch: Path) -> float:
    """One channel alone, summed over the seconds that are compared."""
    track, before = mido.MidiTrack(), 0
    for time, message in zip(song.times, song.messages, strict=True):
        tick = song.sample(time, 960)  # mido's default tempo and division
        if tick < 960 * BALANCE_SECONDS and (message[0] == 0xF0 or message[0] & 15 == channel):
            track.append(mido.Message.from_bytes(message, time=tick - before))
            before = tick
    end = max(960 * min(BALANCE_SECONDS, int(song.seconds) + 1) - before, 0)
    track.append(mido.Message("control_change", channel=channel, control=120, time=end))
    score, output = scratch / "channel.mid", scratch / "channel.wav"
    mido.MidiFile(tracks=[track]).save(score)
    options = f"-ni -R0 -C0 -r {RATE} -O float -o synth.dynamic-sample-loading=1".split()
    subprocess.run(
        ["fluidsynth", *options, "-F", output, font, score], capture_output=True, check=True
    )
    return float(np.sum(soundfile.read(output, RATE * BALANCE_SECONDS)[0] ** 2)) / (2 * RATE)


def report_balance(offsets_db: dict[str, list[float]]) -> None:
    every = np.concatenate(list(offsets_db.values()))
    middle = np.median(every)
    errors = np.abs(every - middle)
    print(
        f"\n{len(every)} channels lie {middle:+.1f} dB from FluidSynth's. Around that: median"
        f" {np.median(errors):.1f} dB, 90th percentile {np.percentile(errors, 90):.1f},"
        f" worst {errors.max():.1f}"
    )
    for program, own in sorted(offsets_db.items(), key=lambda item: np.median(item[1])):
        if np.abs(np.subtract(own, middle)).max() > 2:
            print(f"  {program}:", *(f"{each - middle:+.1f}" for each in sorted(own)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=OPENMSX)
    parser.add_argument("--balance", type=Path, metavar="SOUNDFONT")
    options = parser.parse_args()
    paths = sorted(options.folder.glob("*.mid"))
    if not paths:
        sys.exit(f"{options.folder}: has no MIDI files")
    failed, offsets_db = 0, defaultdict(list)
    for path in paths:
        song = read_song(path)
        powers, stolen = channel_powers(song)
        with tempfile.TemporaryDirectory() as scratch:
            figures, faults = check(path, song, powers, Path(scratch))
            print(f"{path.stem:32} {figures}  stolen {stolen}", *faults, sep="; ", flush=True)
            failed += bool(faults)
            used = programs_used(song)
            for channel in song.channels if options.balance else ():
                ours = powers[:BALANCE_SECONDS, channel].sum()
                if decibels(ours) > SILENT_DB:
                    theirs = fluidsynth_power(song, channel, options.balance, Path(scratch))
                    names = [
                        f"{'kit' if d else 'program'} {p}" for c, _, p, d in used if c == channel
                    ]
                    offsets_db[", ".join(names)].append(float(decibels(ours) - decibels(theirs)))
    if offsets_db:
        report_balance(offsets_db)
    print(f"{len(paths) - failed} of {len(paths)} songs have no fault")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
