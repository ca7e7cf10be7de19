"""What is noise in a take stays in the noise, and a clean take gains none."""

import numpy as np
import pytest
from made_notes import RATE, additive, band_db, decibels, during, hiss, modelled, play, timbre_of

HZ = 220.0
TONE = additive(HZ, -2.0 * np.arange(16), 2)


@pytest.mark.parametrize("quality", ["compact", "standard", "best"])
def test_a_steady_hiss_goes_with_the_noise_and_a_whistle_in_it_stays(quality):
    whistle = additive(8130, [-30], 2)
    take = np.pad(TONE + whistle + hiss(2 * RATE, -40, 5500, 14_000), RATE // 2)
    timbre = timbre_of(modelled(take, HZ, quality=quality))
    whole, tone = (play(timbre, 57, NOISE=noise) for noise in (1, 0))
    assert band_db(tone, 9000, 13_000) < band_db(whole, 9000, 13_000) - 6
    found, wanted = (band_db(each, 8100, 8160) - band_db(each, 190, 250) for each in (tone, take))
    assert found == pytest.approx(wanted, abs=2)


def test_a_clean_tone_has_no_noise_beside_its_partials():
    timbre = timbre_of(modelled(TONE, HZ))
    whole, noise = (during(play(timbre, 57, TONE=tone), 0.3, 1.1) for tone in (1, 0))
    assert decibels(noise) < decibels(whole) - 45
