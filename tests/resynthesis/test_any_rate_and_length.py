"""Seeded properties of `resynth` over rate, length and stretch."""

import numpy as np
import pytest

import timbrel
from instruments.decomposition import noise_frames
from player.resynthesis.noise import fitting_frames
from player.synthesis.state import LARGEST_SIZE, hop_for
from player.voice.setup import NOISE_HOPS

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:.*has no pitch")]
RATES = [8000, 11_025, 22_050, 44_100, 48_000, 96_000, 135_765, 176_400, 192_000]


def hiss(length, channels=1, seed=0):
    return 0.05 * np.random.default_rng(seed).normal(size=(length, channels))


@pytest.mark.parametrize("length", [31_744, 48_128, 64_512])
def test_noise_whose_last_step_is_long_has_no_burst(saved, length):
    ours = timbrel.resynth(saved(hiss(length)), rate=192_000, seed=1)[:, 0]
    assert np.abs(ours).max() < 0.3
    assert 20 * np.log10(ours[-8000:].std() / ours.std()) == pytest.approx(0, abs=1.5)


@pytest.mark.parametrize("rate", RATES)
def test_every_frame_of_noise_fits_the_transform_wherever_the_attacks_and_the_end_fall(rate):
    rng, hop = np.random.default_rng(rate), NOISE_HOPS * hop_for(rate)
    for length in rng.integers(1, rate, 300):
        onsets = np.sort(rng.uniform(0, length / rate, rng.integers(5)))
        centres = fitting_frames(onsets, length, rate, hop)
        assert centres[0] == 0 and centres[-1] >= length - 1 and np.diff(centres).min() > 0
        edges = np.concatenate([[0], centres, centres[-1:]])
        assert (edges[2:] - edges[:-2]).max() <= LARGEST_SIZE
        assert np.isin(noise_frames(onsets, length, rate, hop), centres).all()


@pytest.mark.parametrize("seed", range(36))
def test_any_sound_comes_out_at_its_length_and_without_a_burst(saved, seed):
    rng = np.random.default_rng(seed)
    recorded, rate = int(rng.choice(RATES)), RATES[seed % len(RATES)]
    length = round(np.exp(rng.uniform(np.log(recorded / 2000), np.log(recorded / 2))))
    time = np.arange(length)[:, None] / recorded
    samples = hiss(length, rng.integers(1, 3), seed) * rng.choice([0.01, 1])
    for start in rng.uniform(0, time.max(), rng.integers(4)):
        partials = np.arange(1, 6) * rng.uniform(40, 700)
        samples += 0.02 * (time > start) * np.sin(2 * np.pi * partials * time).sum(1, keepdims=True)
    stretch = float(np.exp(rng.uniform(np.log(0.05), np.log(4))))
    options = {"transpose": 48, "formant": 24, "odd_even": 1, "inharmonicity": 1}
    options = {name: rng.uniform(-most, most) for name, most in options.items() if seed % 2}
    if seed % 2:
        options |= {"vibrato": rng.uniform(0, 4), "partials": int(rng.integers(1, 321))}
    method = "yasas" if seed % 5 == 0 else "sines"
    with np.errstate(all="raise", under="ignore"):
        ours = timbrel.resynth(
            saved(samples, recorded), rate=rate, stretch=stretch, method=method, seed=1, **options
        )
    assert len(ours) == max(round(length / recorded * stretch * rate), 1)
    assert np.abs(ours).max() < 2.5 * np.abs(samples).max()
