"""The builder's searching and fitting kernels against plain statements, at seeded sizes."""

import numpy as np
import pytest
from made_notes import decibels
from scipy import signal

from instrument_builder.analysis import modes
from instrument_builder.analysis.partials import births, peaks
from instrument_builder.analysis.pitch import contour
from instrument_builder.analysis.residual import measure_bands
from instrument_builder.reduction.segments import BOUND, fit_segments
from instrument_builder.sources.soundfont import engine
from instruments.bands import EDGES_HZ
from instruments.curves import Grid

pytestmark = [pytest.mark.kernels, pytest.mark.parametrize("seed", range(6))]
RATES = [8000, 22_050, 44_100, 48_000]


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


def error_db(ours, plain):
    return decibels(ours - plain) - decibels(plain)


def test_peaks_are_reassigned_as_by_three_transforms(rng):
    size, rate = int(rng.choice([128, 512, 1536])), 48_000
    samples = rng.normal(size=(rng.integers(1, 3), 3 * size)).astype("f")
    found = peaks.find_peaks(samples, rate, size, size, size, -100)
    place = (np.arange(size) + 0.5) / size - 0.5
    window, frame = np.cos(np.pi * place) ** 2, samples[:, size // 2 : size // 2 + size]
    plain, timed, sloped = (
        np.fft.rfft(frame * each)
        for each in (window, window * place, -np.pi * np.sin(2 * np.pi * place))
    )
    power = (np.abs(plain) ** 2).sum(axis=0)
    shift = np.abs((timed * plain.conj()).real.sum(axis=0) / power)
    offset = -(sloped * plain.conj()).imag.sum(axis=0) / power / (2 * np.pi)
    maxima = signal.argrelmax(power)[0]
    heard = found.frequencies_hz[1] > 0
    places = found.frequencies_hz[1, heard] * size / rate
    bins = maxima[np.abs(places[:, None] - (maxima + offset[maxima])).argmin(axis=1)]
    assert error_db(places - bins, offset[bins]) < -60
    levels = power[bins] * 2 / window.sum() ** 2 / len(samples)
    assert error_db(10 ** (found.levels_db[1, heard] / 10), levels) < -80
    surely = maxima[(shift[maxima] < 0.97 * peaks.CROP) & (np.abs(offset[maxima]) < 0.99)]
    assert np.isin(surely, bins).all() and shift[bins].max() < 1.03 * peaks.CROP


def plainly_linked(found, interval_hz):
    def predicted(past):
        steps = np.diff(past[-births.HISTORY :], prepend=past[-births.HISTORY :][0])[1:]
        if len(past) < 6:
            return past[-1] + 0.5 * (steps[-1] if len(steps) else 0)
        before = np.column_stack([steps[1:-1], steps[:-2]])
        normal = before.T @ before
        terms = np.linalg.solve(
            normal + (0.01 * np.trace(normal) + 1e-9) * np.eye(2), before.T @ steps[2:]
        )
        most = 2 * np.abs(steps[-2:]).max()
        return past[-1] + np.clip(terms @ steps[:-3:-1], -most, most)

    numbers, tracks = np.full(found.levels_db.shape, -1), []
    for frame, (row, levels) in enumerate(zip(found.frequencies_hz, found.levels_db, strict=True)):
        waiting = [each for each in tracks if frame - each["seen"] <= births.SLEEP_FRAMES + 1]
        for each in waiting:
            each["past"].append(predicted(each["past"]))
        for peak in (peak for peak in np.argsort(-levels) if row[peak]):
            costs = [
                abs(row[peak] - each["past"][-1]) / interval_hz
                + ((levels[peak] - each["level"]) / births.LEAP_DB) ** 2 / 4
                + 0.08 * (frame - each["seen"] - 1)
                for each in waiting
            ]
            if min(costs, default=1) >= 1:
                tracks.append(track := {"number": len(tracks), "past": [0]})
            else:
                track = waiting.pop(np.argmin(costs))
            track["past"][-1], track["seen"], track["level"] = row[peak], frame, levels[peak]
            numbers[frame, peak] = track["number"]
    return numbers


def test_peaks_are_linked_as_by_a_list_of_tracks(rng):
    shape = rng.integers(1, 60), rng.integers(1, 12)
    hz = rng.uniform(500, 900, shape[1]) + rng.normal(0, 6, shape).cumsum(axis=0)
    found = peaks.Peaks(hz * (rng.random(shape) < 0.7), rng.normal(0, 6, shape), np.zeros(shape))
    assert np.array_equal(births.link_peaks(found, 25.0, 0.0), plainly_linked(found, 25.0))


def test_bands_hold_goodwins_sum_over_their_bins(rng):
    rate = int(rng.choice(RATES))
    samples = rng.normal(size=(rng.integers(1, 3), rng.integers(rate // 20, rate // 4)))
    times = Grid.spanning(samples.shape[1] / rate, 0.002, 0.4, 0.02, 0).times
    places = np.round(np.array([0, *times, 2 * times[-1] - times[-2]]) * rate).astype(int)
    plain = []
    for start, top, end in zip(places, places[1:], places[2:], strict=False):
        ramp = np.interp(np.arange(start, end) + 0.5, [start, top, end], [0, 1, 0])
        window = (np.sin(np.pi / 2 * np.sin(np.pi / 2 * ramp) ** 2))[: samples.shape[1] - start]
        size = max(1 << int(end - start - 1).bit_length(), 512)
        bins = np.abs(np.fft.rfft(samples[:, start:end] * window, size)) ** 2
        edges, k = EDGES_HZ * size / rate, np.arange(size // 2 + 1)[:, None]
        inside = np.maximum(np.minimum(k + 0.5, edges[1:]) - np.maximum(k - 0.5, edges[:-1]), 0)
        plain.append(2 * bins @ inside / size / max((window**2).sum(), 1))
    assert error_db(measure_bands(samples, rate, times).power, np.stack(plain, axis=1)) < -80


def test_a_mode_is_the_best_match_and_is_taken_out_by_least_squares(rng):
    rate, kind = int(rng.choice(RATES)), int(rng.choice([2, 4, 6]))
    time = np.arange(rng.integers(rate // 4, rate)) / rate
    hz = rng.uniform(300, 3000)
    shape = -np.expm1(-time / modes.RISE_SECONDS[kind]) * np.exp(-time / modes.DECAY_SECONDS[kind])
    sides = shape * np.cos(2 * np.pi * (hz * time + rng.random((rng.integers(1, 3), 1))))
    masking = 1 / (24.7 + 0.108 * np.linspace(0, rate / 2, 2049))
    found, left = modes.find_modes(sides, rate, np.ones(16), masking, 1, 0.0)
    assert found.frequencies_hz == pytest.approx([hz], abs=4.5)
    shape = -np.expm1(-time / found.rise_seconds) * np.exp(-time / found.decay_seconds)
    arrow = shape * np.exp(2j * np.pi * found.frequencies_hz * time)
    best = [1, 1j] @ np.linalg.lstsq(np.array([arrow.real, -arrow.imag]).T, sides.T)[0]
    stored = np.sqrt(2) * 10 ** (found.levels_db / 20) * np.exp(2j * np.pi * found.phase_turns)
    assert error_db(stored[:, 0], best) < -18  # whole decibels and 32nds of a turn
    assert error_db(sides - left, (stored * arrow).real) < -60


def test_modes_are_scored_by_their_weighted_power(rng):
    shape = rng.integers(1, 3), 7, rng.integers(1, 300)
    spectra = (rng.normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)
    weights, scores = rng.random(shape[1:], "f"), np.zeros(shape[1:], "f")
    modes._score(spectra.view("f"), weights, scores)
    assert error_db(scores, (np.abs(spectra) ** 2).sum(axis=0) * weights) < -100


def test_the_contours_movement_is_the_weighted_turn_of_the_harmonics(rng):
    shape = rng.integers(1, 3), rng.integers(2, 50), rng.integers(1, 21)
    arrows = (rng.normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)
    ratios, sums = np.arange(1, shape[2] + 1, dtype="f"), np.zeros((4, shape[1] - 1))
    contour._movement(arrows.view("f"), ratios, np.zeros((2, shape[2]), "f"), sums)
    moves = (arrows[:, 1:] * arrows[:, :-1].conj()).sum(axis=0)
    weights, turns = np.abs(moves) ** 0.75 * ratios, np.angle(moves) / (2 * np.pi) / ratios
    plain = np.sum([np.abs(moves), weights, weights * turns, weights * turns**2], axis=2)
    assert max(map(error_db, sums, plain)) < -80


def test_segments_are_the_least_squares_lines_through_their_knots(rng):
    frames = rng.choice([2, 3, 40, 400])
    values = rng.normal(0, 0.3, (3, frames)).cumsum(axis=1)
    tolerance = rng.uniform(0.3, 1, values.shape)
    curves = fit_segments(values, tolerance, 1 / 8)
    assert frames < 40 or curves.knots.mean() < 0.4
    rows = zip(values, tolerance, curves.knots, curves.dense(), curves.steps, strict=True)
    for row, slack, knots, ours, step in rows:
        places = np.flatnonzero(knots)
        hats = np.array([np.interp(range(frames), places, one) for one in np.eye(len(places))]).T
        plain = hats @ np.linalg.lstsq(hats / slack[:, None], row / slack)[0]
        assert np.abs(ours - plain).max() <= step / 2 + 1e-9
        assert np.abs((plain - row) / slack).max() < 1.2 * BOUND


def test_a_soundfont_voice_is_a_cubic_interpolation_through_a_biquad(rng):
    data = rng.normal(size=rng.integers(8, 900)).astype("f")
    loop, step = int(rng.integers(2) * rng.integers(4, len(data))), rng.uniform(0.1, 9)
    beyond = np.resize(data[-loop:], 3) if loop else np.zeros(3)
    padded, output = np.array([0, *data, *beyond], "f"), np.zeros(6 * engine._BLOCK, "f")
    engine._run(padded, 0, loop, np.tile([step, 0.5, 0.2, -0.6, 0.3], (6, 1)), output)
    places = np.arange(len(output)) * step
    if loop:
        places = np.where(
            places < len(data), places, (places - len(data)) % loop + len(data) - loop
        )
    far = np.abs(places[places < len(data), None] - np.arange(-1, len(data) + 3))
    keys = np.where(far < 1, (1.5 * far - 2.5) * far**2 + 1, -0.5 * (far - 1) * (far - 2) ** 2)
    dry = (keys * (far < 2)) @ padded * 0.5 * np.minimum(np.arange(len(far)) / engine._BLOCK, 1)
    plain = signal.lfilter([0.2, 0.4, 0.2], [1, -0.6, 0.3], dry)
    assert error_db(output, np.pad(plain, (0, len(output) - len(plain)))) < -100


def test_a_grids_times_add_up_its_steps(rng):
    grid = Grid(*rng.uniform(0.001, 0.01, 4), rng.integers(2, 500))
    before = grid.times[:-1]
    steps = np.minimum(
        grid.first_seconds + grid.growth * before, grid.hop_seconds + grid.slowing * before
    )
    assert error_db(grid.times[1:], np.cumsum(steps)) < -200
