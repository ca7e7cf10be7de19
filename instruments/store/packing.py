"""Whole numbers as a compressed stream: a byte each, and four more for the few that need them."""

import zlib

import numpy as np
from numpy.typing import ArrayLike

MAX_DECODED_BYTES = 16 << 20
_ESCAPE = 255
_OWN_CODE_BYTES = 200  # a run this long pays for a Huffman table of its own


class Damage(Exception):
    pass


class Writer:
    def __init__(self) -> None:
        self._runs: list[np.ndarray] = []

    def put(self, values: ArrayLike, unit: float = 1.0) -> None:
        whole = np.round(np.ravel(values) / unit).astype(np.int64)
        self._runs.append(((whole << 1) ^ (whole >> 63)).astype("<u4"))  # zigzag

    def put_steps(self, values: ArrayLike, unit: float = 1.0) -> None:
        """Each value as its difference from the one before."""
        self.put(np.diff(np.round(np.ravel(values) / unit), prepend=0))

    def finish(self) -> bytes:
        everything = np.concatenate(self._runs)
        large = everything[everything >= _ESCAPE]
        packer = zlib.compressobj(9, zlib.DEFLATED, 15, 9, zlib.Z_RLE)
        parts = [packer.compress(len(everything).to_bytes(4, "little"))]
        for run in self._runs:
            if len(run) >= _OWN_CODE_BYTES:
                parts.append(packer.flush(zlib.Z_BLOCK))
            parts.append(packer.compress(np.minimum(run, _ESCAPE).astype(np.uint8).tobytes()))
        parts.append(packer.compress(large.view(np.uint8).reshape(-1, 4).T.tobytes()))
        return b"".join([*parts, packer.flush()])


class Reader:
    def __init__(self, blob: bytes) -> None:
        unpacker = zlib.decompressobj()
        try:
            data = unpacker.decompress(blob, MAX_DECODED_BYTES)
        except zlib.error:
            raise Damage("its data fails its checksum") from None
        if not unpacker.eof:
            raise Damage(f"its data is cut off, or is over {MAX_DECODED_BYTES >> 20} MB")
        count = int.from_bytes(data[:4], "little")
        small = np.frombuffer(data[4 : 4 + count], np.uint8)
        large = np.flatnonzero(small == _ESCAPE)
        if len(data) != 4 + count + 4 * len(large):
            raise Damage("its data has the wrong length")
        planes = np.frombuffer(data[4 + count :], np.uint8).reshape(4, -1)
        # They are widened only as they are taken, since a blob may be mostly padding.
        self._numbers = _signed(small).view(np.int8).astype(np.int32)
        self._numbers[large] = _signed(planes.T.copy().view("<u4")[:, 0]).view(np.int32)
        self._at = 0

    def take(self, count: int) -> np.ndarray:
        self._at += count
        if self._at > len(self._numbers):
            raise Damage("its data ends early")
        return self._numbers[self._at - count : self._at].astype(np.int64)

    def take_steps(self, count: int) -> np.ndarray:
        return self.take(count).cumsum()

    def finish(self) -> None:
        if self._at != len(self._numbers):
            raise Damage("its data goes on after its end")


def _signed(zigzag: np.ndarray) -> np.ndarray:
    """In two's complement, though still of an unsigned type."""
    return (zigzag >> 1) ^ -(zigzag & 1)
