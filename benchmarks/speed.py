"""Whole processes, in turn, against FluidSynth: python benchmarks/speed.py [SONG.mid ...]

It needs Debian's fluidsynth, fluid-soundfont-gm and openttd-openmsx. It also checks that the speed
costs no sound: no voice is stolen, and skipping faint partials changes no band.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

OPENMSX = Path("/usr/share/games/openttd/baseset/openmsx")
SONGS = ("keep_on_rolling.mid", "busy_schedule.mid", "tttheme2.mid")
FONT = "/usr/share/sounds/sf2/FluidR3_GM.sf2"
ROUNDS = 3
BLOCK = 16384


def run(*command: object) -> tuple[float, float, float]:
    """Wall seconds, processor seconds and peak megabytes."""
    began = time.perf_counter()
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare(song: Path, output: Path, *, dry: bool) -> str:
    ours = (sys.executable, "-m", "timbrel", "render", song, "-o", output)
    ours += ("--reverb", 0, "--chorus", 0) * dry
    theirs = ("fluidsynth", "-qni", *["-R0", "-C0"] * dry, "-r", 48000, "-F", output, FONT, song)
    rounds = np.array([[run(*ours), run(*theirs)] for _ in range(ROUNDS)])
    (wall, cpu, memory), (their_wall, their_cpu, their_memory) = np.median(rounds, axis=0)
    return (
        f"{their_wall / wall:.2f} times as fast ({wall:.2f} s against {their_wall:.2f}; processor "
        f"{cpu:.2f} against {their_cpu:.2f}), {memory:.0f} MB against {their_memory:.0f}"
    )


def band_levels_db(song: Path, *, skip: bool) -> tuple[np.ndarray, int]:
    """Of each ERB, and the count of stolen voices."""
    from instruments.bands import erb_from_hz
    from player.midi.files.reader import read_song
    from player.midi.performer import Performer
    from player.midi.schedule import schedule_song
    from player.synthesis.engine import Engine
    from timbrel._synth import Synth

    synth = Synth(None, {})
    engine = synth.engine = Engine(seed=1, skip_inaudible=skip)
    schedule = schedule_song(read_song(song), Performer(engine, synth.patch, synth.options))
    power, window = np.zeros(BLOCK // 2 + 1), np.hanning(BLOCK)
    while engine.now < schedule.length:
        schedule.feed(engine.now + BLOCK, 0)
        power += (np.abs(np.fft.rfft(engine.render(BLOCK)[:2] * window)) ** 2).sum(axis=0)
    erbs = erb_from_hz(np.fft.rfftfreq(BLOCK, 1 / engine.rate)).astype(int)
    return 10 * np.log10(np.bincount(erbs, power)[1:41]), engine.stolen


if __name__ == "__main__":
    songs = [Path(each) for each in sys.argv[1:]] or [OPENMSX / name for name in SONGS]
    for package in ("timbrel", "player", "instruments", "instrument_builder"):  # as pip does
        compileall.compile_dir(Path(__file__).parent.parent / package, quiet=2)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.wav")
        for arguments in (["--help"], ["info"], ["note", "A4", "-i", "violin", "-o", output]):
            seconds = min(run(sys.executable, "-m", "timbrel", *arguments)[0] for _ in range(3))
            print(f"timbrel {arguments[0]}: {seconds:.2f} s")
        for song in songs:
            print(f"{song.name} dry: {compare(song, output, dry=True)}")
            print(
                f"{song.name} with reverb and chorus: {compare(song, output, dry=False)}",
                flush=True,
            )
    for song in songs:  # last, since a child's peak memory starts from its parent's
        (usual, stolen), (whole, _) = (band_levels_db(song, skip=skip) for skip in (True, False))
        change_db = np.abs(usual - whole).max()
        print(f"{song.name}: {stolen} voices stolen; skipping changes a band by {change_db:.2f} dB")
