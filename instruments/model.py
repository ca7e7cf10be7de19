"""An instrument as parameters: never a waveform, so every part transposes, stretches and morphs.

Levels inside a note are in dB of RMS, relative to its loudest moment. Rows of a stereo note hold
the left channel and then the right.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntFlag

import numpy as np

from instruments.curves import Curves, Grid, Templates
from instruments.response import Choke, Response
from instruments.response import Zone as Zone

MAX_HARMONICS = 320
MAX_FREE = 128
MAX_MODES = 96
DRUM_BANK = 128
ONSET_TIMES = np.concatenate([[0.0], 0.0005 * 1.4 ** np.arange(15)])  # 0.5 ms to 56 ms


@dataclass(frozen=True, eq=False)
class Contour:
    """Pitch movement: `slow + depth * cos(2 pi turns)` cents around the note's frequency."""

    slow_cents: Curves
    vibrato_cents: Curves
    vibrato_turns: Curves

    def cents(self) -> np.ndarray:
        return self.slow_cents.dense()[0] + self.vibrato().real

    def vibrato(self) -> np.ndarray:
        """The vibrato as a turning arrow whose real part is heard, (frame,)."""
        return self.vibrato_cents.dense()[0] * np.exp(2j * np.pi * self.vibrato_turns.dense()[0])


@dataclass(frozen=True, eq=False)
class Partials:
    """The first `harmonics` are numbered from the fundamental and match those of other notes.

    The rest are free: modes of a bar or a drum, or strings that ring in sympathy.
    """

    harmonics: int
    ratios: np.ndarray  # (partial,) frequency over the note's
    levels_db: Templates  # (channel * partial, frame)
    drift_turns: Curves  # (channel * partial, frame) phase against the contour; starts the partial
    tremolo: np.ndarray  # (2, partial) dB for each cent of the vibrato's real and imaginary part
    walk_db: np.ndarray  # (partial,) RMS of the level's wander
    walk_turns: np.ndarray  # (partial,) RMS of the phase's wander
    walk_hz: np.ndarray  # (partial,) the width that the wander gives the partial


@dataclass(frozen=True, eq=False)
class Transient:
    """The first tens of milliseconds: a gain curve on the partials, and the modes of the body.

    A mode sounds as `amplitude * (1 - exp(-t / rise)) * exp(-t / decay) * cos(...)`.
    """

    gain: np.ndarray  # at ONSET_TIMES; it ends at 1
    frequencies_hz: np.ndarray  # (mode,)
    decay_seconds: np.ndarray
    rise_seconds: np.ndarray
    levels_db: np.ndarray  # (channel, mode)
    phase_turns: np.ndarray  # (channel, mode)


@dataclass(frozen=True, eq=False)
class Residual:
    grid: Grid
    levels_db: Templates  # (channel * band, frame) the power in each band
    coherence: np.ndarray  # (band,) correlation of left and right, from -1 to 1


@dataclass(frozen=True, eq=False)
class Sound:
    """The arrays of a note."""

    channels: int
    crest_db: float  # how far its loudest moment lies over its loudness
    grid: Grid
    contour: Contour
    partials: Partials
    transient: Transient
    residual: Residual


@dataclass(frozen=True)
class Landmarks:
    """Times are seconds from the onset, except the onset's own, which is within the take."""

    onset_seconds: float
    attack_seconds: float
    sustain_start_seconds: float
    sustain_end_seconds: float  # where the release began; the templates end here
    release_seconds: float  # to fall by 60 dB
    sustains: bool
    decay_db_per_second: float  # how a decaying note goes on after its templates


class Stated(IntFlag):
    """What an author gave, and the builder therefore leaves alone when takes are added."""

    NOTHING = 0
    PITCH = 1
    VELOCITY = 2
    LEVEL = 4
    ZONE = 8
    ATTACK = 16  # an envelope, which the player does not hurry
    EDITED = 32  # after the build, so that no new build of its source would give it again


@dataclass(frozen=True, eq=False)
class Note:
    """The model of one take. At `pitch` and `velocity` it is heard as it was recorded."""

    file: str
    pitch: float
    velocity: int
    frequency_hz: float  # of the fundamental, as it sounds
    recorded_db: float  # the take's loudness, in dB of full scale
    level_db: float  # the loudness at which it plays at its own velocity
    landmarks: Landmarks
    residual_db: float  # the share of the take's energy that the partials do not explain
    poor: bool  # the residual still holds tones, so the note may not sound like its take
    sound: Callable[[], Sound] = field(repr=False)  # unpacks the arrays, anew at each call
    transposes: bool = True
    one_shot: bool = False
    choke_group: int = 0
    zone: Zone | None = None
    stated: Stated = Stated.NOTHING
    dynamic: float | None = None  # what its name says of its strength; greater is louder
    response: Response | None = field(default=None, repr=False)  # only with a zone


@dataclass(frozen=True)
class Join:
    """How a player went from one note to the next."""

    interval: float  # signed semitones; 0 for a repeated note
    seconds: float  # how long the level is disturbed
    dip_db: float  # how far it falls
    glide_seconds: float  # how long the pitch is on its way
    noise_db: float  # the noise at the join, over that of the notes on each side


@dataclass(frozen=True, eq=False)
class Timbre:
    """One instrument's notes."""

    name: str
    notes: tuple[Note, ...] = field(repr=False)
    author: str = ""
    licence: str = ""
    program: int | None = None
    bank: int = 0
    formant_share: float = 0.5  # between notes: 0 matches partials by number, 1 by frequency
    longest_attack_seconds: float = math.inf  # slower ones are played faster; it is not stored
    settings: dict[str, object] = field(default_factory=dict)  # that it was saved with
    joins: tuple[Join, ...] = field(default=(), repr=False)
    # Release samples, and layers that are silent until a controller is moved.
    companions: tuple[Note, ...] = field(default=(), repr=False)
    chokes: tuple[Choke, ...] = field(default=(), repr=False)


def notes_and_companions(notes: Sequence[Note]) -> tuple[tuple[Note, ...], tuple[Note, ...]]:
    """A timbre always has notes, even if it is made of nothing but release samples."""
    others = dict.fromkeys(n for n in notes if n.response and not n.response.rank.is_usual)
    usual = tuple(note for note in notes if note not in others)
    return (usual, tuple(others)) if usual else (tuple(others), ())


@dataclass(frozen=True, eq=False)
class Hybrid:
    """Two to four timbres played as one voice, and the settings that they were saved with."""

    name: str
    timbres: tuple[Timbre, ...]
    settings: dict[str, object] = field(default_factory=dict)
