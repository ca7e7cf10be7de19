"""Notes and joins as rows and back. A row may come from anywhere, so all of it is checked."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from instruments.model import Join, Landmarks, Note, Stated, Zone
from instruments.response import Response
from instruments.store.allowance import Allowance
from instruments.store.codec import Packed, pack
from instruments.store.packing import Damage

RANGES = {
    "pitch": (-128, 256),
    "velocity": (1, 127),
    "frequency_hz": (1, 50_000),
    "recorded_db": (-300, 300),
    "level_db": (-300, 60),
    "residual_db": (-300, 300),
    "choke_group": (-(2**31), 2**32),
    "stated": (0, 63),
    "onset_seconds": (0, 1e6),
    "attack_seconds": (1e-4, 600),
    "sustain_start_seconds": (0, 600),
    "sustain_end_seconds": (1e-4, 600),
    "release_seconds": (1e-4, 600),
    "decay_db_per_second": (0, 1e6),
}
_JOIN_RANGES = {
    "interval": (-128, 128),
    "seconds": (0, 60),
    "dip_db": (-120, 120),
    "glide_seconds": (0, 60),
    "noise_db": (-120, 120),
}
_FLAGS = ("poor", "transposes", "one_shot")
_NUMBERS = ("pitch", "frequency_hz", "recorded_db", "level_db", "residual_db")
# The last range holds the stand-ins for bytes that are no UTF-8, which SQLite refuses.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_ZONE = [field.name for field in fields(Zone)]
_NULLABLE_RANGES = {"dynamic": (-1e12, 1e12)} | dict.fromkeys(_ZONE, (-128, 256))


def note_row(note: Note) -> dict[str, Any]:
    blob = (note.sound if isinstance(note.sound, Packed) else pack(note.sound())).blob
    names = ("velocity", "choke_group", "dynamic", *_FLAGS, *_NUMBERS)
    row = {name: getattr(note, name) for name in names} | {"file": text(note.file)}
    row |= asdict(note.landmarks) | (asdict(note.zone) if note.zone else dict.fromkeys(_ZONE))
    row |= {"stated": int(note.stated), "crc": zlib.crc32(blob), "sound": blob}
    return row | {
        name: min(max(row[name], low), high)
        for name, (low, high) in (RANGES | _NULLABLE_RANGES).items()
        if row[name] is not None
    }


def row_note(
    row: Mapping[Any, Any], path: str, allowance: Allowance, response: Response | None
) -> Note:
    for name, (low, high) in RANGES.items():
        number(row[name], name, low, high)
    blob, file = row["sound"], text(row["file"])
    if not isinstance(blob, bytes) or zlib.crc32(blob) != row["crc"]:
        raise Damage(f"the note {file!r} fails its checksum")
    zone = None
    if row["low_key"] is not None:
        zone = Zone(*(int(number(row[name], name, *_NULLABLE_RANGES[name])) for name in _ZONE))
    if row["dynamic"] is not None:
        number(row["dynamic"], "dynamic", *_NULLABLE_RANGES["dynamic"])
    return Note(
        file=file,
        velocity=int(row["velocity"]),
        landmarks=Landmarks(
            **{field.name: row[field.name] for field in fields(Landmarks)}
            | {"sustains": bool(row["sustains"])}
        ),
        sound=Packed(blob, f"{path}: the note {file!r}", allowance),
        choke_group=int(row["choke_group"]),
        zone=zone,
        response=response if zone else None,
        stated=Stated(int(row["stated"])),
        dynamic=row["dynamic"],
        **{name: row[name] for name in _NUMBERS},
        **{name: row[name] is True for name in _FLAGS},
    )


def join_row(join: Join) -> dict[str, Any]:
    return {
        name: min(max(float(getattr(join, name)), low), high)
        for name, (low, high) in _JOIN_RANGES.items()
    }


def row_join(row: Mapping[Any, Any]) -> Join:
    return Join(**{name: number(row[name], name, *ends) for name, ends in _JOIN_RANGES.items()})


def number(value: object, name: str, low: float, high: float) -> float:
    if not isinstance(value, int | float) or not low <= value <= high:
        raise Damage(f"{name} is not a number from {low:g} to {high:g}")
    return value


def text(value: object) -> str:
    """Without the control characters by which a name could drive a terminal."""
    if not isinstance(value, str):
        raise Damage("a name is not text")
    return _UNPRINTABLE.sub(" ", value)
