"""The records that every source hands to the analysis."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from instruments.model import Join
from instruments.response import Choke, Response

WARNING = "warning: "  # starts a remark that the sound will not be what its author meant


@dataclass(frozen=True)
class Recording:
    """Decoded audio: `samples` is float32 (channel, sample) with one or two channels."""

    samples: np.ndarray
    rate: int


@dataclass(frozen=True)
class Take:
    """One recorded note, not yet decoded. It is picklable, so that a worker can load it.

    Hints only guide the analysis. What an author states (in an SFZ, a SoundFont or a map) holds.
    """

    name: str  # relative to its source, with forward slashes; unique within a set
    load: Callable[[], Recording]  # raises TimbrelError with the cause

    pitch_hints: tuple[float, ...] = ()  # readings of the name or root key; may be octaves off
    dynamic_hint: float | None = None  # from pp, mf, vl3: louder is greater, within one set
    looped: bool = False  # has a sampler's loop, so its end is a cut and no release

    pitch: float | None = None  # the author's: the key at which it is heard as recorded
    velocity: int | None = None  # the author's: the velocity at which it is heard as recorded
    keys: tuple[int, int] | None = None  # the author's zone, both ends included
    velocities: tuple[int, int] | None = None
    as_loud_as_recorded: bool = False  # the author has set the levels: do not even them out
    attack_is_stated: bool = False  # the author has shaped it: do not hurry it
    sustains: bool | None = None  # True: the author holds it at a level for as long as the key
    release_seconds: float | None = None  # time to fall by 60 dB after note-off
    transposes: bool | None = None  # False: the same sound on each of its keys, as a drum
    one_shot: bool = False  # ignores note-off
    choke_group: int = 0  # a note silences the others of its group, as a hi-hat does
    response: Response | None = None


@dataclass(frozen=True)
class Skipped:
    name: str
    reason: str


@dataclass
class TakeSet:
    """The takes of one instrument."""

    name: str
    takes: list[Take]
    program: int | None = None  # 0 to 127, within a bank
    bank: int = 0  # 128 holds the drum kits, as in a SoundFont
    author: str = ""
    licence: str = ""
    skipped: list[Skipped] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # one line each, for the build summary
    chokes: tuple[Choke, ...] = ()
    joins: tuple[Join, ...] = ()
