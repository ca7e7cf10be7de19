"""Runs an engine in real time. Other threads reach it through a queue, so nothing waits."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from instruments.errors import TimbrelError
from player.controls import Control
from player.midi.files.song import Song
from player.midi.performer import Performer
from player.midi.schedule import Schedule, schedule_song
from player.output.mix import FIRST_STEM_ROW, Renderer
from player.synthesis.state import hop_for

_BUSY_VOICES = 48


def complete_message(message: Any) -> bytes:
    """A caller's message as bytes, checked here so that the audio thread need not complain."""
    try:
        data = bytes(list(message.bytes() if hasattr(message, "bytes") else message))
    except (TypeError, ValueError):
        data = b""
    if data[:1] == b"\xf0" and data[-1] == 0xF7:
        return data
    if data and data[0] > 0x7F and max(data[1:], default=0) < 0x80:
        kind = data[0] >> 4
        if data[0] > 0xF0 or (kind < 0xF and len(data) == (2 if kind in (0xC, 0xD) else 3)):
            return data
    raise TimbrelError(f"{message!r}: is not one complete MIDI message")


class Driver:
    """`render` belongs to the audio thread; the other methods may be called from any."""

    def __init__(self, engine: Renderer, performer: Performer) -> None:
        self.engine = engine
        self._performer = performer
        self._inbox: deque[bytes | Callable[[int], None]] = deque()
        self._song: tuple[int, Schedule] | None = None  # with the sample at which it began
        self._asked = self._begun = 0  # songs
        self._hop = hop_for(engine.rate)
        engine.render(0)  # loads the kernels before the audio thread needs them

    @property
    def playing(self) -> bool:
        """Whether a song, or a note of it, is still going."""
        return self._asked != self._begun or self._song is not None

    @property
    def song_seconds(self) -> float:
        song = self._song
        return 0.0 if song is None else (self.engine.now - song[0]) / self.engine.rate

    def send(self, message: bytes) -> None:
        """Play a MIDI message at the start of the next block that has time for it."""
        self._inbox.append(bytes(message))

    def call(self, function: Callable[[int], None]) -> None:
        """Run `function(sample)` on the audio thread before the next block. Keep it quick."""
        self._inbox.append(function)

    def set_base(self, control: Control, value: float, channel: int | None = None) -> None:
        self.call(lambda sample: self._performer.set_base(sample, control, value, channel))

    def play(
        self,
        song: Song,
        *,
        max_seconds: float | None = None,
        sweeps: Mapping[Control, tuple[float, float]] | None = None,
    ) -> None:
        """Start a song in place of any that is playing."""
        schedule = schedule_song(song, self._performer, max_seconds=max_seconds, sweeps=sweeps)

        def begin(sample: int) -> None:
            self._performer.release_all(sample)
            self._song = sample, schedule
            self._begun += 1

        self._asked += 1
        self.call(begin)

    def stop(self) -> None:
        """End the song, and release every note."""
        self.call(self._stop)

    def receive(self, status: int, first: int, second: int) -> None:
        """For pyo's RawMidi, which cuts SysEx short and so is trusted for channel messages only."""
        if 0x80 <= status < 0xF0 or status == 0xFF:
            self._inbox.append(b"\xff" if status == 0xFF else bytes((status, first, second)))

    def render(self, count: int) -> np.ndarray:
        """A new array, (row, sample): left, right and the reverb send."""
        now = self.engine.now
        # Held voices are computed a hop at a time, so short blocks are heavy and light by turns.
        # Starting a chord costs as much again, and so waits for the light block that follows.
        heavy = -now % self._hop < count <= self._hop // 2 and self.engine.voices >= _BUSY_VOICES
        for _ in range(len(self._inbox)):
            item = self._inbox[0]
            if heavy and isinstance(item, bytes) and b"\x90" <= item < b"\xa0":
                break
            self._inbox.popleft()
            if isinstance(item, bytes):
                self._performer.send(now, item)
            else:
                item(now)
        if self._song is not None:
            start, schedule = self._song
            if now - start >= (schedule.cut or np.inf):
                self._stop(now)
            elif now - start > schedule.length and not self.engine.voices:
                self._song = None
            elif schedule.feed is not None:
                schedule.feed(now - start + count, start)
        rows = self.engine.render(count)[:FIRST_STEM_ROW].copy()
        # One bad sample would ring in the reverb for ever.
        return rows if np.isfinite(rows.sum()) else np.zeros_like(rows)

    def _stop(self, sample: int) -> None:
        self._song = None
        self._performer.release_all(sample)
