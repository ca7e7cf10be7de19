"""Holds the yardstick's figures to floors: python benchmarks/floors.py MATERIAL

MATERIAL is the folder that holds `recordings`. The three sets stand for blown, plucked and struck
sounds. Build speed has no floor here, since it depends on the machine.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# A little under what each set reaches, since the random walks differ from run to run.
FLOORS = {
    "oboe": {"mapped%": 100, "mos": 4.9, "smaller": 19, "gap_gain": 1.15},
    "guitar": {"mapped%": 100, "mos": 4.88, "smaller": 40, "gap_gain": 1.15},
    "xylophone": {"mapped%": 100, "mos": 4.82, "smaller": 55, "gap_gain": 1.05},
}


def measure(material: Path) -> dict[str, dict[str, float]]:
    """`gap_gain` is a sampler's colour error between recorded notes, over ours."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.json")
        command = [sys.executable, str(Path(__file__).with_name("yardstick.py")), *FLOORS]
        command += ["--recordings", str(material / "recordings"), "--json", str(table)]
        if subprocess.run(command, env=os.environ | {"PATH": path}).returncode:
            sys.exit("the yardstick failed")
        rows = json.loads(table.read_text())
    return {name: row | {"gap_gain": row["smp_col"] / row["gap_col"]} for name, row in rows.items()}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rows = measure(Path(sys.argv[1]))
    misses = [
        f"{name}: {column} is {rows[name][column]:.2f}, under its floor of {floor:g}"
        for name, floors in FLOORS.items()
        for column, floor in floors.items()
        if not rows[name][column] >= floor
    ]
    print("\n".join(misses) or "every figure is at or over its floor")
    sys.exit(bool(misses))
