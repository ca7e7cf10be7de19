"""Parses and checks the tables of a SoundFont 2 or 3 file, and reads its samples on demand."""

import io
import os
import struct
from collections import ChainMap
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from instrument_builder.sources import limits
from instruments.errors import TimbrelError
from instruments.text import decode_text

INSTRUMENT, KEY_RANGE, VELOCITY_RANGE, SAMPLE = 41, 43, 44, 53  # generator numbers
_RECORDS = {
    b"phdr": "<20sHHH12x",
    b"pbag": "<HH",
    b"pmod": "<HHhHH",
    b"pgen": "<Hh",
    b"inst": "<20sH",
    b"ibag": "<HH",
    b"imod": "<HHhHH",
    b"igen": "<Hh",
    b"shdr": "<20x5IBb2xH",
}
_COMPRESSED, _IN_ROM = 0x10, 0x8000
_MOST_CHUNKS = 256

# By source, destination and second source: the amount, and whether its size alone counts.
Modulators = MutableMapping[tuple[int, int, int], tuple[int, bool]]


@dataclass(frozen=True)
class Sample:
    path: Path
    offset_bytes: int
    size_bytes: int
    compressed: bool
    loop: tuple[int, int]  # from its start
    rate: int
    root: int
    correction_cents: int


@dataclass(frozen=True)
class FontZone:
    """Generators and modulators, with those of the global zone filled in."""

    generators: dict[int, int]
    modulators: Modulators
    target: int  # an instrument's or a sample's index

    def range(self, generator: int) -> tuple[int, int]:
        packed = self.generators.get(generator, 0x7F00)
        return packed & 0xFF, packed >> 8 & 0xFF


@dataclass(frozen=True)
class Preset:
    name: str
    program: int
    bank: int
    zones: list[FontZone]


@dataclass(frozen=True)
class Font:
    presets: list[Preset]
    instruments: list[list[FontZone]]
    samples: list[Sample | None]  # None where the file does not hold the sound
    author: str
    licence: str


class _Damage(Exception):
    """What is wrong with the file's structure."""


def read_font(path: Path) -> Font:
    try:
        if not path.is_file():
            raise _Damage("is not a file")
        with open(path, "rb") as file:
            return _parse(file, path)
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror}") from None
    except _Damage as damage:
        raise TimbrelError(f"{path}: {damage}") from None


