"""The SQLite file around the tables, opened as a copy in memory that can run nobody's code."""

import os
import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, StaticPool, create_engine

from instruments.errors import TimbrelError
from instruments.store import schema
from instruments.store.packing import MAX_DECODED_BYTES, Damage

MAX_FILE_BYTES = 1 << 30
_MAGIC = b"SQLite format 3\0"


def read_file(path: Path) -> bytes:
    """The bytes of a file that is ours, is whole and is of a version that we know."""
    try:
        if path.exists() and not path.is_file():
            raise TimbrelError(f"{path}: is not a Timbrel database; make one with `timbrel build`")
        with open(path, "rb", buffering=0) as file:
            header = file.read(100)
            if header.startswith(_MAGIC) and len(header) < 100:
                raise TimbrelError(f"{path}: is damaged: it is cut off")
            ours = int.from_bytes(header[68:72]) == schema.APPLICATION_ID
            if not header.startswith(_MAGIC) or not ours:
                raise TimbrelError(f"{path}: is not a Timbrel database")
            if (version := _version(header)) > schema.VERSION:
                raise TimbrelError(
                    f"{path}: is of a newer format version ({version}); upgrade Timbrel"
                )
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise TimbrelError(f"{path}: is larger than {MAX_FILE_BYTES >> 30} GB")
            file.seek(0)
            data = file.read()
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror}") from None
    if len(data) < int.from_bytes(header[16:18]) * int.from_bytes(header[28:32]):
        raise TimbrelError(f"{path}: is damaged: it is cut off")
    # A database browser may have left it in WAL mode, which a copy in memory cannot be.
    return data if data[18:20] == b"\1\1" else data[:18] + b"\1\1" + data[20:]


def connect() -> Connection:
    arguments = {"check_same_thread": False}
    return create_engine("sqlite://", poolclass=StaticPool, connect_args=arguments).connect()


def disconnect(connection: Connection) -> None:
    connection.close()
    connection.engine.dispose()


def create_tables(connection: Connection) -> None:
    connection.exec_driver_sql(f"PRAGMA page_size = {schema.PAGE_BYTES}")
    connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    connection.exec_driver_sql(f"PRAGMA user_version = {schema.VERSION}")
    schema.METADATA.create_all(connection)


def contents(connection: Connection) -> bytes:
    connection.commit()
    return bytes(_driver(connection).serialize())


def open_tables(connection: Connection, data: bytes) -> None:
    """Load the bytes, and bring them up to the present version."""
    driver = _driver(connection)
    driver.deserialize(data)
    driver.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_DECODED_BYTES)
    driver.execute("PRAGMA trusted_schema = OFF")
    driver.execute("PRAGMA cell_size_check = ON")
    for older in range(_version(data), schema.VERSION):
        if older not in schema.MIGRATIONS:
            raise Damage(f"there never was a format version {older}")
        if driver.execute(
            "SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')"
        ).fetchone():
            raise Damage("it has views or triggers, which an upgrade would set off")
        _check_tables(driver, older)
        schema.MIGRATIONS[older](connection)
    _check_tables(driver, schema.VERSION)


def _check_tables(driver: Any, version: int) -> None:
    """Views and computed columns would be somebody else's code."""
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
    present = {name for (name,) in driver.execute(query)}
    for name, wanted in schema.columns_of(version).items():
        if name not in present:
            raise Damage(f"the table {name} is missing")
        columns = driver.execute(f"PRAGMA table_xinfo({name})").fetchall()
        if any(hidden for *_, hidden in columns):
            raise Damage(f"the table {name} has computed columns")
        if [column for _, column, *_, key, _ in columns if key] != ["id"]:
            raise Damage(f"the table {name} has lost its key")
        for lost in sorted(wanted - {column[1] for column in columns}):
            raise Damage(f"the table {name} lacks the column {lost}")


def _version(header: bytes) -> int:
    return int.from_bytes(header[60:64])


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection
