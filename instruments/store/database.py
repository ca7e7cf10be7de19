"""Reads and writes .timbre files.

A file is read whole into memory and written whole under another name, so no failure can leave it
half changed. An instrument's notes are fetched when it is first asked for.
"""

import contextlib
import json
import os
import sqlite3
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sqlalchemy import RowMapping, Select, Table, insert, select
from sqlalchemy.exc import SQLAlchemyError

from instruments.errors import TimbrelError
from instruments.files import replace_file
from instruments.model import Hybrid, Note, Stated, Timbre, notes_and_companions
from instruments.response import Response
from instruments.store import container
from instruments.store.allowance import Allowance
from instruments.store.codec import Packed
from instruments.store.packing import Damage
from instruments.store.responses import chokes_text, response_text, text_chokes, text_response
from instruments.store.rows import join_row, note_row, number, row_join, row_note, text
from instruments.store.schema import INSTRUMENTS, JOINS, NOTES, RESPONSES

MAX_INSTRUMENTS = 16_384
MAX_NOTES = 20_000  # in one instrument
MAX_FILE_NOTES = 200_000
MAX_FILE_JOINS = 200_000
_UNREADABLE = (SQLAlchemyError, sqlite3.Error, ValueError, TypeError, RecursionError, MemoryError)

Entry = Timbre | Hybrid
_Rows = dict[Table, list[dict[str, Any]]]


@dataclass(frozen=True)
class Heading:
    name: str
    bank: int
    program: int | None


class Database:
    """The instruments of one file. With `data` it reads those bytes, which the file is to get."""

    def __init__(self, path: str | os.PathLike[str], data: bytes | None = None) -> None:
        self.path = Path(path)
        data = container.read_file(self.path) if data is None else data
        self.size = len(data)
        self._lock = threading.Lock()
        self._entries: dict[int, Entry] = {}
        self._responses: dict[object, Response | None] = {None: None}
        self._allowance = Allowance(self.size)
        self._unread_bytes = self.size
        self._connection = container.connect()
        weakref.finalize(self, container.disconnect, self._connection)
        with self._reading():
            container.open_tables(self._connection, data)
            rows = self._fetch(select(INSTRUMENTS).order_by(INSTRUMENTS.c.id), MAX_INSTRUMENTS)
            self._parts: dict[object, list[RowMapping]] = defaultdict(list)
            for row in rows:
                self._parts[row["hybrid"]].append(row)
            if not self._parts[None] or len(rows) > MAX_INSTRUMENTS:
                raise Damage(f"it does not hold 1 to {MAX_INSTRUMENTS:,} instruments")
            if sum(_note_count(row) for row in rows if not _is_hybrid(row)) > MAX_FILE_NOTES:
                raise Damage(f"it claims more than {MAX_FILE_NOTES:,} notes")
            self.headings = [_heading(row) for row in self._parts[None]]
            self._joins = self._joins_by_instrument()

    def entry(self, index: int) -> Entry:
        with self._lock, self._reading():
            if index not in self._entries:
                self._entries[index] = self._load(self._parts[None][index])
            return self._entries[index]

    def entries(self) -> list[Entry]:
        return [self.entry(index) for index in range(len(self.headings))]

    def _load(self, row: RowMapping) -> Entry:
        if not _is_hybrid(row):
            return self._timbre(row)
        parts = self._parts[row["id"]]
        if not 2 <= len(parts) <= 4:
            raise Damage("a hybrid lacks its parts")
        return Hybrid(text(row["name"]), tuple(map(self._timbre, parts)), _settings(row))

    def _timbre(self, row: RowMapping) -> Timbre:
        heading, count = _heading(row), _note_count(row)
        first = number(row["first_note"], "first_note", 0, 2**40)
        query = select(NOTES).where(NOTES.c.id.between(first, first + count - 1))
        rows = self._fetch(query.order_by(NOTES.c.id), count)
        if len(rows) != count or any(each["instrument"] != row["id"] for each in rows):
            raise Damage(f"notes of {heading.name!r} are missing")
        self._read_responses({each["response"] for each in rows})
        every = [
            row_note(each, str(self.path), self._allowance, self._responses[each["response"]])
            for each in rows
        ]
        if heading.program is not None:  # a preset that has its author's levels has their envelopes
            every = [_with_stated_attack(note) for note in every]
        notes, companions = notes_and_companions(every)
        share = number(row["formant_share"], "formant_share", 0, 1)
        author, licence = text(row["author"] or ""), text(row["licence"] or "")
        return Timbre(
            *(heading.name, notes, author, licence, heading.program, heading.bank, share),
            settings=_settings(row),
            joins=tuple(map(row_join, self._joins.get(row["id"], ()))),
            companions=companions,
            chokes=text_chokes(row["chokes"]),
        )

    def _read_responses(self, ids: set[object]) -> None:
        if wanted := ids - self._responses.keys():
            rows = self._fetch(select(RESPONSES).where(RESPONSES.c.id.in_(wanted)), len(wanted))
            if wanted != {row["id"] for row in rows}:
                raise Damage("a note's response is missing")
            self._responses |= {row["id"]: text_response(row["response"]) for row in rows}

    def _joins_by_instrument(self) -> dict[object, list[RowMapping]]:
        rows = self._fetch(select(JOINS).order_by(JOINS.c.id), MAX_FILE_JOINS)
        if len(rows) > MAX_FILE_JOINS:
            raise Damage(f"it holds more than {MAX_FILE_JOINS:,} joins")
        joins = defaultdict(list)
        for row in rows:
            joins[row["instrument"]].append(row)
        return joins

    def _fetch(self, query: Select[Any], most: int) -> list[RowMapping]:
        """A column's default, or pages that rows share, could yield far more than the file has."""
        rows = []
        with self._connection.execute(query.limit(most + 1)) as result:
            for row in result.mappings():
                self._unread_bytes -= sum(len(v) for v in row.values() if type(v) in (str, bytes))
                if self._unread_bytes < 0:
                    raise Damage("its rows hold more than the file does")
                rows.append(row)
        return rows

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        unread_bytes = self._unread_bytes
        try:
            yield
        except (Damage, *_UNREADABLE) as error:
            self._unread_bytes = unread_bytes  # so that asking again gets the same answer
            cause = error if isinstance(error, Damage) else "its tables cannot be read"
            raise TimbrelError(f"{self.path}: is damaged: {cause}") from None


