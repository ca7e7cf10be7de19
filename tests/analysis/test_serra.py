"""Serra's methods, against his equations and on sounds whose truth is known."""

import numpy as np
import pytest
from made_notes import RATE, additive, decibels, hiss, modelled, partials_db, play, timbre_of
from scipy import linalg, signal

from instrument_builder.analysis.excerpt import find_note
from instrument_builder.analysis.pitch.candidates import PitchEstimate
from instrument_builder.analysis.serra import envelopes, guides, mismatch
from instrument_builder.analysis.serra.deterministic import follow_guides, synthesise
from instrument_builder.analysis.serra.spectra import FramePeaks, detect_peaks
from instrument_builder.sources.take import Recording


def excerpt_of(samples):
    return find_note(Recording(np.atleast_2d(samples).astype("f"), RATE), trim=False)


def peaks(frequencies_hz, magnitudes=None):
    magnitudes = np.ones(len(frequencies_hz)) if magnitudes is None else np.array(magnitudes)
    return FramePeaks(np.array(frequencies_hz, float), magnitudes, magnitudes[None] + 0j)


def vibrato(time):
    return 40 * np.sin(2 * np.pi * 5.5 * time)


def test_a_peak_has_its_sinusoids_frequency_level_and_phase_at_the_frames_centre():
    excerpt = excerpt_of(np.cos(2 * np.pi * (1234.5 * np.arange(RATE) / RATE + 0.1)))
    (found,) = detect_peaks(excerpt, np.array([RATE // 2]), 0.02)
    assert found.frequencies_hz == pytest.approx([1234.5], abs=0.1)
    truth = np.sqrt(2) * np.exp(2j * np.pi * (1234.5 / 2 + 0.1))
    assert decibels(found.amplitudes[0, 0] - truth) < -45


@pytest.mark.parametrize("trial", [97.0, 200.0, 333.0, 900.0])
def test_the_mismatch_is_the_papers_sum(trial):
    measured = {200.0: 0.5, 410.0: 1.0, 590.0: 0.3, 1015.0: 0.1}
    predicted = [n * trial for n in range(1, round(1015 / trial) + 1)]

    def term(miss, hz, magnitude):
        return miss * hz**-0.5 + magnitude * (1.4 * miss * hz**-0.5 - 0.5)

    closest = [min(measured, key=lambda hz: abs(hz - each)) for each in predicted]
    there = [term(abs(f - c), f, measured[c]) for f, c in zip(predicted, closest, strict=True)]
    back = [term(min(abs(f - p) for p in predicted), f, a) for f, a in measured.items()]
    hz, magnitudes = np.array(list(measured.items())).T
    ours = mismatch.mismatch(np.array([trial, 50.0]), hz, 3 * magnitudes)[0]
    assert ours == pytest.approx(np.mean(there) + 0.33 * np.mean(back))


@pytest.mark.parametrize(
    ("hz", "levels_db"),
    [
        (55, -2.0 * np.arange(20)),
        (196, [-25, *-np.arange(10)]),
        (147, [0, -40, -5, -40, -10, -40, -15]),
        (440, [-15, 0, -20, -10]),
        (2093, [0]),
    ],
    ids=["low", "faint fundamental", "odd harmonics", "strong octave", "sine"],
)
def test_the_mismatch_finds_the_fundamental_within_three_cents(hz, levels_db):
    take = additive(hz, levels_db, 0.8) + hiss(round(0.8 * RATE), -60)
    best = mismatch.vote_on_pitch(excerpt_of(take), PitchEstimate((), 1, 1)).candidates[0]
    assert abs(1200 * np.log2(best.frequency_hz / hz)) < 3 and best.fit > 0.9


def test_a_fundamental_that_does_not_prevail_is_not_accepted():
    accepted = mismatch.prevailing(np.array([200, 201, 202, 400, 400, 203, 204, 204, 0, 0, 0]))
    assert accepted.tolist() == [1, 1, 1, 0, 0, 1, 1, 1, 0, 0, 0]


def test_the_mismatch_follows_a_vibrato_within_two_cents():
    excerpt = excerpt_of(additive(330, [0, -4, -8, -12], 0.8, cents=vibrato))
    hz, times, cents = mismatch.mismatch_contour(excerpt, 325, np.arange(1.0, 5), steady=False)
    error = cents + 1200 * np.log2(hz / 330) - vibrato(times + excerpt.onset_seconds)
    assert np.abs(error[20:-20]).max() < 2


def test_guides_reach_back_into_a_noisy_attack_and_leave_its_stray_peaks():
    frames = [peaks([560, 610, 1500], [9, 1, 9])] * 2 + [peaks([600 + n]) for n in range(8, 0, -1)]
    found = guides.inharmonic_guides(frames, 5)
    assert found.frequencies_hz.T.tolist() == [[610, 610, *range(608, 600, -1)]]


def test_a_small_gap_is_filled_and_a_long_one_kills_the_guide():
    def after(gap):
        frames = [peaks([500], [1])] * 5 + [peaks([])] * gap + [peaks([504], [5])] * 5
        return guides.inharmonic_guides(frames, 5)

    assert after(3).magnitudes[0, 4:9, 0].tolist() == [1, 2, 3, 4, 5]
    assert after(guides.SLEEP_FRAMES + 1).magnitudes.shape[2] == 2


def test_a_harmonic_guide_keeps_its_partial_where_a_leap_brings_another_closer():
    series = np.repeat([[100.0], [112.0]], 6, axis=0) * np.arange(1, 13)
    found = guides.harmonic_guides([peaks(row) for row in series], series, 0.9)
    assert np.array_equal(found.frequencies_hz, series)


def test_a_guide_with_no_peak_within_its_deviation_turns_off():
    series = np.tile([100.0, 200.0, 300.0], (6, 1))
    found = guides.harmonic_guides([peaks([101, 245, 290])] * 6, series, 0.9)
    assert found.magnitudes[0].all(axis=0).tolist() == [True, False, True]


def test_the_cubic_remakes_a_cubic_phase_from_its_frames():
    phase, n, hop = np.polynomial.Polynomial([0.3, 0.01, 2e-5, -1e-8]), np.arange(801), 200
    frames = n[::hop, None]
    ours = synthesise(1 + frames[None] / 800, phase(frames)[None], phase.deriv()(frames), hop)
    assert decibels(ours[0] - ((1 + n / 800) * np.cos(2 * np.pi * phase(n)))[:-1]) < -90


@pytest.mark.parametrize("ratios", [np.arange(1.0, 7), np.array([1, 2.76, 5.4, 8.93])])
def test_subtracting_the_trajectories_leaves_under_minus_35_db(ratios):
    harmonic = len(ratios) == 6
    shape = {"cents": vibrato} if harmonic else {"decay_db": 20}
    sides = [additive(330, -3 * ratios, 0.8, ratios=ratios, seed=s, **shape) for s in (0, 1)]
    excerpt, times = excerpt_of(sides), np.arange(0, 0.7, 0.005)
    cents = vibrato(times + excerpt.onset_seconds) * harmonic
    tracks = follow_guides(excerpt, 330, ratios if harmonic else np.zeros(0), times, cents, 4)
    left, whole = (x[:, 4800:28_800] for x in (excerpt.samples - tracks.sound, excerpt.samples))
    assert decibels(left) < decibels(whole) - 35
    assert np.sort(tracks.ratios) == pytest.approx(ratios, rel=1e-3)


@pytest.mark.parametrize("choice", [{"tracking": "guides"}, {"fundamental": "twm"}], ids=str)
def test_a_note_plays_its_partials_within_a_db(choice):
    levels_db = [0, -12, -4, -25, -18]
    sound = play(timbre_of(modelled(additive(440, levels_db), 440, **choice)), 69)[0]
    assert partials_db(sound, 440 * np.arange(1, 6)) == pytest.approx(levels_db, abs=1)


def test_the_line_envelope_joins_the_maxima_of_equal_sections_in_decibels():
    tops_db = np.random.default_rng(0).uniform(-30, 0, envelopes.SECTIONS)
    bins = np.full((envelopes.SECTIONS, 5), 1e-6)
    bins[:, 0] = 10 ** (tops_db / 10)
    ours = envelopes.line_envelope(bins.ravel())
    lines_db = np.interp(np.arange(bins.size), np.arange(2, bins.size, 5), tops_db)
    assert np.ptp(10 * np.log10(ours) - lines_db) < 0.01
    assert ours.sum() == pytest.approx(bins.sum())


def test_the_lpc_envelope_solves_the_frames_normal_equations_and_finds_its_filter():
    poles, white = [1, -1.5, 0.9], np.random.default_rng(0).normal(size=8192)
    frame = signal.lfilter([1], poles, white) * np.hanning(len(white))
    ours = envelopes.lpc_envelope(np.abs(np.fft.rfft(frame, 16_384)) ** 2)
    lags = np.array([frame[k:] @ frame[: 8192 - k] for k in range(envelopes.LPC_ORDER + 1)])
    plain = np.append(1, -linalg.solve_toeplitz(lags[:-1], lags[1:]))
    for predictor, bound_db in ((plain, 0.01), (poles, 1.0)):
        assert np.std(10 * np.log10(ours * np.abs(np.fft.rfft(predictor, 16_384)) ** 2)) < bound_db
