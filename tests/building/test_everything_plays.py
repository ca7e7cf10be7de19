"""Whatever the builder writes, the player plays."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sampled_sets import save

import timbrel
from instrument_builder import build
from instrument_builder.analysis.excerpt import LONGEST_SECONDS
from instrument_builder.note import CONTOURS, ENVELOPES, TRACKERS, _grids
from instrument_builder.quality import QUALITIES
from instrument_builder.reduction.methods import METHODS
from instruments.curves import Grid
from instruments.model import MAX_FREE, MAX_MODES, Landmarks, Zone
from instruments.store import allowance, codec, database

SHAPES = {
    "held": lambda part: np.minimum(20 * part, 1),
    "swell": lambda part: np.minimum(part / 0.53, 1) ** 2,
    "struck": lambda part: np.exp(-5 * part),
    "pulsed": lambda part: 1.01 - (25 * part) % 1,
}


def take(rng, hz, seconds, rate, shape, *, stretch=1.0, hiss=0.0, channels=1):
    time = np.arange(round(seconds * rate)) / rate
    ratios = [n**stretch for n in range(1, 7) if n == 1 or n**stretch * hz < rate / 2]
    sides = [
        sum(np.sin(2 * np.pi * (hz * ratio * time + rng.random())) / ratio for ratio in ratios)
        + hiss * rng.normal(size=len(time))
        for _ in range(channels)
    ]
    return (0.5 * SHAPES[shape](time / seconds) * sides / np.abs(sides).max()).T


def assert_plays(path):
    for note in database.Database(path).entry(0).notes:
        seconds = min(note.landmarks.sustain_end_seconds + 0.3, 12)
        sound = timbrel.note(note.pitch, path, seconds=seconds, reverb=0, seed=1)
        assert np.isfinite(sound).all() and np.abs(sound).max() > 1e-3


@pytest.fixture
def packed(monkeypatch):
    """The sounds as the builder made them, each with what comes back from its blob."""
    pairs = []

    def pack(sound):
        pairs.append((sound, codec.pack(sound)))
        return pairs[-1][1]

    monkeypatch.setattr(build, "pack", pack)
    return pairs


@pytest.mark.kernels
@pytest.mark.parametrize("seed", [*range(29), 59])
def test_any_take_at_any_setting_plays_and_loses_nothing_in_its_blob(tmp_path, packed, seed):
    rng = np.random.default_rng(seed)
    rate = int(rng.choice([4000, 8000, 11_025, 22_050, 44_100, 96_000]))
    samples = take(
        rng,
        np.exp(rng.uniform(np.log(16), np.log(min(rate / 2.2, 12_000)))),
        np.exp(rng.uniform(np.log(0.01), np.log(min(25, 100_000 / rate)))),
        rate,
        list(SHAPES)[seed % len(SHAPES)],
        stretch=rng.choice([1, 1, 1.02, 1.45]),
        hiss=rng.choice([0, 0.02, 30]),
        channels=rng.integers(1, 3),
    )
    choices = {"quality": list(QUALITIES)[seed % 3], "reduce": list(METHODS)[seed % len(METHODS)]}
    if seed >= 18:
        tables = {"fundamental": CONTOURS, "tracking": TRACKERS, "residual": ENVELOPES}
        choices |= {option: str(rng.choice(list(table))) for option, table in tables.items()}
    timbrel.build(save(tmp_path / "a.wav", samples, rate), tmp_path / "a.timbre", **choices)
    assert_plays(tmp_path / "a.timbre")
    ((made, blob),) = packed
    back = blob()
    for curves in (
        lambda sound: sound.partials.levels_db,
        lambda sound: sound.partials.drift_turns,
        lambda sound: sound.residual.levels_db,
        lambda sound: sound.contour.slow_cents,
    ):
        assert np.allclose(curves(back).dense(), curves(made).dense())


def test_the_longest_swell_plays_at_the_best_quality(tmp_path):
    samples = take(np.random.default_rng(0), 440, 21, 8000, "swell")
    timbrel.build(save(tmp_path / "A4.wav", samples, 8000), tmp_path / "a.timbre", quality="best")
    assert database.Database(tmp_path / "a.timbre").entry(0).notes[0].sound().grid.frames > 5120
    assert_plays(tmp_path / "a.timbre")


def test_such_a_swell_plays_as_the_first_release_wrote_it():
    assert_plays(Path(__file__).parents[1] / "release/version1_swell.timbre")


@pytest.mark.parametrize("quality", QUALITIES.values(), ids=QUALITIES)
def test_no_quality_asks_for_more_than_a_note_can_hold(quality):
    longest = Landmarks(0, 1, 2, LONGEST_SECONDS, 1, True, 0)
    assert max(grid.frames for grid in _grids(longest, 0.0, quality)) <= codec.MAX_FRAMES
    assert sum(search.most for search in quality.searches) <= MAX_FREE
    assert quality.modes <= MAX_MODES


@pytest.fixture
def oboe():
    return database.Database(Path(codec.__file__).parents[1] / "bundled/oboe.timbre").entry(0)


def test_a_note_past_a_limit_is_not_packed(oboe):
    endless = Grid(0.002, 0.1, 0.003, 0.0, codec.MAX_FRAMES + 1)
    with pytest.raises(timbrel.TimbrelError, match="more than a note can hold"):
        codec.pack(replace(oboe.notes[0].sound(), grid=endless))


def test_a_file_that_would_unpack_past_its_limit_is_not_written(oboe, tmp_path, monkeypatch):
    monkeypatch.setattr(allowance, "MOST_VALUES", 100_000)
    with pytest.raises(timbrel.TimbrelError, match=r"is not written, since the note .* its limit"):
        database.save(tmp_path / "a.timbre", [oboe])
    assert not list(tmp_path.iterdir())


def test_wild_numbers_from_a_name_or_a_map_do_not_lose_the_build(oboe, tmp_path):
    wild = replace(oboe.notes[0], dynamic=2e15, zone=Zone(-500, 999, 0, 999), level_db=1e3)
    database.save(tmp_path / "a.timbre", [replace(oboe, notes=(wild,))])
    assert_plays(tmp_path / "a.timbre")
