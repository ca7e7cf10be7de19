import numpy as np
import pytest
from made_notes import (
    RATE,
    additive,
    arrow,
    band_db,
    cents_of,
    decibels,
    during,
    modelled,
    partials_db,
    play,
    timbre_of,
)

from instrument_builder.analysis.partials.births import link_peaks
from instrument_builder.analysis.partials.peaks import find_peaks

LEVELS = np.array([0, -3, -14, -6, -20, -12, -30, -24])


def again(note, seconds=1.2, **settings):
    return play(timbre_of(note), note.pitch, seconds, **settings)


@pytest.mark.parametrize("hz", [41.3, 220.7, 747.0, 2100.0])
def test_pitch_is_found_within_a_cent_and_levels_within_half_a_decibel(hz):
    note = modelled(additive(hz, LEVELS), hz * 1.01)
    assert abs(1200 * np.log2(note.frequency_hz / hz)) < 1
    assert partials_db(again(note)[0], hz * np.arange(1, 9)) == pytest.approx(LEVELS, abs=0.5)


@pytest.mark.parametrize("hz", [600.0, 747.0, 1180.0])
def test_nothing_appears_between_the_harmonics(hz):
    sound = during(again(modelled(additive(hz, LEVELS), hz, quality="best")), 0.2, 1.2)
    between = [band_db(sound, (n + 0.25) * hz, (n + 0.75) * hz) for n in range(3)]
    assert max(between) < band_db(sound, 20, 20_000) - 50


def test_a_partial_that_comes_in_late_has_its_recorded_phase():
    late = np.clip(np.arange(round(1.5 * RATE)) / RATE / 0.1 - 3, 0, 1)
    take = additive(200, [0, -6]) + late * additive(200, [-10], ratios=[20], seed=3)
    note = modelled(take, 200)
    take = take[round(note.landmarks.onset_seconds * RATE) :]
    ours, theirs = (arrow(sound, 4000)[700] for sound in (again(note, WALK=0)[0], take))
    assert abs(np.angle(ours / theirs)) < 2 * np.pi / 16


def test_vibrato_depth_is_recovered_within_two_cents_and_can_be_taken_away():
    take = additive(330, LEVELS, 2.5, cents=lambda t: 30 * np.sin(2 * np.pi * 5.5 * t))
    note = modelled(take, 330)
    whole, removed = (cents_of(again(note, 2, VIBRATO=v)[0], 330)[500:1800] for v in (1, 0))
    assert whole.std() * 2**0.5 == pytest.approx(30, abs=2)
    assert removed.std() < 2


def test_a_stiff_strings_partials_keep_their_stretch():
    numbers = np.arange(1, 25)
    ratios = numbers * np.sqrt((1 + 5e-4 * numbers**2) / (1 + 5e-4))
    take = additive(110, -1.0 * numbers, 2, ratios=ratios, decay_db=10)
    note = modelled(take, 110, sustains=False)
    found = note.sound().partials.ratios[:24] * note.frequency_hz / 110
    assert np.abs(1200 * np.log2(found / ratios)).max() < 2


def test_two_strings_beat_as_they_did():
    take = additive(262, [0, -4, -9], 2, ratios=[1, 1.008, 2], decay_db=8)
    ours = again(modelled(take, 262, sustains=False), 1.6)[0]
    found, wanted = (20 * np.log10(np.abs(arrow(x, 262)[100:1500])) for x in (ours, take))
    assert np.ptp(wanted) > 15 and np.std(found - wanted) < 0.7


def test_a_bars_modes_are_tracked_freely():
    ratios, levels = np.array([1, 2.756, 5.404, 8.933]), [0, -5, -10, -18]
    take = additive(523, levels, ratios=ratios, decay_db=25)
    sound = again(modelled(take, 523, sustains=False, harmonic=False))[0]
    assert partials_db(sound, 523 * ratios, 100, 800) == pytest.approx(levels, abs=1)
    assert all(abs(np.median(cents_of(sound, hz)[100:800])) < 2 for hz in 523 * ratios)


def test_tracks_that_cross_keep_their_own_ways():
    time = np.arange(RATE) / RATE
    rising, falling = (
        np.sin(2 * np.pi * (hz + s * time) * time) for hz, s in ((2e3, 1e3), (4e3, -1e3))
    )
    peaks = find_peaks((rising + falling)[None].astype("f"), RATE, 2048, 512, 2, -20)
    numbers = link_peaks(peaks, 60, 0.004)
    assert list(numbers[10]) == list(numbers[-10, ::-1])


def test_a_pluck_starts_as_sharply_as_it_did():
    take = np.pad(additive(196, LEVELS, decay_db=20), (RATE // 4, 0))
    note = modelled(take, 196, sustains=False)
    assert note.landmarks.onset_seconds == pytest.approx(0.25, abs=0.001)
    take, ours = take[round(note.landmarks.onset_seconds * RATE) :], again(note)[0]
    for start, stop in ((0.001, 0.006), (0.006, 0.016), (0.016, 0.04)):
        found, wanted = (
            decibels(during(x, start, stop)) - decibels(during(x, 0.1, 0.3)) for x in (ours, take)
        )
        assert found == pytest.approx(wanted, abs=1)


def test_channels_that_are_out_of_phase_stay_so():
    mono = additive(220, LEVELS)
    left, right = during(again(modelled(np.array([mono, -0.5 * mono]), 220)), 0.2, 1.2)
    assert decibels(left) - decibels(right) == pytest.approx(6, abs=0.3)
    assert np.corrcoef(left, right)[0, 1] < -0.98
