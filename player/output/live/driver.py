"""Runs an engine in real time. Other threads reach it through a queue, so nothing waits."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from operator import itemgetter
from typing import Any

import mido
import numpy as np

from instruments.errors import TimbrelError
from player.controls import Control
from player.midi.files.song import Song
from player.midi.performer import Performer
from player.midi.schedule import Schedule, schedule_song
from player.output.live.clock import SampleClock
from player.output.live.loader import LoadingPerformer, is_note
from player.output.mix import FIRST_STEM_ROW, Renderer

Event = tuple[int, bytes | Callable[[int], None]]  # a sample, and a message or a call

# A flood is spread over blocks so that none is late. These are the samples that an event uses up.
_NOTE_SAMPLES, _EVENT_SAMPLES = 5, 1
_LEAST_ROOM = 128
_ABSURD_LEVEL = 1e5


def complete_message(message: Any) -> bytes:
    """A caller's message as bytes, checked here so that the audio thread need not complain."""
    try:
        data = bytes(list(message.bytes() if hasattr(message, "bytes") else message))
        if data[0] >= 0xF0:  # of these only SysEx and the reset are read
            whole = data[0] != 0xF0 or data[-1] == 0xF7
        else:
            whole = len(mido.Message.from_bytes(data)) == len(data)
    except (TypeError, ValueError, IndexError):
        whole = False
    if not whole:
        raise TimbrelError(f"{message!r}: is not one complete MIDI message")
    return data


class Driver:
    """`render` belongs to the audio thread; the other methods may be called from any.

    What they ask for happens at the start of the next block, or, given a `clock` that the
    audio thread keeps, a constant time after the call.
    """

    def __init__(
        self, engine: Renderer, performer: Performer, clock: SampleClock | None = None
    ) -> None:
        self.engine = engine
        self._performer, self._clock = performer, clock
        self._inbox: deque[Event] = deque()
        self._latest = 0  # the sample of the last that was posted
        self._due: deque[Event] = deque()
        self._song: tuple[int, Schedule] | None = None  # with the sample at which it began
        self._asked = self._begun = 0  # songs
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
        self._post(bytes(message))

    def call(self, function: Callable[[int], None]) -> None:
        """Run `function(sample)` on the audio thread before its block. Keep it quick."""
        self._post(function)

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
            self._post(b"\xff" if status == 0xFF else bytes((status, first, second)))

    def render(self, count: int, arrived: Iterable[Event] = ()) -> np.ndarray:
        """A new array, (row, sample): the two sides, then the sends.

        `arrived` holds the messages that the audio thread has read for itself.
        """
        now, due = self.engine.now, self._due
        fresh = [*(self._inbox.popleft() for _ in range(len(self._inbox))), *arrived]
        due.extend(sorted(fresh, key=itemgetter(0)))
        sample = now
        if isinstance(self._performer, LoadingPerformer):
            self._performer.catch_up(now)
        room = max(count, _LEAST_ROOM)
        while due and due[0][0] < now + count and room > 0:
            asked, item = due.popleft()
            sample = max(sample, asked)
            self._feed_song(sample)
            if isinstance(item, bytes):
                room -= _NOTE_SAMPLES if is_note(item) else _EVENT_SAMPLES
                self._performer.send(sample, item)
            else:
                item(sample)
        if self._song is not None:
            start, schedule = self._song
            if now - start >= (schedule.cut or np.inf):
                self._stop(sample)
            elif now - start > schedule.length and not self.engine.voices:
                self._song = None
        self._feed_song(now + count)
        rows = self.engine.render(count)[:FIRST_STEM_ROW]
        # One bad sample would ring in the reverb for ever.
        return rows if np.abs(rows).max(initial=0) < _ABSURD_LEVEL else np.zeros_like(rows)

    def _post(self, item: bytes | Callable[[int], None]) -> None:
        """The clock may step back a little, which must not put a note-off before its note."""
        if self._clock is not None:
            self._latest = max(self._latest, self._clock.now())
        self._inbox.append((self._latest, item))

    def _feed_song(self, until: int) -> None:
        if self._song is not None and self._song[1].feed is not None:
            self._song[1].feed(until - self._song[0], self._song[0])

    def _stop(self, sample: int) -> None:
        self._song = None
        self._performer.release_all(sample)
