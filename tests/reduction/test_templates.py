import numpy as np
import pytest
from made_notes import RATE, additive, arrow, cents_of, hiss, modelled, play, timbre_of
from scipy import signal

from instrument_builder.quality import QUALITIES
from instrument_builder.reduction.audibility import Audibility
from instrument_builder.reduction.methods import METHODS
from instrument_builder.reduction.noise import reduce_noise
from instrument_builder.reduction.segments import fit_segments
from instruments.bands import BANDS

TIMES = np.arange(300) * 0.005


def test_a_corner_costs_one_knot():
    line = np.interp(np.arange(200), [0, 70, 199], [-30, 0, -12])[None]
    curves = fit_segments(line, np.array(0.3), 1 / 16)
    assert list(np.flatnonzero(curves.knots)) == [0, 70, 199]
    assert np.abs(curves.dense() - line).max() < 0.2


def test_segments_are_fewer_as_the_bound_on_their_error_grows():
    walk = np.cumsum(np.random.default_rng(1).normal(size=(4, 500)), axis=1)
    fits = {bound: fit_segments(walk, np.array(bound), 1 / 16) for bound in (0.25, 1.0, 4.0)}
    assert all(np.std(fit.dense() - walk) < bound for bound, fit in fits.items())
    assert np.all(np.diff([fit.knots.sum() for fit in fits.values()]) < 0)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_keeps_the_envelope_and_drops_the_flicker(name):
    smooth = np.outer([1, 2, 3], -6 * TIMES + 2 * np.sin(2 * TIMES))
    levels = smooth + np.random.default_rng(2).normal(0, 0.3, smooth.shape)
    templates = METHODS[name](levels, np.ones(levels.shape), TIMES)
    assert np.std(templates.dense() - smooth) < 0.4
    assert templates.own.knots.mean() < 0.4


def test_better_quality_costs_more_bytes():
    take = additive(220, -2.0 * np.arange(20)) * (1 + hiss(round(1.5 * RATE), -20, 2, 60))
    sizes = [
        len(modelled(take, 220, quality=q).sound.blob) for q in ("compact", "standard", "best")
    ]
    assert sizes == sorted(set(sizes))


@pytest.mark.parametrize("quality", ["compact", "standard"])
def test_a_render_wanders_within_30_per_cent_of_its_take(quality):
    time, rng = np.arange(3 * RATE) / RATE, np.random.default_rng(5)
    slow = signal.butter(2, 15, fs=RATE, output="sos")
    walks = signal.sosfilt(slow, rng.normal(size=(2, 6, len(time))))
    level, phase = walks / walks.std(axis=2, keepdims=True)
    turns = 300 * np.arange(1, 7)[:, None] * time + 0.02 * phase
    take = 0.05 * (10 ** (0.8 * level / 20) * np.sin(2 * np.pi * turns)).sum(axis=0)
    note = modelled(take * np.minimum(time / 0.04, 1), 300, quality=quality)
    ours = play(timbre_of(note), note.pitch, 2.8)[0]

    def wander(sound):
        levels = [20 * np.log10(np.abs(arrow(sound, 300 * n)[200:2600])) for n in range(1, 7)]
        cents = [n * cents_of(sound, 300 * n)[200:2600] for n in range(1, 7)]
        return np.std([levels, cents], axis=2).mean(axis=1)

    assert wander(ours) == pytest.approx(wander(take), rel=0.3)


def test_a_flickering_rumble_does_not_make_a_masked_hiss_pump():
    times, rng = np.arange(100) * 0.02, np.random.default_rng(0)
    power = np.full((1, len(times), BANDS), 1e-6)
    power[0, :, :3] *= 10 ** rng.normal(0, 0.6, (len(times), 3))
    masking = np.where(np.arange(BANDS) < 3, power, 1e-3)
    audibility = Audibility(times, masking, np.ones(len(times)), 20_000.0)
    hiss_db = reduce_noise(power, audibility, QUALITIES["standard"]).dense()[10:]
    assert np.ptp(hiss_db.mean(axis=0)) < 1.5
