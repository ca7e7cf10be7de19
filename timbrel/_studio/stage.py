"""The sound of one page: its keys and its song, through the reverb and limiter of `render`.

The keys and the song have an engine each, so that a song's resets and controllers stay its own.
Methods named `prepare` are slow and may run in another thread; the rest belong to one thread.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from instruments.errors import TimbrelWarning
from instruments.model import Timbre
from player.controls import CHANNELS, Control
from player.midi.files.reader import read_song
from player.midi.files.song import Song
from player.midi.performer import Performer, PerformerOptions
from player.midi.ringing import joining, ring_seconds
from player.midi.schedule import LONGEST_HOURS, programs_used
from player.midi.state import DRUM_CHANNEL
from player.output.effects import Effects
from player.output.limiter import Limiter
from player.output.live.driver import Driver
from player.output.mix import SEND_ROW, Mix
from player.output.offline.render import interleave
from player.patch.patch import Patch
from timbrel._settings import DEFAULT_RATE
from timbrel._studio.knobs import all_controls
from timbrel._synth import Synth, new_engine

RATE = DEFAULT_RATE
BLOCK = 256
_SILENCE = 2e-5  # -94 dB
_QUIET_BLOCKS = RATE // 4 // BLOCK  # longer than any gap between the reverb's echoes


@dataclass(frozen=True)
class LoadedSong:
    """A song, with every General MIDI program that it asks for."""

    song: Song
    synth: Synth
    warnings: list[str]


class Stage:
    def __init__(self) -> None:
        self.reverb = Mix.reverb
        self._controls = all_controls({})
        self._patch: Patch | None = None
        self._patches = new_engine({"polyphony": 1})  # keeps them alive for all the other engines
        self._keys = self._new_keys()
        self._song: tuple[Driver, Performer] | None = None
        self._song_on_pad = False
        self._quiet_blocks = _QUIET_BLOCKS
        self._limiter = Limiter(RATE)
        self._effects = Effects(RATE, BLOCK, Mix(reverb=1.0))

    @property
    def resting(self) -> bool:
        """Whether there is only silence to come, until the next message."""
        return self._quiet_blocks >= _QUIET_BLOCKS

    @property
    def song_seconds(self) -> float | None:
        return self._song[0].song_seconds if self._song and self._song[0].playing else None

    def prepare_patch(self, timbres: Sequence[Timbre]) -> Patch:
        return self._patches.patch(timbres, preload=True)

    def choose(self, patch: Patch) -> None:
        """Notes that are sounding keep their instrument."""
        self._patch = patch
        self._keys[1].forget_patches()
        if self._song is not None:
            self._song[1].forget_patches()

    def send(self, message: bytes) -> None:
        self._keys[1].send(self._keys[0].engine.now, message)
        if self._keys[0].engine.voices:
            self._quiet_blocks = 0

    def shape(self, settings: Mapping[str, Any]) -> None:
        """Take checked settings in place of the last."""
        earlier, self._controls = self._controls, all_controls(settings)
        moved = {each: value for each, value in self._controls.items() if value != earlier[each]}
        driver, performer = self._keys
        for control, value in moved.items():
            performer.set_base(driver.engine.now, control, value)
        if self._song_on_pad:
            self._shape_song(moved)

    @staticmethod
    def prepare_song(path: Path) -> LoadedSong:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TimbrelWarning)
            song = read_song(path)
        synth = Synth(None, {}, preload=True)
        synth.load(programs_used(song, synth.options))
        return LoadedSong(song, synth, [str(each.message) for each in caught])

    def play(self, loaded: LoadedSong) -> None:
        """From its start, on a new engine."""

        def choose_patch(channel: int, bank: int, program: int, drums: bool) -> object:
            if self._song_on_pad and not drums:
                return self._patch
            return loaded.synth.patch(channel, bank, program, drums)

        engine = new_engine({})
        performer = Performer(engine, choose_patch, loaded.synth.options)
        self._song = Driver(engine, performer), performer
        self._song[0].play(loaded.song, max_seconds=LONGEST_HOURS * 3600)
        self.cast_song(self._song_on_pad)
        self._quiet_blocks = 0

    def cast_song(self, on_pad: bool) -> None:
        """Give the song's melodic channels to the pad, or back to General MIDI."""
        self._song_on_pad = on_pad
        if self._song is not None:
            self._song[1].forget_patches()
            self._shape_song(self._controls if on_pad else all_controls({}))

    def stop_song(self) -> None:
        if self._song is not None:
            self._song[0].stop()

    def render(self) -> np.ndarray:
        """The next block as float32 (sample, 2)."""
        rows = self._keys[0].render(BLOCK)
        if self._song is not None:
            rows += self._song[0].render(BLOCK)
            if not self._song[0].playing and not self._song[0].engine.voices:
                self._song = None
        rows[SEND_ROW] *= self.reverb
        self._effects.add_to(rows)
        pair = self._limiter.process(rows[:2])
        busy = self._song or self._keys[0].engine.voices or np.abs(pair).max() > _SILENCE
        self._quiet_blocks = 0 if busy else self._quiet_blocks + 1
        return interleave(pair)

    def close(self) -> None:
        self._effects.close()

    def _new_keys(self) -> tuple[Driver, Performer]:
        engine = new_engine({})
        options = PerformerOptions(
            base=self._controls, drums=False, ring_seconds=ring_seconds, joining=joining
        )
        performer = Performer(engine, lambda *_: self._patch, options)
        return Driver(engine, performer), performer

    def _shape_song(self, controls: Mapping[Control, float]) -> None:
        if self._song is not None:
            for control, value in controls.items():
                for channel in set(range(CHANNELS)) - {DRUM_CHANNEL}:
                    self._song[0].set_base(control, value, channel)


def warm_up(timbre: Timbre) -> None:
    """Load or compile every kernel, so that the first key does not have to."""
    stage = Stage()
    try:
        stage.choose(stage.prepare_patch([timbre]))
        stage.send(bytes((0x90, 60, 100)))
        stage.render()
    finally:
        stage.close()
