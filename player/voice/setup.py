"""What all the voices of a mixer share: its constants, and scratch space."""

from instruments.bands import BANDS
from instruments.kernels import record
from instruments.model import MAX_HARMONICS
from player.voice.partials.record import SLOTS

NOISE_HOPS = 4  # hops between the shared frames of noise
RANDOM_COUNT = 1 << 14
SETUP = record(
    rate="f8",
    hop="i8",
    seed="u8",
    floor="f8",  # the amplitude under which a partial is skipped; 0 skips none
    random=("f4", (RANDOM_COUNT + SLOTS,)),  # uniform, with a variance of 1
    row=("f4", (MAX_HARMONICS + 3,)),  # scratch, from here on
    moved=("f4", (2, SLOTS)),
    lows=("u4", (MAX_HARMONICS,)),
    gains=("f4", (MAX_HARMONICS,)),
    bands=("f4", (3, BANDS)),
)
