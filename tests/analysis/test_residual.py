import numpy as np
import pytest
from made_notes import RATE, additive, band_db, decibels, during, hiss, modelled, play, timbre_of

from instrument_builder.analysis.partials.noisiness import measure_noisiness
from instrument_builder.analysis.residual import measure_bands
from instruments.bands import EDGES_HZ

TONE = additive(440, [0, -6, -12])


def noise_db(sound):
    return band_db(sound, 4500, 7500) - band_db(sound, 400, 480)


@pytest.mark.parametrize("residual", ["erb", "lines", "lpc"])
def test_breath_keeps_its_level_against_the_tone(residual):
    take = TONE + hiss(len(TONE), -45, 4000, 8000)
    ours = play(timbre_of(modelled(np.pad(take, RATE // 2), 440, residual=residual)), 69)
    assert noise_db(during(ours, 0.2, 1.2)) == pytest.approx(noise_db(take), abs=1.5)


def test_hiss_that_the_silence_also_has_stays_out():
    take = np.pad(TONE, RATE // 2)
    take += hiss(len(take), -55)
    ours = play(timbre_of(modelled(take, 440)), 69)
    assert noise_db(during(ours, 0.2, 1.2)) < noise_db(during(take, 0.7, 1.7)) - 10


@pytest.mark.parametrize(("rate", "step"), [(48_000, 0.004), (48_000, 0.04), (22_050, 0.02)])
def test_band_powers_depend_on_neither_window_nor_rate(rate, step):
    noise = np.random.default_rng(2).normal(0, 0.1, (1, 2 * rate)).astype("f")
    power = measure_bands(noise, rate, np.arange(0, 1.9, step)).power[0, 1:].sum(axis=1)
    within_bands = 0.01 * min(2 * EDGES_HZ[-1] / rate, 1)
    assert 10 * np.log10(power.mean() / within_bands) == pytest.approx(0, abs=0.2)


def test_a_click_of_noise_is_not_smeared():
    take = additive(300, [0, -6], decay_db=15)
    take[:240] += hiss(240, -20, 3000, 12_000)
    ours = play(timbre_of(modelled(take, 300, sustains=False)), 62.4, TONE=0)
    assert decibels(during(ours, 0.02, 0.04)) < decibels(during(ours, 0, 0.006)) - 20


def test_dubnovs_ratio_tells_a_line_from_noise():
    noise = np.random.default_rng(3).normal(size=(400, 2, 2)) @ [1, 1j]
    share, width_hz = measure_noisiness((noise * [0.02, 1] + [1, 0])[None], 200, 0.01)
    assert share[0] < 0.1 and share[1] > 0.9
    assert width_hz[0] < 1 and width_hz[1] > 10


def test_a_chord_is_named_as_poorly_modelled():
    keys = np.random.default_rng(4).uniform(150, 900, 14)
    crowd = sum(additive(hz, np.zeros(12)) for hz in keys) / 8
    assert modelled(crowd, 220, quality="compact").poor
    assert not modelled(TONE, 440, quality="compact").poor
