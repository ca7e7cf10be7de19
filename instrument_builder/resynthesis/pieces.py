"""Cuts a sound into the pieces that are analysed one at a time. None reaches across an attack."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from instrument_builder.resynthesis.grid import HOP

LONGEST = 128 * HOP  # a third of a second: a piece has one choice of windows
MARGIN = 32 * HOP  # how far a piece looks into its neighbour, where no attack parts them
JOIN = 2 * HOP  # half the gap over which such neighbours are blended
GUARD = 48  # samples between the last frame before an attack and the attack
DENSE_BLOCKS = 24  # after an attack every block is a frame; later, every other


@dataclass(frozen=True)
class Piece:
    start: int  # in samples
    stop: int
    struck: bool  # it starts at an attack, or with the sound
    cut: bool  # it stops at one, or with the sound

    @property
    def first(self) -> int:
        return self.start - (0 if self.struck else MARGIN)

    @property
    def last(self) -> int:
        return self.stop + (0 if self.cut else MARGIN)

    def frames(self) -> np.ndarray:
        """The samples at which its partials are kept."""
        begin = self.start + (0 if self.struck else JOIN)
        end = max(self.stop - (GUARD if self.cut else JOIN), begin + 1)
        places = np.arange(begin, max(end - GUARD, begin + 1), HOP)
        dense = DENSE_BLOCKS if self.struck else 0
        return np.concatenate([places[:dense], places[dense::2], [end]])

    def share(self) -> np.ndarray:
        """Its weight from `first` to `last`. Those of all pieces sum to one."""
        places = np.arange(self.first, self.last)
        rise = 1 if self.struck else (places - self.start + JOIN) / (2 * JOIN)
        fall = 1 if self.cut else (self.stop + JOIN - places) / (2 * JOIN)
        return np.clip(np.minimum(rise, fall), 0, 1).astype(np.float32)


def cut_pieces(attacks: np.ndarray, length: int) -> list[Piece]:
    pieces = []
    for start, stop in pairwise(np.unique([0, *attacks, length]).tolist()):
        cuts = np.linspace(start, stop, -((start - stop) // LONGEST) + 1).round().astype(int)
        pieces += [Piece(a, b, a == start, b == stop) for a, b in pairwise(cuts.tolist())]
    return pieces
