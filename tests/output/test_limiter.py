import numpy as np
import pytest

from player.output.limiter import CEILING, Limiter

RATE = 48000


def bursts():
    random = np.random.default_rng(1)
    levels = np.repeat(10 ** random.uniform(-2, 2, 200), 50)
    return (random.normal(size=(2, len(levels))) * levels).astype(np.float32)


def test_nothing_passes_the_ceiling():
    assert CEILING * 0.99 < np.abs(Limiter(RATE).process(bursts())).max() <= CEILING


@pytest.mark.parametrize("block", [1, 50, 128, 4096])
def test_the_block_size_changes_nothing(block):
    sound, limiter = bursts(), Limiter(RATE)
    parts = [limiter.process(sound[:, at : at + block]) for at in range(0, sound.shape[1], block)]
    assert np.array_equal(np.hstack(parts), Limiter(RATE).process(sound))


def test_sound_under_the_ceiling_is_only_delayed_once_a_peak_has_passed():
    sound, limiter = np.full((2, 3 * RATE), 0.8, np.float32), Limiter(RATE)
    sound[0, 1000] = 5
    limited = limiter.process(sound)[:, limiter.delay :]
    assert np.array_equal(limited[:, :900], sound[:, :900])
    assert np.array_equal(limited[:, -900:], sound[:, -900:])


def test_a_loud_tone_is_turned_down_without_distortion():
    tone = 4 * np.sin(2 * np.pi * 220 * np.arange(2 * RATE) / RATE)
    power = np.abs(np.fft.rfft(Limiter(RATE).process(np.stack([tone, tone]))[0, RATE:])) ** 2
    assert 10 * np.log10(np.delete(power, 220).sum() / power[220]) < -50
