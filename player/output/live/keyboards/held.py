"""What one MIDI input has left half done: keys and pedals that are down, and unfinished SysEx."""

from collections import Counter

from player.midi.chart import CC

_PEDALS = (CC.SUSTAIN, CC.SOSTENUTO, CC.SOFT)
_MOST_STRIKES = 256  # of one key; drum pads may never send a note-off
_LONGEST_SYSEX = 4096  # bytes; the longest that means anything here is a tuning of 520


class Held:
    """Counts the messages that would undo what has been sent."""

    def __init__(self) -> None:
        self.undoing: Counter[bytes] = Counter()
        self._sysex: bytes | None = None

    def follow(self, data: bytes) -> bytes | None:
        """Take what a driver has delivered, and return a whole message once there is one."""
        if not data or 0xF8 <= data[0] < 0xFF:  # clocks may come even in the middle of SysEx
            return None
        begun, self._sysex = self._sysex, None
        if data[0] == 0xF0 or (begun is not None and (data[0] < 0x80 or data[0] == 0xF7)):
            data = data if data[0] == 0xF0 or begun is None else begun + data
            if len(data) > _LONGEST_SYSEX:
                return None
            if data[-1] == 0xF7:
                return data
            self._sysex = data
            return None
        if len(data) == 3:
            self._count(data[0] >> 4, data[0] & 15, data[1], data[2])
        return data if data[0] > 0x7F else None

    def _count(self, kind: int, channel: int, first: int, second: int) -> None:
        if kind in (8, 9):
            off = bytes((0x80 | channel, first, 0))
            self._set(off, self.undoing[off] + (1 if kind == 9 and second else -1))
        elif kind == 0xB and first in _PEDALS:
            self._set(bytes((0xB0 | channel, first, 0)), second > 0)
        elif kind == 0xE:
            self._set(bytes((0xE0 | channel, 0, 64)), (first, second) != (0, 64))

    def _set(self, message: bytes, count: int) -> None:
        if count > 0:
            self.undoing[message] = min(count, _MOST_STRIKES)
        else:
            self.undoing.pop(message, None)
