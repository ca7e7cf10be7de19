"""Edits .timbre files as a person with a database browser might."""

import contextlib
import sqlite3
import zlib

from instruments.store.packing import Reader, Writer


def sql(path, statement, *values):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("PRAGMA synchronous = OFF")
        if ";" in statement:
            return connection.executescript(statement).fetchall()
        return connection.execute(statement, values).fetchall()


def set_blob(path, blob, where="1"):
    sql(path, f"UPDATE notes SET sound = ?, crc = ? WHERE {where}", blob, zlib.crc32(blob))


def numbers_of(blob):
    return Reader(blob).take(int.from_bytes(zlib.decompress(blob)[:4], "little"))


def blob_of(numbers):
    writer = Writer()
    writer.put(numbers)
    return writer.finish()
