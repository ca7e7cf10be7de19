"""Plays an engine on a sound card, through the same reverb and limiter as a file."""

import contextlib
import os
import threading
import time
import warnings
from dataclasses import dataclass

import numpy as np

from instruments.errors import TimbrelError, TimbrelWarning
from player.midi.performer import Performer
from player.output.interpreter import real_time
from player.output.live.card import Card
from player.output.live.driver import Driver
from player.output.live.graph import Graph
from player.output.mix import Mix, Renderer
from player.output.offline.render import interleave
from player.output.writer import AudioWriter

_BLOCK_RANGE = (16, 8192)
_USUAL_BLOCK = {True: 128, False: 1024}  # by whether anyone is waiting for the sound
_CHORES_SECONDS = 0.1
_STALL_SECONDS = 3.0  # with no block for this long, the device has gone
_SILENCE_DB = -90.0


@dataclass(frozen=True)
class Status:
    voices: int
    load: float  # the recent peak of the share of a block's time spent computing it
    level_db: float  # the recent peak
    late_blocks: int  # those that took longer than they last
    song_seconds: float


class LiveOutput:
    """Opens the device. Build an engine at its `rate`, then call `start`. A context manager.

    `audio` is "jack", "portaudio", or None for JACK if it is running; JACK sets its own rate and
    block. `device` and `midi` take a number or part of a name from `list_devices`; `midi` may
    also be True for every keyboard or False for none. Unless `urgent`, the default block is long.
    """

    def __init__(
        self,
        *,
        audio: str | None = None,
        device: int | str | None = None,
        midi: bool | int | str = True,
        rate: int | None = None,
        block: int | None = None,
        urgent: bool = True,
    ) -> None:
        low, high = _BLOCK_RANGE
        if block is not None and not low <= block <= high:
            raise TimbrelError(f"the block must be {low} to {high} samples, not {block}")
        self.card = Card(audio, device, midi, rate, block or _USUAL_BLOCK[urgent])
        self.rate = round(self.card.server.getSamplingRate())
        self.block: int = self.card.server.getBufferSize()
        if rate not in (None, self.rate):
            warnings.warn(f"JACK runs at {self.rate} Hz, not {rate}", TimbrelWarning, stacklevel=2)
        if block not in (None, self.block):
            message = f"JACK runs with blocks of {self.block} samples, not {block}"
            warnings.warn(message, TimbrelWarning, stacklevel=2)
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(self.card.close)
        self._recording: AudioWriter | None = None
        self._closed = threading.Event()

    def start(
        self,
        engine: Renderer,
        performer: Performer,
        mix: Mix | None = None,
        *,
        record: str | os.PathLike[str] | None = None,
        bits: int | None = None,
    ) -> Driver:
        """Begin playing, and return the driver that takes messages, songs and base values.

        `choose_patch` will be called on the audio thread, so load every patch beforehand.
        """
        if engine.rate != self.rate:
            raise ValueError(f"the device runs at {self.rate} Hz, the engine at {engine.rate} Hz")
        self._driver = Driver(engine, performer)
        self._graph = Graph(self.card.server, self._driver, mix or Mix(), record=record is not None)
        if record is not None:
            self._recording = AudioWriter(record, self.rate, bits=bits)
        self._cleanup.enter_context(real_time())
        self.card.listen(self._driver.send)
        self._graph.began = time.perf_counter()
        chores = threading.Thread(target=self._do_chores, daemon=True)
        chores.start()
        self._cleanup.callback(chores.join)
        self._cleanup.callback(self._closed.set)
        self.card.server.start()
        self._cleanup.callback(self._fade_out)
        return self._driver

    def status(self) -> Status:
        """The readings now. Raises if the device has gone or the recording has failed."""
        graph, driver = self._graph, self._driver
        if graph.error is not None:
            raise graph.error
        if not self._closed.is_set() and not self._running():
            raise TimbrelError(f"{self.card.name}: the audio device has stopped")
        level_db = max(_SILENCE_DB, 20 * float(np.log10(graph.peak + 1e-12)))
        return Status(
            driver.engine.voices, graph.load, level_db, graph.late_blocks, driver.song_seconds
        )

    @property
    def finished(self) -> bool:
        """Whether the song has ended and its last tail has died."""
        return self.status().level_db <= _SILENCE_DB and not self._driver.playing

    def close(self) -> None:
        """Fade out, let go of the device and finish the recording."""
        self._cleanup.close()
        if self._recording is not None:
            self._write_recording()
        if self._recording is not None:
            recording, self._recording = self._recording, None
            recording.close()

    def __enter__(self) -> "LiveOutput":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _running(self) -> bool:
        recent = time.perf_counter() - self._graph.began < _STALL_SECONDS
        return recent and bool(self.card.server.getIsBooted())

    def _fade_out(self) -> None:
        self._graph.fade = 1.0
        while self._graph.fade > -0.5 and self._running():  # past 0, so the card's buffer empties
            time.sleep(0.01)

    def _do_chores(self) -> None:
        while not self._closed.wait(_CHORES_SECONDS):
            try:
                self._write_recording()
            except TimbrelError as error:
                self._graph.error = error
            if self._running():
                self.card.connect_keyboards()

    def _write_recording(self) -> None:
        recorded = self._graph.recorded
        if self._recording is not None and recorded:
            blocks = [recorded.popleft() for _ in range(len(recorded))]
            try:
                self._recording.write(interleave(np.concatenate(blocks, axis=1)))
            except TimbrelError:
                self._recording = None
                raise
