"""Whatever is done to a file, it either gets one clear error or plays finite audio."""

import json
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from edited_files import blob_of, numbers_of, set_blob, sql

import timbrel
from instruments.model import MAX_FREE, MAX_HARMONICS, MAX_MODES
from instruments.store import schema
from instruments.store.codec import Packed
from instruments.store.database import Database, save
from instruments.store.rows import RANGES
from player.controls import Control
from player.synthesis.engine import Engine
from timbrel._instrument import timbres_of

ODD_VALUES = [None, "", "x\n\x1b", b"\xff", -1, 0, 1, 2, 1.5, 127, 1e-300, 2**63 - 1, float("inf")]
ODD_RESPONSES = [
    json.dumps({"by_velocity": [[0, -120.0], [127, 0.0]]} | change)
    for change in (
        {"by_velocity": [[0, 100.0], [1, -120.0]]},
        {"by_velocity": []},
        {"by_key": [[0, 100.0]]},
        {"by_key": [[5, 1e300]]},
        {"turn": 127},
        {"off_by": 1, "off_seconds": 1e-9},
        {"off_seconds": -1},
        {"rank": {"on_release": True, "fall_db_per_second": 100.0}},
        {"rank": {"number": 3}},
        {"rank": {"faders": [{"controller": 127, "taper": [[0, 100.0]]}] * 32}},
        {"rank": []},
    )
]
EXTREMES = [0, 1, -1, 2, 127, -128, 4096, -5000, 10**6, 2**31 - 1, -(2**31)]


PLAYED = set()  # most changes leave most instruments as they were, and those need one hearing


def contents(entry):
    return tuple(
        (timbre.formant_share, repr(note), note.response, note.sound.blob)
        for timbre in timbres_of(entry)
        for note in timbre.notes
    )


def outcome(path, rng):
    """The engine is asked directly, since the output stage would mute what is not finite."""
    try:
        instrument = timbrel.load(path)
        json.dumps(timbrel.info(instrument), allow_nan=False)
        entries = [entry for entry in instrument._entries if contents(entry) not in PLAYED]
        if not entries:
            return "played"
        engine = Engine(rate=16_000, polyphony=16, seed=1)
        for channel, entry in enumerate(entries):
            patch = engine.patch(timbres_of(entry), preload=True)
            engine.set(0, channel, Control.BEND, rng.choice([0, 0, -24, 24]))
            for key in (0, 38, 60, 127):
                engine.start(0, channel, patch, key, rng.choice([1, 127]), key=key)
    except timbrel.TimbrelError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return "refused"
    assert np.isfinite(engine.render(10_000)).all()
    PLAYED.update(map(contents, entries))
    return "played"


def test_changed_bytes(original, path):
    data, outcomes = np.frombuffer(original.read_bytes(), np.uint8), Counter()
    for seed in range(150):
        rng, changed = np.random.default_rng(seed), data.copy()
        places = rng.integers(0, rng.choice([512, len(data)]), rng.integers(1, 4))
        changed[places] = rng.integers(0, 256, len(places))
        path.write_bytes(changed.tobytes())
        outcomes[outcome(path, rng)] += 1
    assert min(outcomes["played"], outcomes["refused"]) > 10


@pytest.mark.parametrize("table", schema.METADATA.tables.values(), ids=str)
def test_odd_values_in_every_column(original, path, table):
    rng, outcomes = np.random.default_rng(0), Counter()
    if table.info.get("since") == 2:
        original = Path(__file__).parents[1] / "release" / "version2.timbre"
    values = [*ODD_VALUES, *ODD_RESPONSES] if table is schema.RESPONSES else ODD_VALUES
    for column in table.columns.keys()[1:]:
        for index in rng.choice(len(values), len(values) if table.info else 5, replace=False):
            shutil.copy(original, path)
            sql(path, f"UPDATE {table.name} SET {column} = ?", values[index])
            outcomes[outcome(path, rng)] += 1
    assert min(outcomes["played"], outcomes["refused"]) > 5


def at_the_ends_of_their_ranges(path, rng):
    ends = RANGES | dict.fromkeys(("transposes", "one_shot", "sustains"), (0, 1))
    for (note,) in sql(path, "SELECT id FROM notes"):
        chosen = {name: float(rng.choice(ends[name])) for name in ends if rng.random() < 0.5}
        columns = "".join(f"{name} = ?, " for name in chosen)
        sql(path, f"UPDATE notes SET {columns} id = id WHERE id = {note}", *chosen.values())


def with_extreme_numbers(path, rng):
    """Each blob gets changes that still unpack, so that they reach the kernels."""
    for note, blob in sql(path, "SELECT id, sound FROM notes"):
        numbers = numbers_of(blob)
        for _ in range(12):
            changed = numbers.copy()
            changed[int(len(numbers) * rng.random() ** 2)] = rng.choice(EXTREMES)
            try:
                Packed(blob_of(changed))()
            except timbrel.TimbrelError:
                continue
            numbers = changed
        set_blob(path, blob_of(numbers), f"id = {note}")


@pytest.mark.parametrize("seed", range(24))
def test_whatever_passes_the_checks_plays(path, seed):
    rng = np.random.default_rng(seed)
    if seed % 3 != 0:
        with_extreme_numbers(path, rng)
    if seed % 3 != 1:
        at_the_ends_of_their_ranges(path, rng)
    assert outcome(path, rng) == "played"


def test_a_blob_that_unpacks_is_within_what_the_kernels_trust(original):
    packed, unpacked = Database(original).entry(1).notes[0].sound, 0
    numbers, rng = numbers_of(packed.blob), np.random.default_rng(0)
    for _ in range(600):
        changed = numbers.copy()
        changed[int(len(numbers) * rng.random() ** 3)] += rng.choice(EXTREMES[1:-2])
        try:
            sound = replace(packed, blob=blob_of(changed[: rng.choice([None, None, -1])]))()
        except timbrel.TimbrelError:
            continue
        unpacked += 1
        partials, rows = sound.partials, sound.channels * len(sound.partials.ratios)
        assert (
            partials.harmonics <= MAX_HARMONICS and len(sound.transient.rise_seconds) <= MAX_MODES
        )
        assert 0 <= len(partials.ratios) - partials.harmonics <= MAX_FREE
        assert np.diff(sound.grid.times).min() > 0 < np.diff(sound.residual.grid.times).min()
        assert partials.drift_turns.knots.shape == (rows, sound.grid.frames)
        for curves in (partials.levels_db.own, partials.drift_turns, sound.residual.levels_db.own):
            assert curves.knots[:, [0, -1]].all() and curves.knots.sum() == len(curves.values)
    assert 100 < unpacked < 500


def test_the_loudest_note_that_a_file_can_hold_is_finite(path):
    def loudest(note):
        sound = note.sound()
        levels = sound.residual.levels_db
        levels = replace(levels, own=replace(levels.own, values=levels.own.values * 0 + 10**6))
        sound = replace(sound, crest_db=1e6, residual=replace(sound.residual, levels_db=levels))
        return replace(note, sound=lambda: sound, level_db=1e6, velocity=1)

    timbres = Database(path).entries()[:3]
    save(path, [replace(each, notes=tuple(map(loudest, each.notes))) for each in timbres])
    assert outcome(path, np.random.default_rng(0)) == "played"
