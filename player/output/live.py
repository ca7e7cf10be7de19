"""Plays an engine on a sound card, through the same reverb and limiter as a file."""

import contextlib
import gc
import os
import sys
import threading
import time
import warnings
from collections import deque
from dataclasses import dataclass

import numpy as np

from instruments.errors import TimbrelError, TimbrelWarning
from player.midi.performer import Performer
from player.output.bridge import Inlet
from player.output.card import Card
from player.output.driver import Driver
from player.output.limiter import Limiter
from player.output.mix import Mix, Source
from player.output.offline import interleave
from player.output.reverb import Reverb
from player.output.server import building
from player.output.writer import AudioWriter

_BLOCK_RANGE = (16, 8192)
_FADE_SECONDS = 0.15
_CHORES_SECONDS = 0.1
_STALL_SECONDS = 3.0  # with no block for this long, the device has gone
_SWITCH_SECONDS = 0.0002  # the longest that another thread keeps the audio thread from Python
_METER_SECONDS = 0.3  # for the load and level readings to fall by 1/e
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
    also be True for every keyboard or False for none.
    """

    def __init__(
        self,
        *,
        audio: str | None = None,
        device: int | str | None = None,
        midi: bool | int | str = True,
        rate: int | None = None,
        block: int = 128,
    ) -> None:
        low, high = _BLOCK_RANGE
        if not low <= block <= high:
            raise TimbrelError(f"the block must be {low} to {high} samples, not {block}")
        self.card = Card(audio, device, midi, rate, block)
        self.rate = round(self.card.server.getSamplingRate())
        self.block: int = self.card.server.getBufferSize()
        if rate not in (None, self.rate):
            warnings.warn(f"JACK runs at {self.rate} Hz, not {rate}", TimbrelWarning, stacklevel=2)
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(self.card.close)
        self._error: Exception | None = None
        self._recording: AudioWriter | None = None
        self._recorded: deque[np.ndarray] = deque()
        self._closed = threading.Event()
        self._fade: float | None = None  # the gain, once closing has begun
        self._load = self._peak = self._began = 0.0
        self._late = 0

    def start(
        self,
        engine: Source,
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
        mix = mix or Mix()
        self._driver = Driver(engine, performer)
        self._gain = mix.gain
        self._limiter = Limiter(self.rate)
        self._rows = np.zeros((3, self.block), np.float32)
        self._build_graph(mix)
        if record is not None:
            self._recording = AudioWriter(record, self.rate, bits=bits)
        self._cleanup.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # a collection over everything loaded so far would outlast many blocks
        self._cleanup.callback(gc.unfreeze)
        self.card.listen(self._driver.send)
        self._began = time.perf_counter()
        chores = threading.Thread(target=self._do_chores, daemon=True)
        chores.start()
        self._cleanup.callback(chores.join)
        self._cleanup.callback(self._closed.set)
        self.card.server.start()
        self._cleanup.callback(self._fade_out)
        return self._driver

    def status(self) -> Status:
        """The readings now. Raises if the device has gone or the recording has failed."""
        if self._error is not None:
            raise self._error
        if not self._closed.is_set() and not self._running():
            raise TimbrelError(f"{self.card.name}: the audio device has stopped")
        level_db = max(_SILENCE_DB, 20 * float(np.log10(self._peak + 1e-12)))
        driver = self._driver
        return Status(driver.engine.voices, self._load, level_db, self._late, driver.song_seconds)

    @property
    def finished(self) -> bool:
        """Whether the song has ended and its last tail has died."""
        return not self._driver.playing and self.status().level_db <= _SILENCE_DB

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

    def _build_graph(self, mix: Mix) -> None:
        """The order of making is the order of running, so a note sounds in the block it came."""
        with building(self.card.server) as pyo:
            self._midi = pyo.RawMidi(self._driver.receive)
            self._first = pyo.CallAlways(self._before_reverb).play()
            self._reverb = Reverb(pyo, self.rate, self.block, mix.reverb) if mix.reverb else None
            self._second = pyo.CallAlways(self._after_reverb).play()
            self._inlet = Inlet(pyo, self.block, 2)
            self._inlet.signal.out()
        self._after_reverb()  # loads its kernels
        self._load, self._late = 0.0, 0

    def _before_reverb(self) -> None:
        self._began = time.perf_counter()
        try:
            self._rows = self._driver.render(self.block)
        except Exception as error:  # pyo would print it at every block
            self._error = self._error or error
            self._rows = np.zeros_like(self._rows)
        if self._reverb is not None:
            self._reverb.write(self._rows)

    def _after_reverb(self) -> None:
        if self._reverb is not None:
            self._reverb.add_to(self._rows)
        pair = self._limiter.process(self._rows[:2], self._gain)
        if self._fade is not None:
            ramp = self._fade - np.arange(1, self.block + 1) / (_FADE_SECONDS * self.rate)
            pair *= np.maximum(ramp, 0) ** 2
            self._fade = float(ramp[-1])
        self._inlet.write(pair)
        if self._recording is not None:
            self._recorded.append(pair)
        seconds = self.block / self.rate
        fall = 1 - min(1.0, seconds / _METER_SECONDS)
        self._peak = max(float(np.abs(pair).max()), self._peak * fall)
        load = (time.perf_counter() - self._began) / seconds
        self._load = max(load, self._load * fall)
        self._late += load > 1

    def _running(self) -> bool:
        recent = time.perf_counter() - self._began < _STALL_SECONDS
        return recent and bool(self.card.server.getIsBooted())

    def _fade_out(self) -> None:
        self._fade = 1.0
        while self._fade > -0.5 and self._running():  # past 0, so the card's buffer empties too
            time.sleep(0.01)

    def _do_chores(self) -> None:
        while not self._closed.wait(_CHORES_SECONDS):
            try:
                self._write_recording()
            except TimbrelError as error:
                self._error = error
            if self._running():
                self.card.connect_keyboards()

    def _write_recording(self) -> None:
        if self._recording is not None and self._recorded:
            blocks = [self._recorded.popleft() for _ in range(len(self._recorded))]
            try:
                self._recording.write(interleave(np.concatenate(blocks, axis=1)))
            except TimbrelError:
                self._recording = None
                raise
