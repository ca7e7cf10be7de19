import numpy as np
import pytest

from instruments.errors import TimbrelError, TimbrelWarning
from player.output.limiter import CEILING
from player.output.loudness import LoudnessMeter
from player.output.mix import Mix
from player.output.offline.levelling import gain_to_loudness, limited


def tones(rate, *parts):
    """Pairs of seconds and a peak level in dB, at 1 kHz on both sides."""
    levels = np.concatenate([np.full(round(s * rate), 10 ** (db / 20)) for s, db in parts])
    wave = levels * np.sin(2 * np.pi * 1000 * np.arange(len(levels)) / rate)
    return np.stack([wave, wave]).astype(np.float32)


def lufs(blocks, rate):
    meter = LoudnessMeter(rate)
    for block in blocks:
        meter.add(block)
    return meter.lufs()


@pytest.mark.parametrize("rate", [22_050, 48_000])
@pytest.mark.parametrize(
    "parts",  # cases 1, 4 and 5 of EBU Tech 3341
    [
        [(20, -23)],
        [(10, -72), (10, -36), (60, -23), (10, -36), (10, -72)],
        [(20, -26), (20.1, -20), (20, -26)],
    ],
)
def test_the_ebus_signals_read_minus_23(rate, parts):
    blocks = np.array_split(tones(rate, *parts), 37, axis=1)
    assert lufs(blocks, rate) == pytest.approx(-23, abs=0.1)


def struck():
    noise = np.random.default_rng(1).normal(size=(2, 96_000))
    return [(1e-3 * noise * np.exp(-(np.arange(96_000) % 12_000) / 1500)).astype(np.float32)]


@pytest.mark.parametrize("wanted", [-40, -16, -12])
def test_a_loudness_is_reached_also_where_the_limiter_acts(wanted):
    gain = gain_to_loudness(struck, 48_000, wanted, CEILING)
    assert lufs(limited(struck(), 48_000, gain, CEILING), 48_000) == pytest.approx(wanted, abs=0.1)


def test_a_loudness_that_the_peaks_forbid_gets_a_warning():
    with pytest.warns(TimbrelWarning, match="reach only"):
        gain_to_loudness(struck, 48_000, -5, CEILING)


def test_silence_is_left_alone_and_a_blip_is_measured():
    assert gain_to_loudness(lambda: [np.zeros((2, 999), np.float32)], 48_000, -16, CEILING) == 1
    assert lufs([tones(48_000, (0.04, -10))], 48_000) == pytest.approx(-20, abs=0.1)


@pytest.mark.parametrize("given", [{"loudness_lufs": 16}, {"loudness_lufs": -16, "gain_db": 3}])
def test_an_impossible_level_is_refused(given):
    with pytest.raises(TimbrelError, match="loudness"):
        Mix(**given)
