"""What the outputs need of an engine, and the settings of the mix."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from instruments.errors import TimbrelError

SEND_ROW, CHORUS_ROW, FIRST_STEM_ROW = 2, 3, 4
STEM_ROWS = 3  # left, right and the send to the chorus
_GAIN_RANGE_DB = (-120.0, 60.0)
_LOUDNESS_RANGE_LUFS = (-60.0, -5.0)


class Renderer(Protocol):
    @property
    def rate(self) -> int: ...

    @property
    def now(self) -> int: ...

    @property
    def voices(self) -> int: ...

    @property
    def rows(self) -> int: ...

    def render(self, count: int) -> np.ndarray:
        """float32 (row, count): left, right, the sends to reverb and chorus, then any stems."""

    def render_soon(self, count: int) -> Callable[[], tuple[np.ndarray, int]]:
        """A function that waits for the same, and for the count of voices that is left then."""

    def finish(self) -> None:
        """Drop what `render_soon` still owes. Nothing is rendered after."""


@dataclass(frozen=True)
class Mix:
    reverb: float = 0.3  # 0 is dry
    gain_db: float = 0.0  # before the limiter
    chorus: float = 1.0  # of what the channels send to it
    loudness_lufs: float | None = None  # of the whole, in place of a gain; not for live playing

    def __post_init__(self) -> None:
        if not 0 <= self.reverb <= 1:
            raise TimbrelError(f"reverb must be 0 to 1, not {self.reverb:g}")
        low, high = _GAIN_RANGE_DB
        if not low <= self.gain_db <= high:
            raise TimbrelError(f"gain must be {low:g} to {high:g} dB, not {self.gain_db:g}")
        low, high = _LOUDNESS_RANGE_LUFS
        if self.loudness_lufs is not None and not low <= self.loudness_lufs <= high:
            raise TimbrelError(
                f"loudness must be {low:g} to {high:g} LUFS, not {self.loudness_lufs:g}"
            )
        if self.loudness_lufs is not None and self.gain_db:
            raise TimbrelError("gain and loudness both set the level; give one of them")

    @property
    def gain(self) -> float:
        return math.pow(10, self.gain_db / 20)
