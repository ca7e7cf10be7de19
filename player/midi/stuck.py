"""Finds the notes of a song that nothing would end, and gives each a note-off.

A receiver cannot tell such a note from one that overlaps the next on its key, but a song is known
to its end. The lengths below are heuristics.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from player.midi.chart import CC
from player.midi.files.song import Song
from player.midi.sysex import reset_standard

_SHORTEST_HOLD_SECONDS = 2.0
_LONGEST_WAIT_SECONDS = 8.0  # for a note-off, where the channel has no ended note to go by
_HANDOVER_SECONDS = 0.06  # a note-off this soon after a key is struck again ends the note before
_ENDS_ALL = frozenset((CC.SOUND_OFF, *range(CC.NOTES_OFF, CC.POLY + 1)))


class Ending(NamedTuple):
    time: int
    before: float  # the place among the song's messages, for those of the same time
    port: int
    message: bytes


@dataclass
class _Channel:
    strokes: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # by key
    longest: int = 0  # of its ended notes
    last_ended: int = -1  # the latest of their note-ons


def missing_note_offs(song: Song) -> list[Ending]:
    """In order of time. Notes are named by the place of their note-on."""
    times, wait = song.times, _LONGEST_WAIT_SECONDS * song.units_per_second
    channels: dict[tuple[int, int], _Channel] = defaultdict(_Channel)
    latest: dict[tuple[int, int, int], int] = {}  # each key's last message
    following: dict[int, int] = {}  # the next note-on of a note's key, while it sounds
    reversed_pairs: set[int] = set()  # notes that come just after a note-off with nothing to end
    stray: set[int] = set()
    handovers: set[int] = set()  # note-offs that leave the newer note of their key sounding
    stuck: list[tuple[int, int | None]] = []  # and the all-notes-off that reaches each
    last_start = 0

    def abandon(channel: _Channel, at: int | None) -> None:
        stuck.extend((note, at) for notes in channel.strokes.values() for note in notes)
        channel.strokes.clear()

    for at, (message, port) in enumerate(zip(song.messages, song.ports, strict=True)):
        kind, number = message[0] >> 4, message[0] & 15
        if kind in (8, 9):
            channel, before = channels[port, number], latest.get((port, number, message[1]), -1)
            notes, latest[port, number, message[1]] = channel.strokes[message[1]], at
            if kind == 9 and message[2]:
                if notes:
                    following.setdefault(notes[-1], at)
                if before in stray and times[before] == times[at]:
                    reversed_pairs.add(at)
                notes.append(at)
                last_start = times[at]
            elif not notes:
                stray.add(at)
            elif (
                notes[-1] in following
                and before not in handovers
                and times[at] - times[before] > wait
            ):  # this is only a last sweep of all keys
                stuck.extend((note, None) for note in notes)
                notes.clear()
            else:
                note = notes.pop()
                if notes and times[at] - times[note] < _HANDOVER_SECONDS * song.units_per_second:
                    handovers.add(at)
                channel.longest = max(channel.longest, times[at] - times[note])
                channel.last_ended = max(channel.last_ended, note)
        elif kind == 0xB and message[1] in _ENDS_ALL:
            abandon(channels[port, number], at)
        elif kind == 0xF and reset_standard(message):
            for (own_port, _), channel in channels.items():
                if own_port == port:
                    abandon(channel, at)
    for channel in channels.values():
        abandon(channel, None)

    endings = []
    for note, swept in stuck:
        port, (status, key, _) = song.ports[note], song.messages[note]
        channel, ends = channels[port, status & 15], []
        if note in reversed_pairs:
            ends.append((times[note], note + 0.5))
        if note in following:
            ends.append((times[following[note]], following[note] - 0.5))
        hold = max(channel.longest, _SHORTEST_HOLD_SECONDS * song.units_per_second)
        limit = times[note] + int(hold if channel.last_ended >= 0 else wait)
        # A last chord rings on, and so does a note of a channel that ends all its notes at once.
        if limit < last_start and (swept is None or channel.last_ended > note):
            ends.append((limit, -math.inf))
        if ends and (swept is None or min(ends) < (times[swept], swept)):
            endings.append(Ending(*min(ends), port, bytes((0x80 | status & 15, key, 0))))
    return sorted(endings)
