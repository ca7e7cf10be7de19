"""Each fast step of the engine against a plain, slow statement of the same sum."""

import numpy as np
import pytest
from made_notes import RATE, decibels

from instruments.bands import BANDS, EDGES_HZ
from instruments.curves import Curves, Templates
from player import arithmetic
from player.patch import tables
from player.patch.records import FULL_SHAPE
from player.synthesis import state
from player.synthesis.fourier import lay, transform
from player.synthesis.noise import colour_noise
from player.synthesis.sinusoids import add_lobes, oscillate, remember
from player.voice.life import VOICE
from player.voice.partials.walks import WALK_BOUND, stride

pytestmark = pytest.mark.kernels


@pytest.fixture
def mixer():
    return state.new_mixer(RATE, 1, False)[0]


@pytest.fixture
def setup():
    return state.new_setup(RATE, 1)[0]


@pytest.fixture
def chance():
    return np.random.default_rng(1)


def error_db(fast, plain):
    return decibels(np.subtract(fast, plain)) - decibels(plain)


def test_the_cheap_sine_and_exponential():
    places = np.linspace(-10, 10, 777, dtype=np.float32)
    turns = 2 * np.pi * places.astype(float)
    assert error_db([arithmetic.sine(x) for x in places], np.sin(turns)) < -95
    assert error_db([arithmetic.cosine(x) for x in places], np.cos(turns)) < -95
    assert error_db([arithmetic.exp(x) for x in places] / np.exp(places), 1) < -60


def test_reading_between_values(chance):
    values, places = chance.random(50, np.float32), 48.9 * chance.random(40, np.float32)
    plain, fast = 2 * np.interp(places, np.arange(50), values), np.zeros(40, np.float32)
    arithmetic.add_interpolated(fast, values, places, np.zeros(40, np.uint32), np.float32(2))
    assert error_db(fast, plain) < -110


def test_a_step_of_the_walks(chance):
    walk, random = chance.normal(0, 2, (2, 99)).astype(np.float32)
    keep = chance.random(99, np.float32)
    plain = np.clip(keep * walk + np.sqrt(1 - keep**2) * random, -WALK_BOUND, WALK_BOUND)
    stride(walk, keep, random)
    assert error_db(walk, plain) < -100


def bins_of(spectrum, size):
    """(bin, side), from 0 Hz."""
    return spectrum[4 * state.BELOW_ZERO :][: 2 * size].view(np.complex64).reshape(-1, 2)


@pytest.mark.parametrize("size", [256, 512, 1024, 2048, 4096, 8192])
def test_the_inverse_transform(mixer, chance, size):
    spectrum = np.zeros(state.SPECTRUM, np.float32)
    bins = bins_of(spectrum, size)
    bins[1:] = chance.normal(size=(size // 2 - 1, 2, 2)) @ [1, 1j]
    transform(mixer, spectrum, size)
    assert error_db(mixer["sides"][:, :size], size * np.fft.irfft(bins.T, size)) < -120


def test_a_frame_is_laid_around_the_end_of_the_ring(chance):
    ring, (values, window) = np.zeros(state.RING, np.float32), chance.random((2, 300), np.float32)
    lay(ring, 3 * state.RING - 100, values, window, 0.5)
    plain = np.pad(0.5 * values * window, (0, state.RING - 300))
    assert error_db(np.roll(ring, 100), plain) < -120


def some_partials(chance, count=60):
    voice = np.zeros(1, VOICE)[0]
    partials = voice["partials"]
    voice["envelope"]["pan"], voice["envelope"]["released"] = (1, 0.5), -1
    partials["stereo"], partials["last"] = 1, count
    partials["hz"][:count] = np.geomspace(20, 21_000, count)
    partials["amplitude"][:, :count], partials["heard_turns"][:, :count] = chance.random(
        (2, 2, count)
    )
    return voice, partials


def oscillator_bank(partials, samples):
    """(side, partial, sample), panned."""
    turns = partials["heard_turns"][..., None] + partials["hz"][:, None] * (samples / RATE)
    return (partials["amplitude"] * [[1], [0.5]])[..., None] * np.cos(2 * np.pi * turns)


def test_lobes_in_a_spectrum_are_sinusoids(mixer, setup, chance):
    (voice, partials), hop = some_partials(chance), setup["hop"]
    add_lobes(mixer, setup, voice)
    transform(mixer, mixer["channel"], state.FRAME_HOPS * hop)
    fast = mixer["sides"][:, hop : 3 * hop] * mixer["frame_window"][: 2 * hop]
    samples = np.arange(-hop, hop)
    plain = oscillator_bank(partials, samples).sum(axis=1) * (1 - np.abs(samples) / hop)
    assert error_db(fast, plain) < -60


def test_the_attacks_oscillators_are_sinusoids_whose_levels_ramp(mixer, setup, chance):
    (voice, partials), length = some_partials(chance), 101
    samples = np.arange(length)
    plain = oscillator_bank(partials, samples).sum(axis=1) * (1 + samples / length)
    remember(mixer, partials)
    partials["amplitude"] *= 2
    partials["heard_turns"] += partials["hz"] * length / RATE
    oscillate(mixer, setup, partials, voice["envelope"]["pan"], 0.0, 0, length, False)
    assert error_db(mixer["sides"][:, :length], plain) < -70


def test_noise_has_the_power_of_each_band_and_their_coherence(mixer, chance):
    size, spectrum = 8192, np.zeros(state.SPECTRUM, np.float32)
    left, right = chance.random((2, BANDS)) + 0.1
    powers = np.array([left, right, 0.6 * np.sqrt(left * right)], np.float32)
    one, other = np.tile(np.float32([1, 0]), size), np.tile(np.float32([0, 1]), size)
    colour_noise(mixer, spectrum, powers, size, one, other)
    a, b = bins_of(spectrum, size).T
    band = np.searchsorted(EDGES_HZ, np.arange(size // 2) * RATE / size) - 1
    inside = (band >= 0) & (band < BANDS)
    products = (abs(a) ** 2, abs(b) ** 2, (a * b.conj()).real)
    found = [2 * np.bincount(band[inside], each[inside], BANDS) for each in products]
    assert error_db(np.array(found)[:, 1:], powers[:, 1:]) < -60


def some_curves(chance, rows=12, frames=30):
    knots = chance.random((rows, frames)) < 0.3
    knots[:, [0, -1]] = True
    return Curves(knots, chance.integers(-90, 0, knots.sum()), chance.uniform(0.3, 0.6, rows))


def test_shape_tables_are_the_templates(chance):
    levels = Templates(some_curves(chance, 1), chance.random((12, 1)), some_curves(chance))
    shapes, power, _ = tables._shapes(levels, 2, 6)
    fast = (shapes / FULL_SHAPE) ** 4 * np.sqrt(power)[:, None, None]
    assert error_db(fast.reshape(30, 12).T, 10 ** (levels.dense() / 20)) < -70


def test_drift_tables_are_the_slopes_of_the_curves(chance):
    turns, times = some_curves(chance), np.cumsum(np.linspace(0.002, 0.02, 30))
    rates, step = tables._drifts(turns, times)
    assert error_db(rates[:-1].T * step, np.diff(turns.dense()) / np.diff(times)) < -70
