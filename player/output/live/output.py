"""Plays an engine on a sound card, through the same effects and limiter as a file."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from instruments.errors import TimbrelError
from player.midi.performer import Performer
from player.output.interpreter import real_time
from player.output.live.clock import SampleClock
from player.output.live.driver import Driver
from player.output.live.governor import Governor
from player.output.live.graph import Graph
from player.output.live.keyboards.inputs import Keyboards
from player.output.live.loader import LoadingPerformer
from player.output.live.systems.devices import open_stream
from player.output.live.systems.stream import Request, Wanted
from player.output.mix import Mix, Renderer
from player.output.offline.render import interleave
from player.output.writer import AudioWriter
from player.synthesis.engine import Engine

Hear = Callable[[np.ndarray, int], None]  # a block of mono input, and the engine's sample

_CHORES_SECONDS = 0.05
_SILENCE_DB = -90.0


@dataclass(frozen=True)
class Status:
    voices: int
    load: float  # the recent peak of the share of a block's time spent computing it
    level_db: float  # the recent peak
    late_blocks: int  # those that took longer than they last
    song_seconds: float
    dropouts: int  # as the driver reports them
    thinning: bool  # whether quiet partials or voices are being left out, to keep up


class LiveOutput:
    """Opens the device. Build an engine at its `rate`, then call `start`. A context manager.

    `audio` is "jack", "portaudio", or None for JACK if it is running; JACK sets its own rate and
    block. `device`, `input` and `midi` take a number or part of a name from `list_devices`. The
    last two may be False for none, or True for the usual input and for every keyboard. Unless
    `urgent`, the default block is long.
    """

    def __init__(
        self,
        *,
        audio: str | None = None,
        device: int | str | None = None,
        input: Wanted = False,
        midi: Wanted = True,
        rate: int | None = None,
        block: int | None = None,
        urgent: bool = True,
    ) -> None:
        request = Request(True if device is None else device, input, rate, block, urgent)
        self.stream = open_stream(audio, request)
        self.rate = self.stream.rate
        self._cleanup = contextlib.ExitStack()
        self._keyboards: Keyboards | None = None
        self._graph: Graph | None = None
        self._recording: AudioWriter | None = None
        self._closed = threading.Event()
        self._clock = SampleClock(self.rate)
        try:
            self._keyboards = None if midi is False else Keyboards(self.stream, midi)
        except BaseException:
            self.close()
            raise

    @property
    def block(self) -> int:
        return self.stream.block

    @property
    def midi_inputs(self) -> list[str]:
        """The names of those that are open."""
        return self._keyboards.names if self._keyboards else []

    def describe(self) -> str:
        stream = self.stream
        return (
            f"Playing on {stream.name} ({stream.system}), {self.rate} Hz, blocks of {self.block},"
            f" latency {1000 * stream.latency_seconds:.1f} ms"
        ) + (f", hearing {stream.input_name}" if stream.input_name else "")

    def start(
        self,
        engine: Renderer,
        performer: Performer,
        mix: Mix | None = None,
        *,
        record: str | os.PathLike[str] | None = None,
        bits: int | None = None,
        hear: Hear | None = None,
    ) -> Driver:
        """Begin playing, and return the driver that takes messages, songs and base values.

        `choose_patch` will be called on the audio thread, so load every patch beforehand or give
        a `LoadingPerformer`. So will `hear`, with each block of the input, before the engine
        renders the block beside it.
        """
        if engine.rate != self.rate:
            raise ValueError(f"the device runs at {self.rate} Hz, the engine at {engine.rate} Hz")
        if isinstance(performer, LoadingPerformer):
            performer.give_way(self.stream.right_of_way)
            self._cleanup.callback(performer.close)
        self._driver = driver = Driver(engine, performer, self._clock)
        governor = None
        if isinstance(engine, Engine):
            engine.work_live()
            governor = Governor(engine)
        self._graph = graph = Graph(
            driver, mix or Mix(), self.block, record=record is not None, governor=governor
        )
        keyboards, clock = self._keyboards, self._clock

        def process(count: int, heard: np.ndarray | None) -> np.ndarray:
            began, now = time.perf_counter(), engine.now
            clock.tick(now + count, began)
            if hear is not None and heard is not None:
                hear(heard, now)
            return graph.render(count, keyboards.read(now, clock) if keyboards else (), began)

        if record is not None:
            self._recording = AudioWriter(record, self.rate, bits=bits)
        self._cleanup.enter_context(real_time())
        try:
            self.stream.start(process)
        except TimbrelError:
            if self._recording is not None:
                self._recording.discard()  # or an empty file would replace an older take
                self._recording = None
            raise
        if keyboards is not None:
            keyboards.scan()
        chores = threading.Thread(target=self._do_chores, args=(graph,), daemon=True)
        chores.start()
        self._cleanup.callback(chores.join, 5)
        self._cleanup.callback(self._closed.set)
        self._cleanup.callback(self._fade_out, graph)
        return driver

    def status(self) -> Status:
        """The readings now. Raises if the device has gone or the recording has failed."""
        self.stream.check()
        graph, driver = self._graph, self._driver
        assert graph is not None
        return Status(
            driver.engine.voices,
            graph.load,
            max(_SILENCE_DB, 20 * float(np.log10(graph.peak + 1e-12))),
            graph.late_blocks,
            driver.song_seconds,
            self.stream.dropouts,
            graph.governor is not None and graph.governor.thinning,
        )

    @property
    def finished(self) -> bool:
        """Whether the song has ended and its last tail has died."""
        return self.status().level_db <= _SILENCE_DB and not self._driver.playing

    def close(self) -> None:
        """Fade out, let go of the device and finish the recording."""
        with contextlib.ExitStack() as rest:
            if self._graph is not None:
                rest.callback(self._graph.close)
            if self._keyboards is not None:
                rest.callback(self._keyboards.close)
            rest.callback(self.stream.close)
            if self._graph is not None:  # before the device, whose driver may never let go
                rest.callback(self._finish_recording, self._graph)
            self._cleanup.close()

    def __enter__(self) -> "LiveOutput":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fade_out(self, graph: Graph) -> None:
        graph.fade = 1.0
        while graph.fade > -0.5 and self.stream.running:  # past 0, so the card's buffer empties
            time.sleep(0.01)

    def _do_chores(self, graph: Graph) -> None:
        self.stream.right_of_way.give()
        while not self._closed.wait(_CHORES_SECONDS):
            try:
                self._write_recording(graph)
                self.stream.check()
                if self._keyboards is not None:
                    self._keyboards.scan()
            except Exception as error:
                self.stream.failure = self.stream.failure or error

    def _write_recording(self, graph: Graph) -> None:
        if self._recording is not None and graph.recorded:
            blocks = [graph.recorded.popleft() for _ in range(len(graph.recorded))]
            try:
                self._recording.write(interleave(np.concatenate(blocks, axis=1)))
            except TimbrelError:
                self._recording = None
                raise

    def _finish_recording(self, graph: Graph) -> None:
        self._write_recording(graph)
        if self._recording is not None:
            recording, self._recording = self._recording, None
            recording.close()
