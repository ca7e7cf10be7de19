"""Reads the root key and loop that a sampler stored in a WAV, AIFF or FLAC file."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

_MOST_CHUNKS = 256
_MOST_CHUNK_BYTES = 65_536
_WANTED = (b"smpl", b"inst", b"INST", b"MARK")


@dataclass(frozen=True)
class SamplerData:
    root: float | None = None
    loop: tuple[int, int] | None = None  # its first sample, and the one after its last


def read_sampler_data(path: Path) -> SamplerData:
    """What the file states; nothing if it has no such chunk or the chunk is damaged."""
    try:
        with open(path, "rb") as file:
            chunks = dict(_chunks(file))
        if b"smpl" in chunks:
            return _from_wav(chunks[b"smpl"])
        if b"INST" in chunks:
            return _from_aiff(chunks[b"INST"], chunks.get(b"MARK", b"\0\0"))
        if b"inst" in chunks:
            key, cents = struct.unpack_from("Bb", chunks[b"inst"])
            return _checked(key - cents / 100, 0, 0)
    except (OSError, struct.error):
        pass
    return SamplerData()


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    magic = file.read(4)
    if magic == b"fLaC":
        yield from _chunks_kept_in_flac(file)
    elif magic in (b"RIFF", b"FORM"):
        position = 12
        for _ in range(_MOST_CHUNKS):
            file.seek(position)
            if len(header := file.read(8)) < 8:
                return
            name, size = struct.unpack("<4sI" if magic == b"RIFF" else ">4sI", header)
            if name in _WANTED:
                yield name, file.read(min(size, _MOST_CHUNK_BYTES))
            position += 8 + size + size % 2


def _chunks_kept_in_flac(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """An encoder can keep each chunk of the original file in an application block."""
    for _ in range(_MOST_CHUNKS):
        (header,) = struct.unpack(">I", file.read(4))
        size = header & 0xFFFFFF
        end = file.tell() + size
        if header >> 24 & 0x7F == 2:
            block = file.read(min(size, _MOST_CHUNK_BYTES))
            if block[:4] in (b"riff", b"aiff") and block[4:8] in _WANTED:
                yield block[4:8], block[12:]
        if header >> 31:
            return
        file.seek(end)


def _from_wav(chunk: bytes) -> SamplerData:
    key, fraction, _, _, loops = struct.unpack_from("<5I", chunk, 12)
    first, last = struct.unpack_from("<2I", chunk, 44) if loops and len(chunk) >= 52 else (0, 0)
    return _checked(key + fraction / 2**32, first, last + 1)


def _from_aiff(chunk: bytes, marks: bytes) -> SamplerData:
    key, cents, mode, begin, end = struct.unpack_from(">Bb6xhhh", chunk)
    positions, offset = {}, 2
    while offset + 7 <= len(marks):
        mark, position, name_bytes = struct.unpack_from(">hIB", marks, offset)
        positions[mark] = position
        offset += 7 + name_bytes + (name_bytes + 1) % 2
    return _checked(key - cents / 100, positions.get(begin, 0), positions.get(end, 0) * (mode > 0))


def _checked(root: float, start: int, stop: int) -> SamplerData:
    return SamplerData(
        root if 1 <= root < 128 else None, (start, stop) if stop > start + 1 else None
    )
