"""A MIDI file as timed messages."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from player.controls import CHANNELS, MOST_CHANNELS


@dataclass(frozen=True)
class Song:
    """Times are whole numbers of a unit in which every tick is exact, so nothing drifts."""

    name: str
    times: list[int] = field(repr=False)  # ascending, one for each message
    messages: list[bytes] = field(repr=False)  # channel messages and complete SysEx
    ports: list[int] = field(repr=False)  # of each message, counted from 0 with no gaps
    tracks: list[int] = field(repr=False)  # of each message
    track_names: tuple[bytes, ...] = field(repr=False)
    end: int
    units_per_second: int

    @property
    def seconds(self) -> float:
        return self.end / self.units_per_second

    @cached_property
    def channels(self) -> tuple[int, ...]:
        """The channels that play a note, counted from 0 and on through the ports."""
        pairs = zip(self.ports, self.messages, strict=True)
        used = {CHANNELS * port + (m[0] & 15) for port, m in pairs if m[0] >> 4 == 9 and m[2]}
        return tuple(sorted({channel % MOST_CHANNELS for channel in used}))

    @cached_property
    def port_count(self) -> int:
        return max(self.ports, default=0) + 1

    def faster(self, factor: float) -> "Song":
        ratio = Fraction(factor).limit_denominator(1_000_000)
        return replace(
            self,
            times=[time * ratio.denominator for time in self.times],
            end=self.end * ratio.denominator,
            units_per_second=self.units_per_second * ratio.numerator,
        )

    def sample(self, time: int, rate: int) -> int:
        """The sample nearest to a time."""
        return (2 * time * rate + self.units_per_second) // (2 * self.units_per_second)
