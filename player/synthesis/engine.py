"""The one engine behind files, live playing and the studio: timed commands in, samples out."""

import math
import mmap
import os
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from instruments.model import Timbre
from instruments.response import Rank
from player.controls import CHANNELS, MOST_CHANNELS, Control
from player.midi.transitions import Transition
from player.patch.patch import Patch, TimbreTables
from player.patch.ranks import fader_gain
from player.synthesis import state
from player.synthesis.commands import COMMAND, Action, Command
from player.synthesis.lanes import Crew, Lane, Rendered

_NO_COMMANDS = np.zeros(0, COMMAND)


class _PlayedRange:
    """The pitches that a channel has played and bent to, whose notes must be loaded."""

    def __init__(self) -> None:
        self.lowest_bend = self.highest_bend = 0.0
        self.pitches: dict[Patch, tuple[float, float]] = {}

    def cover(self, patch: Patch, key: int, low: float, high: float) -> None:
        was_low, was_high = self.pitches.get(patch, (low, high))
        low, high = self.pitches[patch] = min(low, was_low), max(high, was_high)
        for part in patch.parts:
            part.require(key, low + self.lowest_bend, high + self.highest_bend)


class Engine:
    """Commands carry their sample, in order; one that is late takes effect at once.

    One thread may send commands while another renders. Sending a note unpacks what it needs,
    unless its patch was preloaded. Stems are made for the channels of the first `ports` alone.
    """

    def __init__(
        self,
        *,
        rate: int = 48_000,
        polyphony: int = 256,
        seed: int | None = None,
        stems: bool = False,
        ports: int = 1,
        skip_inaudible: bool = True,
    ) -> None:
        self.rate, self.polyphony = rate, polyphony
        self.now = 0
        setup = state.new_setup(rate, int.from_bytes(os.urandom(8)) if seed is None else seed)
        setup["floor"] = self._floor = state.INAUDIBLE * skip_inaudible
        self._channels = min(CHANNELS * ports, MOST_CHANNELS) if stems else MOST_CHANNELS
        self.rows = state.STEMS + state.STEM_ROWS * self._channels * stems
        self._patches: dict[tuple[Timbre, ...], Patch] = {}
        self._lane = Lane(setup, state.new_mixer(rate, polyphony, stems), self.rows, self._patches)
        self._crew = Crew(self._lane)
        self._sends, self._finished = True, False
        self._strokes: Counter[tuple[int, int]] = Counter()
        self._commands: deque[Command] = deque()
        self._tags = self._starts = self._begun = 0
        self._loaded: dict[Timbre, TimbreTables] = {}
        self._ranges: dict[int, _PlayedRange] = defaultdict(_PlayedRange)
        self._last_started: dict[int, tuple[_PlayedRange, list[Patch], int]] = {}
        self._controllers: dict[int, Mapping[int, int]] = defaultdict(dict)
        self._faded: dict[int, dict[Patch, tuple[Rank, float]]] = defaultdict(dict)
        self._held: dict[int, tuple[Patch, Command]] = {}  # notes whose release will do something
        self._lifted: set[int] = set()  # those of them that only a pedal holds

    @property
    def voices(self) -> int:
        """How many are sounding or still to start."""
        return int(self._lane.active[0]) + self._starts - self._begun

    @property
    def stolen(self) -> int:
        return int(self._lane.mixer["stolen"][0])

    def work_offline(self, *, reverb: bool) -> None:
        """Before the first command: use a second core, and make no send unless it is wanted."""
        self._sends = reverb
        self._crew.split()

    def work_live(self) -> None:
        """Even out the work of blocks that are shorter than a hop."""
        self._lane.mixer["spreads"] = 1
        # The first touch of a voice's memory can take the system longer than a block lasts.
        self._lane.voices.view(np.uint8)[:: mmap.PAGESIZE] += 0

    def thin(self, floor: float, voices: int) -> None:
        """Between blocks: skip what is fainter than `floor`, and fade all but the loudest."""
        self._lane.setup["floor"] = max(floor, self._floor)
        self._lane.mixer["polyphony"] = min(voices, self.polyphony)

    def sounding_patches(self) -> list[Patch]:
        """Between blocks: those whose tables a voice is reading, or is about to."""
        lane = self._lane
        active = lane.mixer["order"][0, : lane.active[0]]
        used = set(lane.voices["blend"]["timbres"][active].tolist())
        used.update(command.timbres for command in self._commands)
        patches = list(self._patches.values())  # another thread may be adding one
        return [patch for patch in patches if not used.isdisjoint(patch.addresses)]

    def patch(self, timbres: Sequence[Timbre], *, preload: bool = False) -> Patch:
        """One timbre, or a hybrid of up to four. The engine keeps it for as long as it lives."""
        key = tuple(timbres)
        for timbre in key:
            if timbre not in self._loaded:
                self._loaded[timbre] = TimbreTables(timbre, state.hop_for(self.rate) / self.rate)
            if preload:
                self._loaded[timbre].load_all()
        if key not in self._patches:
            self._patches[key] = Patch([self._loaded[timbre] for timbre in key])
        return self._patches[key]

    def start(
        self,
        sample: int,
        channel: int,
        patch: Patch,
        pitch: float,
        velocity: float,
        *,
        key: int,
        glide_from: float | None = None,
        glide_seconds: float = 0.0,
    ) -> int:
        """Returns the tag by which later commands name the voice, or those of all its ranks."""
        first = pitch if glide_from is None or glide_seconds <= 0 else glide_from
        self._tags += 1
        self._strokes[channel, key] += 1
        command = Command(
            sample,
            Action.START,
            self._tags,
            channel,
            value=1.0,
            pitch=pitch,
            velocity=velocity,
            seconds=glide_seconds,
            from_pitch=first,
            key=key,
            stroke=self._strokes[channel, key],
        )
        self._choke(patch, command, on_release=False)
        if patch.chart:
            ranks = patch.chart.pressed(key, velocity, self._controllers[channel])
            started = self._start_ranks(patch, ranks, command)
            if patch.chart.acts_on_release:
                self._held[self._tags] = patch, command
        else:
            if patch.charts:
                patch = patch.of_ranks(
                    *(p.chart.loudest(key, velocity) if p.chart else None for p in patch.parts)
                )
            self._start(patch, command)
            started = [patch]
        self._last_started[self._tags % 4096] = self._played(channel), started, key
        return self._tags

    def _start(self, patch: Patch, command: Command) -> None:
        low, high = sorted((command.from_pitch, command.pitch))
        self._played(command.channel).cover(patch, command.key, low, high)
        self._starts += 1
        self._commands.append(
            command._replace(timbres=patch.address, timbre_count=len(patch.parts))
        )

    def _start_ranks(
        self, patch: Patch, ranks: list[Rank], command: Command, held_seconds: float = 0.0
    ) -> list[Patch]:
        started = [patch.of_ranks(rank) for rank in ranks]
        for number, (rank, own) in enumerate(zip(ranks, started, strict=True)):
            gain = fader_gain(rank, self._controllers[command.channel])
            if rank.on_release:
                gain *= 10 ** (-rank.fall_db_per_second * held_seconds / 20)
            elif rank.faders:
                self._faded[command.channel][own] = rank, gain
            self._start(own, command._replace(value=gain, rank=number))
        return started

    def _choke(self, patch: Patch, command: Command, *, on_release: bool) -> None:
        sample, channel = command.sample, command.channel
        for chart in patch.charts:
            stroke = command.key, command.velocity, self._controllers[channel]
            for group in sorted(chart.choked(*stroke, on_release=on_release) - {0}):
                self._commands.append(Command(sample, Action.CHOKE, 0, channel, group))

    def move_faders(self, sample: int, channel: int, controllers: Mapping[int, int]) -> None:
        """Give a channel's MIDI controllers, for the instruments whose authors made use of them."""
        self._controllers[channel] = controllers = dict(controllers)
        for own, (rank, before) in self._faded[channel].items():
            if (gain := fader_gain(rank, controllers)) != before:
                self._faded[channel][own] = rank, gain
                self._commands.append(
                    Command(sample, Action.FADE, 0, channel, value=gain, timbres=own.address)
                )

    def release(self, sample: int, tag: int) -> None:
        self._commands.append(Command(sample, Action.RELEASE, tag))
        if tag in self._held:
            self.lift(sample, tag)
            self._let_go(sample, *self._held.pop(tag), with_key=False)
            self._lifted.remove(tag)

    def lift(self, sample: int, tag: int) -> None:
        """The key comes up, though a pedal may hold its note."""
        if tag in self._held and tag not in self._lifted:
            self._lifted.add(tag)
            self._let_go(sample, *self._held[tag], with_key=True)

    def _let_go(self, sample: int, patch: Patch, struck: Command, *, with_key: bool) -> None:
        assert patch.chart is not None
        self._tags += 1
        command = struck._replace(
            sample=sample, tag=self._tags, from_pitch=struck.pitch, seconds=0.0
        )
        if not with_key:
            self._choke(patch, command, on_release=True)
        ranks = patch.chart.released(struck.key, struck.velocity, self._controllers[struck.channel])
        ranks = [rank for rank in ranks if rank.with_key == with_key]
        self._start_ranks(patch, ranks, command, max(sample - struck.sample, 0) / self.rate)

    def stop(self, sample: int, tag: int) -> None:
        self._held.pop(tag, None)
        self._lifted.discard(tag)
        self._commands.append(Command(sample, Action.STOP, tag))

    def silence(self, sample: int, channel: int) -> None:
        self._held = {tag: each for tag, each in self._held.items() if each[1].channel != channel}
        self._lifted &= self._held.keys()
        self._commands.append(Command(sample, Action.SILENCE, channel=channel))

    def glide(self, sample: int, tag: int, pitch: float, velocity: float, seconds: float) -> None:
        if tag % 4096 in self._last_started:
            played, patches, key = self._last_started[tag % 4096]
            for patch in patches:
                played.cover(patch, key, pitch, pitch)
        if tag in self._held:  # it is let go from where it then is
            patch, struck = self._held[tag]
            key = struck.key + round(pitch - struck.pitch)
            self._held[tag] = patch, struck._replace(pitch=pitch, key=key)
        self._commands.append(
            Command(sample, Action.GLIDE, tag, pitch=pitch, velocity=velocity, seconds=seconds)
        )

    def join(self, sample: int, tag: int, transition: Transition, *, leaves: bool = False) -> None:
        """Dip a voice as a player does between notes. One that has just started arrives in the
        dip; one that is sounding `leaves` in it or else goes on, though it had been released."""
        self._commands.append(
            Command(
                sample,
                Action.JOIN,
                tag,
                seconds=transition.seconds,
                dip_db=transition.dip_db,
                noise_db=transition.noise_db,
                slurred=transition.slurred,
                leaves=leaves,
            )
        )

    def press(self, sample: int, tag: int, dynamics: float) -> None:
        self._commands.append(Command(sample, Action.PRESS, tag, value=dynamics))

    def trim(self, sample: int, tag: int, control: Control, value: float) -> None:
        """Set one voice off from its channel: a factor for gain and sends, an offset for others."""
        self._commands.append(Command(sample, Action.TRIM, tag, control=control, value=value))

    def set(self, sample: int, channel: int, control: Control, value: float) -> None:
        if not math.isfinite(value) or (control == Control.SEND and not self._sends):
            return
        played = self._played(channel)
        if control == Control.BEND and not played.lowest_bend <= value <= played.highest_bend:
            played.lowest_bend = min(played.lowest_bend, value)
            played.highest_bend = max(played.highest_bend, value)
            for patch, (low, high) in played.pitches.items():
                played.cover(patch, round(low), low, high)
        low, high = control.row.limits
        value = min(max(value, low), high)
        self._commands.append(Command(sample, Action.SET, 0, channel, control, value))

    def render(self, count: int) -> np.ndarray:
        """The next samples as float32 (row, sample).

        Rows 0 and 1 are the dry sides, and rows 2 and 3 the sends to the reverb and the chorus.
        With stems, each channel's two sides and its send to the chorus follow.
        """
        if self._crew.is_split:
            return self.render_soon(count)()[0]
        return self._lane.render(self._take_due(count), count)[0]

    def render_soon(self, count: int) -> Callable[[], Rendered]:
        """Returns a function that waits for the samples, which other threads make meanwhile.

        It also gives the count of voices that are then sounding or still to start.
        """
        commands = self._take_due(count)
        return self._crew.render(commands, count, self._starts - self._begun)

    def finish(self) -> None:
        """Drop what `render_soon` still owes, and end its threads. Nothing is rendered after.

        Voices and tables go too, or a program that renders in a loop would hold those of every
        engine that the collector of cycles has not yet reached.
        """
        self._finished = True
        self._crew.dismiss()
        for tables in self._loaded.values():
            tables.unload()

    def _take_due(self, count: int) -> np.ndarray:
        if self._finished:
            raise RuntimeError("this engine has finished")
        self.now += count
        queue, due = self._commands, []
        while queue and queue[0].sample < self.now:
            due.append(queue.popleft())
        if not due:
            return _NO_COMMANDS
        self._begun += sum(command.action == Action.START for command in due)
        return np.array(due, COMMAND)

    def _played(self, channel: int) -> _PlayedRange:
        if not 0 <= channel < self._channels:  # the kernels would not check
            raise ValueError(f"this engine has no channel {channel}")
        return self._ranges[channel]
