import numpy as np
import pytest
from heard_notes import true_peak_db

from player.output.limiter import CEILING, Limiter

RATE = 48000


def bursts():
    random = np.random.default_rng(1)
    levels = np.repeat(10 ** random.uniform(-2, 2, 200), 50)
    return (random.normal(size=(2, len(levels))) * levels).astype(np.float32)


def test_no_sample_passes_the_ceiling():
    assert CEILING * 0.9 < np.abs(Limiter(RATE).process(bursts())).max() <= CEILING


@pytest.mark.parametrize("rate", [8000, RATE])
def test_no_peak_between_the_samples_passes_the_ceiling(rate):
    spectrum = np.fft.rfft(bursts())
    spectrum[:, round(0.85 * spectrum.shape[1]) :] = 0  # 20 kHz at 48
    sound = np.pad(np.fft.irfft(spectrum) * np.hanning(10_000), ((0, 0), (0, 200)))
    assert true_peak_db(Limiter(rate).process(sound).T) == pytest.approx(-1, abs=0.1)


def test_a_tone_whose_samples_all_lie_under_the_ceiling_is_turned_down():
    tone = 1.2 * np.hanning(9600) * np.sin(np.pi * (np.arange(9600) + 0.5) / 2)
    assert np.abs(tone).max() < CEILING
    assert true_peak_db(Limiter(RATE).process(np.stack([tone, tone])).T) == pytest.approx(
        -1, abs=0.02
    )


@pytest.mark.parametrize("block", [1, 50, 128, 4096])
def test_the_block_size_changes_nothing(block):
    sound, limiter = bursts(), Limiter(RATE)
    parts = [limiter.process(sound[:, at : at + block]) for at in range(0, sound.shape[1], block)]
    assert np.array_equal(np.hstack(parts), Limiter(RATE).process(sound))


def test_sound_under_the_ceiling_is_only_delayed_once_a_peak_has_passed():
    sound, limiter = np.full((2, 3 * RATE), 0.8, np.float32), Limiter(RATE)
    sound[:, :400] *= np.linspace(0, 1, 400)
    sound[0, 1000] = 5
    limited = limiter.process(sound)[:, limiter.delay :]
    assert np.array_equal(limited[:, :890], sound[:, :890])
    assert np.array_equal(limited[:, -900:], sound[:, -900:])


def test_a_loud_tone_is_turned_down_without_distortion():
    tone = 4 * np.sin(2 * np.pi * 220 * np.arange(2 * RATE) / RATE)
    power = np.abs(np.fft.rfft(Limiter(RATE).process(np.stack([tone, tone]))[0, RATE:])) ** 2
    assert 10 * np.log10(np.delete(power, 220).sum() / power[220]) < -50
