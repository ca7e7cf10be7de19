"""Scores every choice that `build` offers: python benchmarks/choices.py RECORDINGS [SET ...]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import yardstick

from instrument_builder.note import CONTOURS, ENVELOPES, TRACKERS
from instrument_builder.quality import QUALITIES
from instrument_builder.reduction.methods import METHODS

SETS = ("voice-ah", "guitar", "xylophone", "alto-flute", "oboe", "violin")
CHOICES = [["--quality", name] for name in QUALITIES]
TABLES = {"fundamental": CONTOURS, "tracking": TRACKERS, "residual": ENVELOPES, "reduce": METHODS}
CHOICES += [[f"--{option}", name] for option, table in TABLES.items() for name in list(table)[1:]]
FIGURES = ("mapped%", "mos", "colour", "smaller")

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    truth = yardstick.read_truth(Path(sys.argv[1]))
    sets = sys.argv[2:] or SETS
    for choice in CHOICES:
        with tempfile.TemporaryDirectory() as folder:
            rows = [yardstick.score_set(name, truth[name], Path(folder), choice) for name in sets]
        means = {key: np.mean([row[key] for row in rows]) for key in FIGURES}
        print(*choice, *(f" {key} {mean:.2f}" for key, mean in means.items()), flush=True)
