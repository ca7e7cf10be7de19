"""The kernels of `resynth` against plain statements, at seeded sizes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from made_notes import decibels

from instrument_builder.resynthesis import partials as measuring
from instrument_builder.resynthesis.joining import gather
from instrument_builder.resynthesis.poles import find_poles
from instruments.bands import BANDS, EDGES_HZ
from instruments.decomposition import NoiseFrames
from player.resynthesis import envelope, phases
from player.resynthesis.noise import add_noise, fitting_frames
from player.resynthesis.sinusoids import add_sinusoids
from player.resynthesis.timing import TimeMap
from player.synthesis.state import new_mixer, new_setup
from player.voice.setup import NOISE_HOPS

pytestmark = [pytest.mark.kernels, pytest.mark.parametrize("seed", range(6))]
RATES = [8000, 22_050, 44_100, 48_000, 96_000, 192_000]


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


def error_db(ours, plain):
    return decibels(ours - plain) - decibels(plain)


def steady(rng, hz, ratios, channels=1):
    """Partials at uneven frames, whose levels move and whose phases follow their frequencies."""
    times = np.append(0, rng.uniform(0.001, 0.01, rng.integers(3, 20)).cumsum())
    levels = rng.uniform(0.001, 0.01, (channels, len(times), len(hz)))
    turns = rng.random((channels, 1, len(hz))) + times[:, None] * hz
    return gather(times, np.tile(hz, (len(times), 1)), ratios, levels, turns % 1), levels, turns


def test_crowding_is_the_sum_of_the_living_paths_lobes(rng):
    shape = rng.integers(1, 30), rng.integers(1, 70)
    hz, alive = rng.random(shape, "f") * 2000, rng.random(shape, "f").round(1)
    seconds, crowding = rng.uniform(0.005, 0.1, shape[0]).astype("f"), np.ones(shape, "f")
    measuring._crowd(hz, alive, seconds, crowding)
    lobes = np.maximum(1 - ((hz[:, None] - hz[..., None]) * seconds[:, None, None] / 2) ** 2, 0)
    plain = np.where(alive, np.maximum((lobes**2 * alive[:, None]).sum(axis=2), 1), 1)
    assert error_db(crowding, plain) < -100


def test_poles_are_the_roots_of_their_filters(rng):
    shape = 4, rng.integers(1, 12)
    half = rng.uniform(0.5, 0.999, shape) * np.exp(1j * np.pi * rng.random(shape))
    filters = np.array([np.poly([*row, *row.conj()]).real for row in half])
    for ours, plain in zip(find_poles(filters), map(np.roots, filters), strict=True):
        assert error_db(ours[np.abs(ours - plain[:, None]).argmin(axis=1)], plain) < -100


def test_the_oscillators_sum_cosines_under_straight_amplitudes(rng, seed):
    rate = RATES[seed]
    hz = np.sort(rng.uniform(30, 3400, rng.choice([1, 17, 700]))).astype("f").astype(float)
    points, levels, turns = steady(rng, hz, 0 * hz, channels=rng.integers(1, 3))
    out = np.zeros((2, int(points.times[-1] * rate)), "f")
    engine, ones = (
        (new_mixer(rate, 1, False), new_setup(rate, 1)),
        np.ones(len(points.earlier), "f"),
    )
    add_sinusoids(out, *engine, points, points.times, points.frequencies_hz, ones, 0 * ones)
    time = np.arange(out.shape[1]) / rate
    for ours, side in zip(out, (0, -1), strict=True):
        plain = sum(
            np.interp(time, points.times, own) * np.cos(2 * np.pi * (start + each * time))
            for each, own, start in zip(hz, levels[side].T, turns[side, 0], strict=True)
        )
        # A corner of the amplitude waits for the next whole sample.
        assert error_db(ours, plain) < -45 - 20 * np.log10(rate / 8000)


def test_noise_has_the_power_of_each_band_at_every_step_of_its_frames(rng, seed):
    rate, seconds = RATES[seed], 4
    power = np.tile(rng.uniform(1e-5, 1e-4, (2, BANDS)), (2, 1, 1))
    frames = NoiseFrames(np.array([0.0, seconds]), power, np.zeros((2, BANDS)))
    onsets, setups = np.sort(rng.uniform(0, seconds, 5)), new_setup(rate, seed)
    out, same = np.zeros((2, seconds * rate), "f"), TimeMap(frames.times, frames.times)
    add_noise(out, new_mixer(rate, 1, False), setups, frames, onsets, same)
    bins = 2 * np.abs(np.fft.rfft(out) / out.shape[1]) ** 2
    for low, high in pairwise(range(16, np.searchsorted(EDGES_HZ, 0.45 * rate), 8)):
        ours = bins[:, round(EDGES_HZ[low] * seconds) : round(EDGES_HZ[high] * seconds)].sum(axis=1)
        assert np.abs(10 * np.log10(ours / power[0, :, low:high].sum(axis=1))).max() < 0.7
    centres = fitting_frames(onsets, out.shape[1], rate, NOISE_HOPS * int(setups["hop"][0]))
    steps = [decibels(out[:, a:b]) for a, b in pairwise(centres) if b - a > rate / 100]
    assert np.abs(steps - decibels(out)).max() < 2


def test_the_envelope_is_read_between_its_corners_and_settles_along_each_partial(rng):
    ratios, ratio = np.arange(1.0, rng.integers(2, 40)), 2 ** rng.uniform(-1, 1)
    points, levels, _ = steady(rng, 200 * ratios, ratios)  # within 20 dB, so that all are corners
    plain = []
    for frame, logs in enumerate(np.log(levels[0])):
        past = np.maximum(ratios * ratio / ratios[-1], 1)
        change = np.interp(ratios * ratio, ratios, logs) - 2 * np.log(past) - logs
        if frame:
            keep = np.exp(-np.diff(points.times)[frame - 1] / envelope.SETTLING_SECONDS)
            change = keep * plain[-1] + (1 - keep) * change
        plain.append(change)
    assert error_db(envelope.envelope_gains(points, ratio), np.exp(np.ravel(plain))) < -80


@pytest.mark.parametrize("harmonic", [False, True])
def test_a_phase_gains_the_integral_of_what_its_frequency_has_gained(rng, harmonic):
    ratios = np.arange(1.0, rng.integers(2, 20)) + (0 if harmonic else 0.4)
    points = steady(rng, 128 * ratios, ratios)[0]
    points = replace(points, ratios=points.ratios * harmonic)
    stretch, ratio = rng.uniform(0.3, 3, 2)
    hz = points.frequencies_hz * np.float32(ratio)
    ours = phases.phase_offsets(points, points.times * stretch, hz, rng)
    plain = points.times[:, None] * 128 * ratios * (stretch * ratio - 1)
    assert error_db(np.exp(2j * np.pi * ours), np.exp(2j * np.pi * plain.ravel())) < -60
