"""Hands a song to a performer a block at a time, and lists the programs that it will need."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import cast

from instruments.errors import TimbrelError
from player.controls import CHANNELS, Control
from player.midi.commands import Commands
from player.midi.files.song import Song
from player.midi.performer import Performer, PerformerOptions
from player.midi.stuck import missing_note_offs
from player.midi.sysex import reset_standard

LONGEST_HOURS = 6
_RING_SECONDS = 2.0  # how long notes that are still held at the end of a song go on
_SWEEP_STEP_SECONDS = (0.005, 0.05)  # shortest and longest
_SWEEP_STEPS = 1000

Played = tuple[int, float, int, bytes]  # time, order within that time, port and message


@dataclass(frozen=True)
class Schedule:
    """Something to play. For commands that are already queued, give only the length."""

    length: int  # samples, not counting the tail
    # (count, start): queues the commands of the first `count` samples, from engine sample `start`
    feed: Callable[[int, int], None] | None = None
    channels: tuple[int, ...] = tuple(range(CHANNELS))  # those that get a stem
    cut: int | None = None  # the sample at which the output stops, tail or no tail


def check_length(song: Song, max_seconds: float | None) -> None:
    if max_seconds is None and song.seconds > LONGEST_HOURS * 3600:
        hours = song.seconds / 3600
        span = f"{hours / 24:,.0f} days" if hours >= 48 else f"{hours:.1f} hours"
        raise TimbrelError(
            f"{song.name}: claims to last {span}; to play its start, give --max-seconds"
        )
    if max_seconds is not None and not 0 < max_seconds < math.inf:
        raise TimbrelError(f"the maximum length must be above 0 seconds, not {max_seconds:g}")


def schedule_song(
    song: Song,
    performer: Performer,
    *,
    max_seconds: float | None = None,
    sweeps: Mapping[Control, tuple[float, float]] | None = None,
) -> Schedule:
    """A schedule that plays `song` once. `sweeps` move base values from first to last."""
    rate = performer.engine.rate
    check_length(song, max_seconds)
    cut = None if max_seconds is None else max(1, round(max_seconds * rate))
    length = song.sample(song.end, rate)
    length = length if cut is None else min(length, cut)
    ports = [performer.on_port(port) for port in range(song.port_count)]
    steps = _steps(song, played_messages(song), rate)
    if sweeps or performer.has_sweeps:
        steps = heapq.merge(_sweep_steps(length, rate), steps, key=itemgetter(0))
    waiting = next(steps, None)

    def feed(until: int, start: int) -> None:
        nonlocal waiting
        while waiting is not None and waiting[0] < until:
            sample, step = waiting
            if isinstance(step, tuple):
                ports[step[0]].send(start + sample, step[1])
            elif step is None:
                performer.release_all(start + sample)
            else:
                performer.sweep(start + sample, sweeps or {}, step)
            waiting = next(steps, None)

    return Schedule(length, feed, song.channels, cut)


def played_messages(song: Song) -> list[Played]:
    """Its messages, with what the song forgot.

    That is the note-offs of stuck notes, and the first port's opening reset for a port with none.
    """
    places = range(len(song.times))
    played: list[Played] = list(zip(song.times, places, song.ports, song.messages, strict=True))
    added: list[Played] = list(missing_note_offs(song))
    if song.port_count > 1:
        resets = [each for each in played if each[3][0] == 0xF0 and reset_standard(each[3])]
        for port in set(range(song.port_count)) - {each[2] for each in resets}:
            first_note = next((e[0] for e in played if e[2] == port and e[3][0] >> 4 == 9), 0)
            early = [message for time, _, own, message in resets if not own and time <= first_note]
            added += [(0, -1, port, message) for message in early[-1:]]
    return sorted(played + added) if added else played


_Step = tuple[int, tuple[int, bytes] | float | None]  # a message, the sweeps' progress, or the end


def _steps(song: Song, played: list[Played], rate: int) -> Iterator[_Step]:
    for time, _, port, message in played:
        yield song.sample(time, rate), (port, message)
    yield song.sample(song.end, rate) + round(_RING_SECONDS * rate), None


def _sweep_steps(length: int, rate: int) -> Iterator[_Step]:
    shortest, longest = (round(seconds * rate) for seconds in _SWEEP_STEP_SECONDS)
    for sample in range(0, length, max(shortest, min(longest, length // _SWEEP_STEPS))):
        yield sample, sample / length
    yield length, 1.0


def programs_used(
    song: Song, options: PerformerOptions | None = None
) -> list[tuple[int, int, int, bool]]:
    """Each (channel, bank, program, drums) that `choose_patch` will be asked for, in order."""
    return list(dict.fromkeys(choice for _, choice in choices_of_notes(song, options)))


def choices_of_notes(
    song: Song, options: PerformerOptions | None = None
) -> Iterator[tuple[int, tuple[int, int, int, bool]]]:
    """For each note-on, its place among the song's messages and its channel's choice."""
    performer = Performer(cast(Commands, _Mute()), lambda *choice: None, options)
    for _, place, port, message in played_messages(song):
        if message[0] >> 4 == 9 and message[2]:
            yield int(place), performer.on_port(port).choice(message[0] & 15)
        elif message[0] >> 4 in (0xB, 0xC, 0xF):
            performer.on_port(port).send(0, message)


class _Mute:
    """With no patch chosen, this is the only command that a performer gives."""

    def silence(self, sample: int, channel: int) -> None:
        pass
