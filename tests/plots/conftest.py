import numpy as np
import pytest
from sampled_sets import RATE, save, tone

import timbrel


@pytest.fixture(scope="session")
def takes(tmp_path_factory):
    """Three keys of six harmonics that fall as 1/n, with vibrato of 30 cents and a little noise."""
    folder = tmp_path_factory.mktemp("plots") / "reed"
    noise = np.random.default_rng(1).normal(0, 0.002, RATE)
    for key in (57, 64, 69):
        save(folder / f"reed-{key}.wav", tone(key, 1.0, vibrato_cents=30) + noise)
    return folder


@pytest.fixture(scope="session")
def reed(takes):
    return timbrel.build(takes, takes.with_suffix(".timbre")).instrument
