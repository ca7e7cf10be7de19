import shutil

import numpy as np
import pytest
from sampled_sets import RATE, save, tone

import timbrel
from instruments.store.database import Database
from instruments.store.database import save as save_entries


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A file of a held instrument, a plucked stereo one, a drum, and a hybrid of the first two."""
    folder = tmp_path_factory.mktemp("store")
    noise = np.random.default_rng(1).normal(0, 0.1, RATE // 3)
    for key in (57, 64):
        save(folder / f"held/{key}.wav", tone(key, vibrato_cents=20))
    sides = [tone(60, decay=6, partials=partials) for partials in (3, 9)]
    save(folder / "plucked/C4.wav", np.transpose(sides))
    save(folder / "drum/snare.wav", noise * np.exp(-np.arange(len(noise)) / 900))
    path = folder / "all.timbre"
    for name in ("held", "plucked", "drum"):
        timbrel.build(folder / name, path, add=True, author="Ann", licence="CC0")
    hybrid = timbrel.morph(f"{path}:held", f"{path}:plucked", name="both", morph=0.25)
    save_entries(path, Database(path).entries() + hybrid._entries)
    return path


@pytest.fixture
def path(original, tmp_path):
    return shutil.copy(original, tmp_path / "copy.timbre")
