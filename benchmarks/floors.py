"""Holds the figures of notes and melodies within bounds: python benchmarks/floors.py MATERIAL

MATERIAL is the folder that holds `recordings`. The yardstick's sets stand for blown, plucked and
struck sounds, and the melodies' for the slowest swells. Build speed depends on the machine, so it
has no floor.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

# A little under what each set reaches, since the random walks differ from run to run.
FLOORS = {
    "oboe": {"mapped%": 100, "mos": 4.94, "smaller": 20, "gap_gain": 1.15},
    "guitar": {"mapped%": 100, "mos": 4.9, "smaller": 44, "gap_gain": 1.15},
    "xylophone": {"mapped%": 100, "mos": 4.86, "smaller": 58, "gap_gain": 1.05},
}
MELODY_SETS = ["alto-flute", "violin", "cello", "voice-oh"]
MELODY_RANGES = {
    "speak_ms": (0, 80),
    "step": (0, 3),
    "dip": (1, 10),
    "hole": (0, 14),
    "left": (-math.inf, -24),
    "late": (-math.inf, 4),
    "repeat": (6, math.inf),
}


def measure(script: str, *arguments: object) -> dict[str, dict[str, float]]:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.json")
        command = [sys.executable, Path(__file__).with_name(script), *arguments, "--json", table]
        if subprocess.run(list(map(str, command)), env=os.environ | {"PATH": path}).returncode:
            sys.exit(f"{script} failed")
        return json.loads(table.read_text())


def misses(material: Path) -> Iterator[str]:
    """`gap_gain` is a sampler's colour error between recorded notes, over ours."""
    notes = measure("yardstick.py", *FLOORS, "--recordings", material / "recordings")
    for name, floors in FLOORS.items():
        row = notes[name] | {"gap_gain": notes[name]["smp_col"] / notes[name]["gap_col"]}
        for column, floor in floors.items():
            if not row[column] >= floor:
                yield f"{name}: {column} is {row[column]:.2f}, under its floor of {floor:g}"
    for name, row in measure("melodies.py", *MELODY_SETS, "--bundled").items():
        for column, (low, high) in MELODY_RANGES.items():
            if not low <= row[column] <= high:
                yield f"{name}: {column} is {row[column]:.2f}, outside {low:g} to {high:g}"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    missed = list(misses(Path(sys.argv[1])))
    print("\n".join(missed) or "every figure is within its bounds")
    sys.exit(bool(missed))
