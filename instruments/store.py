"""Reads and writes .timbre files.

A file is read whole into memory and written whole under another name, so no failure can leave it
half changed. An instrument's notes are fetched when it is first asked for.
"""

import contextlib
import json
import os
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, StaticPool, create_engine, insert, select
from sqlalchemy.exc import SQLAlchemyError

from instruments import schema
from instruments.errors import TimbrelError
from instruments.files import replace_file
from instruments.model import Hybrid, Timbre
from instruments.packing import MAX_DECODED_BYTES, Damage
from instruments.rows import note_row, number, row_note, text
from instruments.schema import INSTRUMENTS, NOTES

MAX_FILE_BYTES = 1 << 30
MAX_INSTRUMENTS = 16_384
MAX_NOTES = 20_000  # in one instrument
_MAGIC = b"SQLite format 3\0"

Entry = Timbre | Hybrid


@dataclass(frozen=True)
class Heading:
    name: str
    bank: int
    program: int | None


class Database:
    """The instruments of one file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        data = _read(self.path)
        self.size = len(data)
        self._lock = threading.Lock()
        self._entries: dict[int, Entry] = {}
        self._connection = _connect()
        with self._reading():
            _open(self._connection, data)
            query = select(INSTRUMENTS).order_by(INSTRUMENTS.c.id).limit(MAX_INSTRUMENTS + 1)
            self._rows = list(self._connection.execute(query).mappings())
            self._listed = [row for row in self._rows if row["hybrid"] is None]
            if not self._listed or len(self._rows) > MAX_INSTRUMENTS:
                raise Damage(f"it does not hold 1 to {MAX_INSTRUMENTS:,} instruments")
            self.headings = [_heading(row) for row in self._listed]

    def entry(self, index: int) -> Entry:
        with self._lock, self._reading():
            if index not in self._entries:
                self._entries[index] = self._load(self._listed[index])
            return self._entries[index]

    def entries(self) -> list[Entry]:
        return [self.entry(index) for index in range(len(self.headings))]

    def _load(self, row: Any) -> Entry:
        if row["settings"] is None:
            return self._timbre(row)
        parts = [part for part in self._rows if part["hybrid"] == row["id"]]
        settings = json.loads(text(row["settings"]))
        if not 2 <= len(parts) <= 4 or not isinstance(settings, dict):
            raise Damage("a hybrid lacks its parts or its settings")
        return Hybrid(text(row["name"]), tuple(self._timbre(part) for part in parts), settings)

    def _timbre(self, row: Any) -> Timbre:
        heading = _heading(row)
        first = number(row["first_note"], "first_note", 0, 2**40)
        count = number(row["note_count"], "note_count", 1, MAX_NOTES)
        query = (
            select(NOTES).where(NOTES.c.id.between(first, first + count - 1)).limit(MAX_NOTES + 1)
        )
        notes = tuple(
            row_note(each, str(self.path)) for each in self._connection.execute(query).mappings()
        )
        if len(notes) != count:
            raise Damage(f"notes of {heading.name!r} are missing")
        share = number(row["formant_share"], "formant_share", 0, 1)
        credit = text(row["author"]), text(row["licence"])
        return Timbre(heading.name, notes, *credit, heading.program, heading.bank, share)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Damage as damage:
            raise TimbrelError(f"{self.path}: is damaged: {damage}") from None
        except (SQLAlchemyError, sqlite3.Error, ValueError, TypeError, RecursionError, MemoryError):
            raise TimbrelError(f"{self.path}: is damaged: its tables cannot be read") from None


def save(path: str | os.PathLike[str], entries: Sequence[Entry]) -> int:
    """Write the file and return its size."""
    with _connect() as connection:
        connection.exec_driver_sql(f"PRAGMA page_size = {schema.PAGE_BYTES}")
        connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
        connection.exec_driver_sql(f"PRAGMA user_version = {schema.VERSION}")
        schema.METADATA.create_all(connection)
        instruments: list[dict[str, Any]] = []
        notes: list[dict[str, Any]] = []
        for entry in entries:
            _flatten(entry, None, instruments, notes)
        connection.execute(insert(INSTRUMENTS), instruments)
        connection.execute(insert(NOTES), notes)
        connection.commit()
        data = _driver(connection).serialize()
    if len(data) > MAX_FILE_BYTES or len(instruments) > MAX_INSTRUMENTS:
        raise TimbrelError(f"{path}: would be too large to open again; build it in several files")
    replace_file(Path(path), data)
    return len(data)


def _flatten(
    entry: Entry, hybrid: int | None, instruments: list[dict[str, Any]], notes: list[dict[str, Any]]
) -> None:
    own = len(instruments) + 1
    row: dict[str, Any] = dict.fromkeys(INSTRUMENTS.columns.keys())
    row |= {"id": own, "hybrid": hybrid, "name": entry.name, "bank": 0}
    instruments.append(row)
    if isinstance(entry, Hybrid):
        row["settings"] = json.dumps(entry.settings)
        for part in entry.timbres:
            _flatten(part, own, instruments, notes)
        return
    if len(entry.notes) > MAX_NOTES:
        raise TimbrelError(f"{entry.name}: has more than {MAX_NOTES:,} notes")
    row |= {
        name: getattr(entry, name)
        for name in ("author", "licence", "bank", "program", "formant_share")
    }
    row |= {"first_note": len(notes) + 1, "note_count": len(entry.notes)}
    for note in entry.notes:
        notes.append(note_row(note) | {"id": len(notes) + 1, "instrument": own})


def _heading(row: Any) -> Heading:
    program = None if row["program"] is None else int(number(row["program"], "program", 0, 65535))
    return Heading(text(row["name"]), int(number(row["bank"], "bank", 0, 65535)), program)


def _read(path: Path) -> bytes:
    """The bytes of a file that is ours, is whole and is of a version that we know."""
    try:
        if path.exists() and not path.is_file():
            raise TimbrelError(f"{path}: is not a Timbrel database; make one with `timbrel build`")
        with open(path, "rb") as file:
            header = file.read(100)
            if (
                not header.startswith(_MAGIC)
                or int.from_bytes(header[68:72]) != schema.APPLICATION_ID
            ):
                raise TimbrelError(f"{path}: is not a Timbrel database")
            if (version := int.from_bytes(header[60:64])) > schema.VERSION:
                raise TimbrelError(
                    f"{path}: is of a newer format version ({version}); upgrade Timbrel"
                )
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise TimbrelError(f"{path}: is larger than {MAX_FILE_BYTES >> 30} GB")
            # A database browser may have left it in WAL mode, which a copy in memory cannot be.
            data = header[:18] + b"\1\1" + header[20:] + file.read()
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror}") from None
    if len(data) < int.from_bytes(header[16:18]) * int.from_bytes(header[28:32]):
        raise TimbrelError(f"{path}: is damaged: it is cut off")
    return data


def _connect() -> Connection:
    arguments = {"check_same_thread": False}
    return create_engine("sqlite://", poolclass=StaticPool, connect_args=arguments).connect()


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection


def _open(connection: Connection, data: bytes) -> None:
    driver = _driver(connection)
    driver.deserialize(data)
    driver.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_DECODED_BYTES)
    driver.execute("PRAGMA trusted_schema = OFF")
    driver.execute("PRAGMA cell_size_check = ON")
    # Views and computed columns would be somebody else's code.
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
    tables = {name for (name,) in driver.execute(query)}
    for table in tables & set(schema.METADATA.tables):
        if any(column[-1] for column in driver.execute(f"PRAGMA table_xinfo({table})")):
            raise Damage("it has computed columns")
    version = int.from_bytes(data[60:64])
    for older in range(version, schema.VERSION):
        if older not in schema.MIGRATIONS:
            raise Damage(f"there never was a format version {version}")
        schema.MIGRATIONS[older](connection)
    if not {name for (name,) in driver.execute(query)} >= set(schema.METADATA.tables):
        raise Damage("a table is missing")
