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
VERSION = 1
PAGE_BYTES = 512  # files are small, so half-empty pages count

MIGRATIONS: dict[int, Callable[[Connection], None]] = {}
"""By the version that each starts from. They run on a copy in memory, so the file is untouched."""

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
    Column("settings", Text),  # JSON; only a hybrid has them
    Column("first_note", Integer),
    Column("note_count", Integer),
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
)