def read_sample(sample: Sample) -> np.ndarray:
    """One channel of float32."""
    try:
        with open(sample.path, "rb") as file:
            file.seek(sample.offset_bytes)
            data = file.read(sample.size_bytes)
        if not sample.compressed:
            return np.frombuffer(data, "<i2", len(data) // 2) / np.float32(32768)
        with soundfile.SoundFile(io.BytesIO(data)) as stream:
            if stream.frames * stream.channels > limits.MAX_SAMPLE_VALUES:
                limit = f"{limits.MAX_SAMPLE_VALUES:,} values"
                raise TimbrelError(f"{sample.path}: a sample decodes to more than {limit}")
            decoded = stream.read(dtype="float32", always_2d=True)[:, 0]
        return np.clip(np.nan_to_num(decoded), -2, 2)
    except OSError as error:
        raise TimbrelError(f"{sample.path}: {error.strerror}") from None
    except soundfile.SoundFileError:
        raise TimbrelError(f"{sample.path}: a compressed sample is damaged") from None


def _chunks(file: BinaryIO, start: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    """The name, position and size of each chunk; a list is named by its kind."""
    for _ in range(_MOST_CHUNKS):
        file.seek(start)
        header = file.read(13)
        if header[:1] == b"\0":  # the pad after an odd size, which not every writer adds
            start, header = start + 1, header[1:]
        if start + 8 > stop:
            return
        name, size = struct.unpack_from("<4sI", header)
        if start + 8 + size > stop:
            if name != b"LIST" and name.lower() not in _RECORDS:
                return
            raise _Damage("is cut short or damaged")
        yield (header[8:12], start + 12, size - 4) if name == b"LIST" else (name, start + 8, size)
        start += 8 + size


def _parse(file: BinaryIO, path: Path) -> Font:
    header = file.read(12)
    if header[:4] != b"RIFF" or header[8:] != b"sfbk":
        raise _Damage("is not a SoundFont")
    places = {
        name: (position, size)
        for kind, start, length in _chunks(file, 12, os.fstat(file.fileno()).st_size)
        if kind in (b"INFO", b"sdta", b"pdta")
        for name, position, size in _chunks(file, start, start + length)
    }
    for name in (b"smpl", *_RECORDS):
        if name not in places:
            raise _Damage(f"is damaged: it has no {name.decode()} chunk")
    if sum(places[name][1] for name in _RECORDS) > limits.MAX_TABLE_BYTES:
        raise _Damage(f"its tables are larger than {limits.MAX_TABLE_BYTES:,} bytes")

    def content(name: bytes, most: int = limits.MAX_TABLE_BYTES) -> bytes:
        position, size = places.get(name, (0, 0))
        file.seek(position)
        return file.read(min(size, most))

    tables = {}
    for name, record in _RECORDS.items():
        if places[name][1] % struct.calcsize(record):
            raise _Damage(f"is damaged: its {name.decode()} chunk has a broken record")
        tables[name] = list(struct.iter_unpack(record, content(name)))
    if len(tables[b"phdr"]) - 1 > limits.MAX_PRESETS:
        raise _Damage(f"has more than {limits.MAX_PRESETS:,} presets")
    presets = _zone_lists(tables, b"phdr", INSTRUMENT, len(tables[b"inst"]) - 1)
    return Font(
        presets=[
            Preset(_text(name), program, bank, zones)
            for (name, program, bank, _), zones in zip(tables[b"phdr"], presets, strict=False)
        ],
        instruments=_zone_lists(tables, b"inst", SAMPLE, len(tables[b"shdr"]) - 1),
        samples=[_sample(path, record, *places[b"smpl"]) for record in tables[b"shdr"][:-1]],
        author=_text(content(b"IENG", 256)),
        licence=_text(content(b"ICOP", 256)),
    )


def _text(data: bytes) -> str:
    text = decode_text(data.partition(b"\0")[0])
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _slices(indices: list[int], table: list) -> list[list]:
    if indices != sorted(indices) or (indices and indices[-1] > len(table)):
        raise _Damage("is damaged: a zone points outside its table")
    return [table[first:stop] for first, stop in pairwise(indices)]


def _zone_lists(
    tables: dict[bytes, list], owners: bytes, link: int, targets: int
) -> list[list[FontZone]]:
    """The zones of each preset or instrument. `link` is the generator that ends a zone."""
    level = owners[:1]
    bags = tables[level + b"bag"]
    generators = _slices([bag[0] for bag in bags], tables[level + b"gen"])
    modulators = _slices([bag[1] for bag in bags], tables[level + b"mod"])
    contents = list(zip(generators, modulators, strict=True))
    lists = []
    for members in _slices([owner[-1] for owner in tables[owners]], contents):
        shared, zones = FontZone({}, {}, 0), []
        for index, (settings, routes) in enumerate(members):
            if len(routes) > limits.MAX_MODULATORS:
                raise _Damage(f"a zone has more than {limits.MAX_MODULATORS} modulators")
            own = {number: amount for number, amount in settings if number < 64}
            routed = {
                (a, to, b): (amount, kind == 2) for a, to, amount, b, kind in reversed(routes)
            }
            merged = ChainMap(routed, shared.modulators)
            zone = FontZone(shared.generators | own, merged, own.get(link, 0) & 0xFFFF)
            if link in own and zone.target >= targets:
                raise _Damage("is damaged: a zone names an instrument or sample that is not there")
            if link in own:
                zones.append(zone)
            elif index == 0:
                shared = zone
        lists.append(zones)
    return lists


def _sample(path: Path, record: tuple[int, ...], position: int, size: int) -> Sample | None:
    start, stop, loop_start, loop_stop, rate, root, correction, kind = record
    # A compressed sample is placed in bytes, and its loop counts from its own start.
    compressed = bool(kind & _COMPRESSED)
    width, origin = (1, 0) if compressed else (2, start)
    if (
        kind & _IN_ROM
        or not start < stop <= size // width + 1
        or not 0 < rate <= limits.HIGHEST_RATE
    ):
        return None
    if stop - start > limits.MAX_SAMPLE_VALUES:
        raise _Damage(f"a sample is longer than {limits.MAX_SAMPLE_VALUES:,} values")
    return Sample(
        path=path,
        offset_bytes=position + start * width,
        size_bytes=min((stop - start) * width, size - start * width),
        compressed=compressed,
        loop=(loop_start - origin, loop_stop - origin),
        rate=rate,
        root=root if root < 128 else 60,
        correction_cents=correction,
    )
