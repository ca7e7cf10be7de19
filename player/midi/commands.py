"""What MIDI playing needs of an engine. Times are absolute samples, in non-decreasing order."""

from collections.abc import Mapping
from typing import Any, Protocol

from player.controls import Control
from player.midi.transitions import Transition


class Commands(Protocol):
    """Velocities are in MIDI units, 1 to 127."""

    @property
    def rate(self) -> int: ...

    def start(
        self,
        sample: int,
        channel: int,
        patch: Any,
        pitch: float,
        velocity: float,
        *,
        key: int,
        glide_from: float | None = None,
        glide_seconds: float = 0.0,
    ) -> int: ...

    def release(self, sample: int, tag: int) -> None: ...

    def lift(self, sample: int, tag: int) -> None: ...

    def silence(self, sample: int, channel: int) -> None: ...

    def glide(
        self, sample: int, tag: int, pitch: float, velocity: float, seconds: float
    ) -> None: ...

    def join(
        self, sample: int, tag: int, transition: Transition, *, leaves: bool = False
    ) -> None: ...

    def press(self, sample: int, tag: int, dynamics: float) -> None: ...

    def trim(self, sample: int, tag: int, control: Control, value: float) -> None: ...

    def move_faders(self, sample: int, channel: int, controllers: Mapping[int, int]) -> None: ...

    def set(self, sample: int, channel: int, control: Control, value: float) -> None: ...
