"""How the author of a library has its notes answer the player.

Notes of a folder have none of this: they follow the square law of velocity, one voice to a key.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SILENT_DB = -120.0
_TOLERANCE_DB = 0.15


@dataclass(frozen=True)
class Zone:
    """The keys and velocities, ends included, that an author gave to a note."""

    low_key: int
    high_key: int
    low_velocity: int
    high_velocity: int


@dataclass(frozen=True)
class Taper:
    """A gain for each MIDI value from 0 to 127, as straight lines in dB."""

    knots: tuple[tuple[int, float], ...] = ((0, 0.0),)  # a value and its gain, by rising value

    @classmethod
    def through(cls, gains: np.ndarray) -> "Taper":
        """From 128 amplitudes."""
        levels_db = 20 * np.log10(np.maximum(gains, 10 ** (SILENT_DB / 20)))
        kept = [0, 127]
        while True:
            errors = np.abs(np.interp(np.arange(128), kept, levels_db[kept]) - levels_db)
            if errors.max() <= _TOLERANCE_DB:
                break
            kept = sorted([*kept, int(errors.argmax())])
        knots = tuple((value, round(float(levels_db[value]), 2) + 0.0) for value in kept)
        return cls(knots[:1] if len({level for _, level in knots}) == 1 else knots)

    @cached_property
    def gains_db(self) -> np.ndarray:
        values, levels_db = zip(*self.knots, strict=True)
        return np.interp(np.arange(128), values, levels_db)


@dataclass(frozen=True)
class Fader:
    """A gain that follows a MIDI controller."""

    controller: int
    rest: int  # its value until the player moves it
    taper: Taper
    latches: bool = False  # it is read as a note starts, and picks notes more than it fades them


@dataclass(frozen=True)
class Rank:
    """Notes of which a stroke sounds one. Like an organ's, several ranks may sound together."""

    number: int = 0  # tells apart those that are otherwise alike
    faders: tuple[Fader, ...] = ()
    on_release: bool = False  # it sounds when the note is let go, as a damper does
    fall_db_per_second: float = 0.0  # of such a rank, for as long as the note was held
    with_key: bool = False  # such a rank sounds as the key comes up, though a pedal holds the note

    @property
    def is_usual(self) -> bool:
        """Whether pressing a key sounds it while no controller has been moved."""
        silenced = any(fader.taper.gains_db[fader.rest] <= SILENT_DB for fader in self.faders)
        return not (silenced or self.on_release)


@dataclass(frozen=True)
class Response:
    """Notes that share a zone, a rank and a turn are one sound at several velocities, and blend."""

    by_velocity: Taper  # the level, less its value at the note's own velocity
    by_key: Taper = Taper()  # added to the level
    rank: Rank = Rank()
    turn: int = 0  # its place among round robins
    off_by: int = 0  # the group of the chokes that silence it; 0 for none
    off_seconds: float = 0.0  # in which it then falls by 60 dB; 0 is at once


@dataclass(frozen=True)
class Choke:
    """A stroke in the zone silences the notes that are `off_by` the group."""

    zone: Zone
    group: int
    rank: Rank = Rank()  # when it acts
