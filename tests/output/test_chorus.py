import numpy as np
import pytest

from player.output.chorus import Chorus

pytestmark = pytest.mark.kernels


def wet(send, rate=48_000, block=None):
    chorus, pair = Chorus(rate, 1.0), np.zeros((2, len(send)), np.float32)
    for at in range(0, len(send), block or len(send)):
        own = slice(at, at + (block or len(send)))
        chorus.add_to(pair[:, own], send[own].astype(np.float32))
    return pair


@pytest.mark.parametrize("rate", [8000, 48_000, 192_000])
def test_the_copies_lie_5_db_down_and_within_16_cents(rate):
    pair = wet(np.sin(2 * np.pi * 440 * np.arange(8 * rate) / rate), rate)
    assert 10 * np.log10(2 * np.mean(pair**2)) == pytest.approx(-5, abs=1)
    power = np.abs(np.fft.rfft(pair[0] * np.hanning(8 * rate))[1:]) ** 2
    cents = np.abs(1200 * np.log2(np.arange(1, len(power) + 1) / 8 / 440))
    assert power[cents > 16].sum() < 0.01 * power.sum() < 0.02 * power[cents > 3].sum()
    assert abs(np.corrcoef(pair)[0, 1]) < 0.5


@pytest.mark.parametrize("block", [64, 1000])
def test_the_block_size_changes_nothing_and_silence_returns(block):
    send = np.random.default_rng(1).normal(size=48_000) * (np.arange(48_000) % 24_000 < 3000)
    assert np.array_equal(wet(send, block=block), wet(send))
    assert not wet(send)[:, 15_000:24_000].any()
