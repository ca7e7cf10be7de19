"""Bounds the memory that one file can claim, since a few bytes can describe a huge table."""

from instruments.errors import TimbrelError

# A value is one partial or band at one frame, and takes up to 4 bytes when it is played.
FREE_VALUES = 200_000_000
VALUES_FOR_A_BYTE = 100  # recorded instruments have 3 to 11
MOST_VALUES = 1_000_000_000


class Allowance:
    """What the notes of one file may still unpack to. A note counts once, however often used."""

    def __init__(self, file_bytes: int) -> None:
        self._most = min(FREE_VALUES + VALUES_FOR_A_BYTE * file_bytes, MOST_VALUES)
        self._spent = 0
        self._counted: set[object] = set()

    def spend(self, note: object, values: int, origin: str) -> None:
        if note in self._counted:
            return
        if self._spent + values > self._most:
            raise TimbrelError(f"{origin} takes the file past its limit of {self._most:,} values")
        self._spent += values
        self._counted.add(note)
