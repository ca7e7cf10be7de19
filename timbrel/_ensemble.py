"""Engines that play as one.

A voicing holds for a whole engine, so a hybrid that was saved with its own needs an engine apart
from the other instruments of a song.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from instruments.model import Timbre
from player.controls import Control
from player.synthesis.engine import Engine, Voicing
from player.timbre.patch import Patch


class Ensemble:
    """Answers as an `Engine` does. A patch belongs to the first engine unless given a voicing."""

    def __init__(self, engines: Mapping[Voicing, Engine]) -> None:
        self._voicings = list(engines)
        self._engines = list(engines.values())
        self._owners: dict[Patch, int] = {}
        self.rate = self._engines[0].rate

    @property
    def now(self) -> int:
        return self._engines[0].now

    @property
    def voices(self) -> int:
        return sum(engine.voices for engine in self._engines)

    @property
    def stolen(self) -> int:
        return sum(engine.stolen for engine in self._engines)

    def work_offline(self, *, reverb: bool) -> None:
        for engine in self._engines:
            engine.work_offline(reverb=reverb)

    def patch(
        self, timbres: Sequence[Timbre], *, preload: bool = False, voicing: Voicing | None = None
    ) -> Patch:
        owner = 0 if voicing is None else self._voicings.index(voicing)
        patch = self._engines[owner].patch(timbres, preload=preload)
        self._owners[patch] = owner
        return patch

    def start(self, sample: int, channel: int, patch: Patch, *note: Any, **how: Any) -> int:
        owner = self._owners[patch]
        tag = self._engines[owner].start(sample, channel, patch, *note, **how)
        return tag * len(self._engines) + owner

    def release(self, sample: int, tag: int) -> None:
        own, owner = divmod(tag, len(self._engines))
        self._engines[owner].release(sample, own)

    def glide(self, sample: int, tag: int, pitch: float, velocity: float, seconds: float) -> None:
        own, owner = divmod(tag, len(self._engines))
        self._engines[owner].glide(sample, own, pitch, velocity, seconds)

    def press(self, sample: int, tag: int, dynamics: float) -> None:
        own, owner = divmod(tag, len(self._engines))
        self._engines[owner].press(sample, own, dynamics)

    def silence(self, sample: int, channel: int) -> None:
        for engine in self._engines:
            engine.silence(sample, channel)

    def set(self, sample: int, channel: int, control: Control, value: float) -> None:
        for engine in self._engines:
            engine.set(sample, channel, control, value)

    def render(self, count: int) -> np.ndarray:
        rows = self._engines[0].render(count)
        for engine in self._engines[1:]:
            rows += engine.render(count)
        return rows
