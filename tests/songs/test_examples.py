import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile
from heard_notes import cents_from, level_db

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(script, output):
    subprocess.run([sys.executable, EXAMPLES / script, output], check=True, capture_output=True)


def test_the_demo_writes_an_even_tune_a_piece_that_ends_on_its_tonic_and_a_morph(tmp_path):
    run("demo.py", tmp_path / "new")
    piece, morph = (soundfile.read(tmp_path / f"new/{n}.wav")[0] for n in ("waltz", "morph"))
    assert 0.85 < np.abs(piece).max() < 0.9 and abs(cents_from(74, piece, 24, 25.5)) < 15
    assert np.ptp([level_db(morph, at, at + 1) for at in range(1, 5)]) < 4
    jigs = [soundfile.read(tmp_path / f"new/{n}.wav")[0] for n in ("jig", "jig-as-recorded")]
    beats = 0.1875 * np.arange(42)
    played, recorded = (np.std([level_db(j, at + 0.06, at + 0.18) for at in beats]) for j in jigs)
    assert played < 0.7 * recorded


def test_the_pyo_graph_plays_its_pattern(tmp_path):
    run("pyo_graph.py", tmp_path / "graph.wav")
    sound = soundfile.read(tmp_path / "graph.wav")[0]
    for step, key in enumerate((50, 57, 62, 65)):
        assert level_db(sound, step / 2 + 0.2, step / 2 + 0.5, key) > -50
