"""Where a voice keeps its partials. Each has a slot: a column of these arrays."""

from instruments.kernels import record
from instruments.model import MAX_FREE, MAX_HARMONICS, MAX_MODES
from player.patch.records import MAX_TIMBRES, PARAMETERS

# Every timbre's modes, then their free partials, end where the harmonics start.
FIRST_HARMONIC = MAX_TIMBRES * (MAX_MODES + MAX_FREE)
SLOTS = FIRST_HARMONIC + MAX_HARMONICS

PARTIALS = record(
    stereo="i8",
    mode_slots=("i8", (MAX_TIMBRES,)),
    free_slots=("i8", (MAX_TIMBRES,)),
    first="i8",  # the slots that sound
    first_free="i8",
    last="i8",
    harmonics="i8",  # how many its sources can give
    ceiling="i8",  # no more of them than this are worth computing
    free_counts=("i8", (MAX_TIMBRES,)),  # how many of the free partials still sound
    stale="i8",  # its parameters are not yet those of its sources
    bias_count="i8",
    bias=("f4", (2, MAX_HARMONICS)),  # what matching by frequency adds to matching by number
    parameters=("f4", (PARAMETERS, SLOTS)),
    filter=("f4", (SLOTS,)),  # the gains of the tilt and of the balance of odd and even
    walk=("f4", (2, SLOTS)),  # of level and of phase
    carrier_hz=("f4", (SLOTS,)),
    turns=("f4", (2, SLOTS)),  # for each side, before the walk
    hz=("f4", (SLOTS,)),  # these three are what is sounded
    heard_turns=("f4", (2, SLOTS)),
    amplitude=("f4", (2, SLOTS)),
)