def save(path: str | os.PathLike[str], entries: Sequence[Entry]) -> int:
    """Write the file and return its size."""
    data = file_bytes(path, entries)
    replace_file(Path(path), data)
    return len(data)


def file_bytes(path: str | os.PathLike[str], entries: Sequence[Entry]) -> bytes:
    tables: _Rows = defaultdict(list)
    for entry in entries:
        _flatten(entry, None, tables)
    ids: dict[Response, int] = {}
    for row in tables[NOTES]:
        row["response"] = row["response"] and ids.setdefault(row["response"], len(ids) + 1)
    tables[RESPONSES] = [{"id": own, "response": response_text(each)} for each, own in ids.items()]
    connection = container.connect()
    try:
        container.create_tables(connection)
        for table, rows in tables.items():
            if rows:
                connection.execute(insert(table), rows)
        data = container.contents(connection)
    finally:
        container.disconnect(connection)
    too_many = len(tables[INSTRUMENTS]) > MAX_INSTRUMENTS or len(tables[NOTES]) > MAX_FILE_NOTES
    if too_many or len(data) > container.MAX_FILE_BYTES:
        raise TimbrelError(f"{path}: would be too large to open again; build it in several files")
    try:
        _check_playable(Database(path, data))
    except TimbrelError as error:  # what cannot be read must never replace what can
        cause = str(error).removeprefix(f"{Path(path)}: ").removeprefix("is damaged: ")
        raise TimbrelError(f"{path}: is not written, since {cause}") from None
    return data


def _check_playable(database: Database) -> None:
    for entry in database.entries():
        for timbre in entry.timbres if isinstance(entry, Hybrid) else (entry,):
            for note in timbre.notes + timbre.companions:
                assert isinstance(note.sound, Packed)
                note.sound.check()


def _flatten(entry: Entry, hybrid: int | None, tables: _Rows) -> None:
    instruments, notes = tables[INSTRUMENTS], tables[NOTES]
    own = len(instruments) + 1
    row: dict[str, Any] = dict.fromkeys(INSTRUMENTS.columns.keys())
    row |= {"id": own, "hybrid": hybrid, "name": text(entry.name), "bank": 0}
    instruments.append(row)
    if isinstance(entry, Hybrid) or entry.settings:
        row["settings"] = json.dumps(entry.settings)
    if isinstance(entry, Hybrid):
        for part in entry.timbres:
            _flatten(part, own, tables)
        return
    every = entry.notes + entry.companions
    if len(every) > MAX_NOTES:
        raise TimbrelError(f"{entry.name}: has more than {MAX_NOTES:,} notes")
    row |= {name: getattr(entry, name) for name in ("bank", "program", "formant_share")}
    row |= {"author": text(entry.author), "licence": text(entry.licence)}
    row |= {"first_note": len(notes) + 1, "note_count": len(every)}
    row["chokes"] = chokes_text(entry.chokes)
    for note in every:
        links = {"id": len(notes) + 1, "instrument": own, "response": note.response}
        notes.append(note_row(note) | links)
    tables[JOINS] += [join_row(join) | {"instrument": own} for join in entry.joins]


def _is_hybrid(row: RowMapping) -> bool:
    return row["note_count"] is None and row["settings"] is not None


def _settings(row: RowMapping) -> dict[str, object]:
    settings = {} if row["settings"] is None else json.loads(text(row["settings"]))
    if not isinstance(settings, dict):
        raise Damage("its saved settings are no JSON object")
    return settings


def _with_stated_attack(note: Note) -> Note:
    if Stated.LEVEL not in note.stated:
        return note
    return replace(note, stated=note.stated | Stated.ATTACK)


def _heading(row: RowMapping) -> Heading:
    program = None if row["program"] is None else int(number(row["program"], "program", 0, 65535))
    return Heading(text(row["name"]), int(number(row["bank"], "bank", 0, 65535)), program)


def _note_count(row: RowMapping) -> int:
    return int(number(row["note_count"], "note_count", 1, MAX_NOTES))
