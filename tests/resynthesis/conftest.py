import numpy as np
import pytest
import soundfile

import timbrel


@pytest.fixture
def saved(tmp_path):
    def save(samples, rate=48_000):
        soundfile.write(tmp_path / "sound.wav", samples, rate, "FLOAT")
        return tmp_path / "sound.wav"

    return save


@pytest.fixture
def again(saved):
    """The left side of the resynthesis of some samples."""

    def play(samples, **options) -> np.ndarray:
        return timbrel.resynth(saved(samples), **{"seed": 1, **options})[:, 0].astype(float)

    return play
