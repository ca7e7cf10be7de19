"""The fast kernels against the plain arithmetic that they stand for."""

import numpy as np
import pytest

from instrument_builder.analysis.partials.heterodyne import demodulate, modulate, windowed
from instrument_builder.analysis.partials.tracks import sample_tracks
from instrument_builder.analysis.signals import moving_mean

pytestmark = pytest.mark.kernels


def carriers(hop, partials, blocks=12):
    """At the blocks, then as arrows and as triangles at every sample."""
    steps = np.random.default_rng(hop).uniform(0, 0.48, (blocks, partials))
    carrier, places = 1000 + np.cumsum(steps * hop, axis=0), np.arange((blocks - 1) * hop) / hop
    triangles = np.maximum(1 - np.abs(places - np.arange(blocks)[:, None]), 0)
    return carrier, np.exp(2j * np.pi * triangles.T @ carrier), triangles


@pytest.mark.parametrize(("hop", "partials"), [(3, 1), (64, 16), (101, 37), (1400, 5)])
def test_the_heterodyne_is_exact_to_80_decibels_both_ways(hop, partials):
    carrier, arrows, triangles = carriers(hop, partials)
    samples = np.random.default_rng(1).normal(size=(2, len(arrows))).astype("f")
    plain = np.einsum("cn,bn,nk->cbk", samples, triangles, arrows.conj()) * 2 / hop
    assert np.abs(demodulate(samples, carrier, hop) - plain).max() < 1e-4 * np.abs(plain).max()
    sound = np.einsum("cbk,bn,nk->cn", plain, triangles, arrows).real
    ours = modulate(plain, carrier, hop, len(arrows))
    assert np.abs(ours - sound).max() < 1e-4 * np.abs(sound).max()


@pytest.mark.parametrize("partials", [1, 8, 21])
def test_windowed_means_are_those_of_a_hann_window(partials):
    values = np.random.default_rng(2).normal(size=(1, 40, partials, 2)) @ [1, 1j]
    centres, widths = np.array([4, 10, 11, 20.3]), np.array([3.3, 8, 8, 17.5])
    places = (np.arange(40) - centres[:, None]) / widths[:, None]
    weights = np.cos(np.pi * places) ** 2 * (np.abs(places) < 0.5)
    plain = weights @ values / weights.sum(axis=1, keepdims=True)
    assert np.abs(windowed(values, centres, widths, 39) - plain).max() < 1e-5


def test_phases_are_unwrapped_and_wait_through_a_silence():
    turns = np.arange(60)[:, None] * np.linspace(-0.45, 0.45, 19)
    amplitudes = np.exp(2j * np.pi * turns)
    amplitudes[:5], turns[:5] = 0, turns[5]
    found = sample_tracks(amplitudes[None], np.arange(60.0))[1][0]
    assert np.abs(found - np.round(found[0] - turns[0]) - turns).max() < 1e-5


@pytest.mark.parametrize("width", [1, 3, 8, 13, 41])
def test_a_moving_mean_takes_fewer_neighbours_at_the_ends(width):
    values, reach = np.random.default_rng(3).normal(size=11), width // 2
    plain = [values[max(i - reach, 0) : i + reach + 1].mean() for i in range(11)]
    assert moving_mean(values, width) == pytest.approx(plain)
