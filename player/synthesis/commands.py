"""The commands that the engine's sender hands to its mixers."""

from enum import IntEnum
from typing import NamedTuple

from instruments.kernels import record


class Action(IntEnum):
    START = 0
    RELEASE = 1
    STOP = 2  # within a few milliseconds
    SILENCE = 3  # stops a whole channel
    GLIDE = 4
    PRESS = 5
    SET = 6
    TRIM = 7
    FADE = 8  # the voices of one rank, which `timbres` names, to the gain `value`
    CHOKE = 9  # the voices that are off by the group `control`
    JOIN = 10


class Command(NamedTuple):
    """An action reads the fields that the `Engine` method of its name takes."""

    sample: int
    action: int
    tag: int = 0
    channel: int = 0
    control: int = 0
    value: float = 0.0
    pitch: float = 0.0
    velocity: float = 0.0
    seconds: float = 0.0  # of a glide or a join
    from_pitch: float = 0.0
    timbres: int = 0  # the patch's address
    timbre_count: int = 0
    key: int = 0
    stroke: int = 0  # how often the key has been struck
    rank: int = 0  # counts the voices that start under one tag
    dip_db: float = 0.0
    noise_db: float = 0.0
    slurred: int = 0
    leaves: int = 0


COMMAND = record(
    **{name: "i8" if kind is int else "f8" for name, kind in Command.__annotations__.items()}
)
