"""The zones of MIDI Polyphonic Expression: which channels follow which manager."""

from player.controls import CHANNELS

LOWER, UPPER = 0, CHANNELS - 1  # the only channels that can manage a zone
MEMBER_BEND_SEMITONES = 48
MANAGER_BEND_SEMITONES = 2


class Zones:
    def __init__(self) -> None:
        self.members: dict[int, range] = {}  # by manager
        self.manager: dict[int, int] = {}  # by member

    def configure(self, manager: int, count: int) -> None:
        """Give a zone `count` members. The other zone shrinks to make room."""
        other = UPPER - manager
        counts = {manager: min(count, CHANNELS - 1)}
        counts[other] = min(len(self.members.get(other, ())), CHANNELS - 2 - count)
        ranges = {LOWER: range(1, 1 + counts[LOWER]), UPPER: range(UPPER - counts[UPPER], UPPER)}
        self.members = {each: members for each, members in ranges.items() if members}
        self.manager = {member: each for each, members in ranges.items() for member in members}
