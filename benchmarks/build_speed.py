"""How fast instruments are built, as ratios within one run of whole processes.

    python benchmarks/build_speed.py font [FONT.sf2]
    python benchmarks/build_speed.py sets OTHER_TIMBREL FOLDER ...

`font` counts a build of a whole SoundFont in FluidSynth renders of a dense song. It needs Debian's
timgm6mb-soundfont, fluidsynth, fluid-soundfont-gm and openttd-openmsx. `sets` builds each folder in
turn with this checkout and with another's `timbrel` command, and gives the yardstick's `build_x`.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from speed import FONT, OPENMSX, SONGS, run

OURS = (sys.executable, "-m", "timbrel")
SMALL_FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
MOST_RENDERS = 16


def time_font(font: Path, scratch: Path) -> None:
    render = ("fluidsynth", "-qni", "-r", 48000, "-F", scratch / "a.wav", FONT, OPENMSX / SONGS[0])
    run(*OURS, "build", font, "--preset", 0, "-o", scratch / "warm.timbre")  # compiles the kernels
    before = run(*render)
    wall, processor, megabytes = run(*OURS, "build", font, "-o", scratch / "font.timbre")
    their_wall, their_processor, _ = np.mean([before, run(*render)], axis=0)
    print(f"build: {wall:.0f} s, {processor:.0f} s of processor, {megabytes:.0f} MB")
    print(f"render: {their_wall:.1f} s, {their_processor:.1f} s of processor")
    print(f"{wall / their_wall:.1f} renders; {processor / their_processor:.1f} by processor time")
    if font == SMALL_FONT and wall > MOST_RENDERS * their_wall:
        sys.exit(f"more than {MOST_RENDERS} renders")


def time_sets(other: str, folders: list[Path], scratch: Path) -> None:
    def build(command: tuple[str, ...], folder: Path) -> tuple[float, float]:
        (output := scratch / "set.timbre").unlink(missing_ok=True)
        return run(*command, "build", folder, "-o", output)[:2]

    commands, rows = (OURS, (other,)), []
    for command in commands:  # compiles the kernels
        build(command, min(folders, key=lambda folder: len(_takes(folder))))
    print(f"{'set':16}  build_x    other  by processor time")
    for folder in folders:
        seconds = sum(soundfile.info(take).duration for take in _takes(folder))
        rows.append(seconds / np.array([build(command, folder) for command in commands]).T.ravel())
        print(f"{folder.name:16}" + "".join(f"{each:9.1f}" for each in rows[-1]), flush=True)
    ours, theirs, our_processor, their_processor = np.mean(rows, axis=0)
    print(f"{ours / theirs:.2f} times as fast; {our_processor / their_processor:.2f} by processor")


def _takes(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.suffix in (".wav", ".flac", ".ogg", ".aif")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    kinds = parser.add_subparsers(dest="kind", required=True)
    kinds.add_parser("font").add_argument("font", type=Path, nargs="?", default=SMALL_FONT)
    sets = kinds.add_parser("sets")
    sets.add_argument("other")
    sets.add_argument("folders", type=Path, nargs="+")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.kind == "font":
            time_font(arguments.font, Path(scratch))
        else:
            time_sets(arguments.other, arguments.folders, Path(scratch))


if __name__ == "__main__":
    main()
