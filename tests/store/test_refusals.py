import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import pytest
from edited_files import set_blob, sql

import timbrel
from instruments.store import allowance, schema
from instruments.store.database import Database, save

RESPONSE = "UPDATE notes SET response = 1; INSERT INTO responses VALUES (1, '%s');"


def refusal(path):
    with pytest.raises(timbrel.TimbrelError) as caught:
        timbrel.info(path)
        timbrel.note(60, path, seconds=0.05, reverb=0)
    assert str(caught.value).startswith(f"{path}: ") and "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("data", [b"", b"RIFF" + bytes(400), b"plain text"])
def test_a_foreign_file_is_called_so(path, data):
    path.write_bytes(data)
    assert "is not a Timbrel database" in refusal(path)


def test_a_file_cut_anywhere_is_called_cut_off(original, path):
    data = original.read_bytes()
    for length in (20, 99, 100, 512, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:length])
        assert "cut off" in refusal(path)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA application_id = 7", "is not a Timbrel database"),
        (f"PRAGMA user_version = {schema.VERSION + 1}", "newer format version"),
        ("PRAGMA user_version = 0", "never was a format version 0"),
        ("DROP TABLE notes", "notes is missing"),
        ("ALTER TABLE notes DROP COLUMN pitch", "lacks the column pitch"),
        ("ALTER TABLE notes ADD COLUMN x AS (zeroblob(9))", "computed columns"),
        ("ALTER TABLE notes RENAME TO n; CREATE VIEW notes AS SELECT * FROM n", "is missing"),
        ("ALTER TABLE notes RENAME TO n; CREATE TABLE notes AS SELECT * FROM n", "lost its key"),
        ("DROP TABLE joins", "joins is missing"),
        ("INSERT INTO joins VALUES (1, 1, 2, -1, 0, 0, 0)", "seconds is not a number from 0 to 60"),
        ("UPDATE instruments SET settings = '[]' WHERE id = 1", "settings are no JSON object"),
        ("UPDATE notes SET response = 7", "response is missing"),
        (RESPONSE % "[]", "no JSON object"),
        (RESPONSE % '{"by_key": [[9, 0], [3, 0]]}', "values do not rise"),
        (RESPONSE % '{"by_velocity": [[0, NaN]]}', "a gain is not a number"),
        (RESPONSE % '{"rank": {"faders": [{"controller": 128}]}}', "controller is not a number"),
        ("""UPDATE instruments SET chokes = '[{"zone": [1]}]'""", "is damaged"),
        ("DELETE FROM instruments", "does not hold 1 to"),
        ("DELETE FROM notes WHERE id = 2", "notes of 'held' are missing"),
        ("UPDATE instruments SET first_note = 1", "notes of 'plucked' are missing"),
        ("UPDATE notes SET velocity = 0", "velocity is not a number from 1 to 127"),
        ("UPDATE notes SET sound = substr(sound, 2)", "fails its checksum"),
        ("""UPDATE instruments SET settings = '{"morph": 9}' WHERE name = 'both'""", "morph must"),
    ],
)
def test_an_edit_that_breaks_a_file_is_named(path, statement, cause):
    sql(path, statement)
    assert cause in refusal(path)


def test_a_column_default_cannot_multiply_the_file(path):
    sql(path, "ALTER TABLE notes DROP COLUMN file")
    sql(path, f"ALTER TABLE notes ADD COLUMN file TEXT DEFAULT '{'x' * 100_000}'")
    assert "hold more than the file does" in refusal(path)


@pytest.mark.parametrize(("megabytes", "cause"), [(100, "over 16 MB"), (15, "is damaged")])
def test_a_small_blob_cannot_take_much_memory(path, megabytes, cause):
    count = megabytes << 20
    set_blob(path, zlib.compress(count.to_bytes(4, "little") + bytes(count), 1))
    note = Database(path).entry(0).notes[0]
    tracemalloc.start()
    with pytest.raises(timbrel.TimbrelError, match=cause):
        note.sound()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 128 << 20


def test_many_notes_cannot_unpack_past_the_limit_of_their_file(path, monkeypatch):
    held = Database(path).entry(0)
    save(path, [replace(held, notes=held.notes[:1] * 200)])
    monkeypatch.setattr(allowance, "MOST_VALUES", 100_000)
    note = Database(path).entry(0).notes[0]
    assert all(note.sound() for _ in range(200))
    assert "past its limit of 100,000 values" in refusal(path)


def test_an_older_file_is_migrated_in_memory_only(path, monkeypatch):
    def halve_pitches(connection):
        connection.exec_driver_sql("UPDATE notes SET pitch = pitch / 2")

    before = path.read_bytes()
    monkeypatch.setitem(schema.MIGRATIONS, schema.VERSION, halve_pitches)
    monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)
    pitches = [note.pitch for note in Database(path).entry(0).notes]
    assert np.allclose(pitches, [28.5, 32], atol=0.05) and path.read_bytes() == before
    sql(path, "CREATE TRIGGER t AFTER UPDATE ON notes BEGIN DELETE FROM notes; END;")
    assert "triggers" in refusal(path)
