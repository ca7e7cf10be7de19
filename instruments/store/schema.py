"""The tables of a .timbre file, and the steps that bring older files up to date."""

from collections.abc import Callable

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    Float,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

APPLICATION_ID = 0x54494D42  # "TIMB"
VERSION = 2
PAGE_BYTES = 512  # files are small, so half-empty pages count

_SINCE_2 = {"since": 2}  # the `info` of a table or column that version 1 lacks

METADATA = MetaData()

INSTRUMENTS = Table(
    "instruments",
    METADATA,
    Column("id", Integer, primary_key=True),
    Column("hybrid", Integer),  # the hybrid that this is a part of
    Column("name", Text),
    Column("author", Text),
    Column("licence", Text),
    Column("bank", Integer),
    Column("program", Integer),
    Column("formant_share", Float),
    Column("settings", Text),  # JSON
    Column("first_note", Integer),
    Column("note_count", Integer),  # null for a hybrid
    Column("chokes", Text, info=_SINCE_2),  # JSON
)

NOTES = Table(
    "notes",
    METADATA,
    Column("id", Integer, primary_key=True),
    Column("instrument", Integer),
    Column("file", Text),
    Column("pitch", Float),
    Column("velocity", Integer),
    Column("frequency_hz", Float),
    Column("recorded_db", Float),
    Column("level_db", Float),
    Column("residual_db", Float),
    Column("poor", Boolean),
    Column("transposes", Boolean),
    Column("one_shot", Boolean),
    Column("choke_group", Integer),
    Column("stated", Integer),
    Column("dynamic", Float),
    Column("onset_seconds", Float),
    Column("attack_seconds", Float),
    Column("sustain_start_seconds", Float),
    Column("sustain_end_seconds", Float),
    Column("release_seconds", Float),
    Column("sustains", Boolean),
    Column("decay_db_per_second", Float),
    Column("low_key", Integer),
    Column("high_key", Integer),
    Column("low_velocity", Integer),
    Column("high_velocity", Integer),
    Column("crc", Integer),  # of the sound, so that damage shows without unpacking it
    Column("sound", LargeBinary),
    Column("response", Integer, info=_SINCE_2),
)

RESPONSES = Table(  # apart from the notes, since many share one
    "responses",
    METADATA,
    Column("id", Integer, primary_key=True),
    Column("response", Text),  # JSON
    info=_SINCE_2,
)

JOINS = Table(
    "joins",
    METADATA,
    Column("id", Integer, primary_key=True),
    Column("instrument", Integer),
    Column("interval", Float),
    Column("seconds", Float),
    Column("dip_db", Float),
    Column("glide_seconds", Float),
    Column("noise_db", Float),
    info=_SINCE_2,
)


def columns_of(version: int) -> dict[str, set[str]]:
    """The tables that a file of that version has, each with its columns."""
    return {
        name: {each.name for each in table.columns if each.info.get("since", 1) <= version}
        for name, table in METADATA.tables.items()
        if table.info.get("since", 1) <= version
    }


def _from_version_1(connection: Connection) -> None:
    """Version 2 only adds: tables, which start empty, and columns, in which null means "none"."""
    old, new = columns_of(1), columns_of(2)
    for name, table in METADATA.tables.items():
        added = [
            f"{each.name} {each.type}" + " PRIMARY KEY" * each.primary_key
            for each in table.columns
            if each.name in new.get(name, set()) - old.get(name, set())
        ]
        if name in old:
            for column in added:
                connection.exec_driver_sql(f"ALTER TABLE {name} ADD COLUMN {column}")
        elif added:
            connection.exec_driver_sql(f"CREATE TABLE {name} ({', '.join(added)})")


MIGRATIONS: dict[int, Callable[[Connection], None]] = {1: _from_version_1}
"""By the version that each starts from. They run on a copy in memory, so the file is untouched."""
