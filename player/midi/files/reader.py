"""Reads MIDI files as people have saved them, and turns ticks into exact time."""

import os
import warnings
from operator import itemgetter
from pathlib import Path
from typing import TypeAlias

import mido

from instruments.errors import TimbrelError, TimbrelWarning
from player.midi.files.ports import port_of_each_event
from player.midi.files.song import Song
from player.midi.files.through_mido import decode_tracks, tracks_of
from player.midi.files.tolerant import salvage_tracks
from player.midi.files.tracks import Track
from player.midi.sysex import reset_standard

SongSource: TypeAlias = str | os.PathLike[str] | bytes | mido.MidiFile
_Event = tuple[int, bytes, int, int]  # tick or time, message, port, track

MAX_BYTES = 64 << 20
_DEFAULT_TEMPO = 500_000  # microseconds a beat
_PATTERNS_IN_TURN = 2  # the format whose tracks follow one another


class NamedBytes(bytes):
    """A file's bytes, with what to call them in a message."""

    name: str

    def __new__(cls, data: bytes, name: str) -> "NamedBytes":
        made = super().__new__(cls, data)
        made.name = name
        return made


def read_song(source: SongSource) -> Song:
    """A .mid, .kar or .rmi file, its bytes, or mido's object. Warns if music may be missing."""
    name = source.name if isinstance(source, NamedBytes) else "MIDI data"
    if isinstance(source, mido.MidiFile):
        name = str(source.filename or name)
        return _timed(name, source.type, source.ticks_per_beat & 0xFFFF, tracks_of(source, name))
    name, data = (name, source) if isinstance(source, bytes) else _load(Path(source))
    if len(data) > MAX_BYTES:
        raise TimbrelError(f"{name}: is larger than the {MAX_BYTES >> 20} MB limit for MIDI files")
    header = data.find(b"MThd")  # RIFF, MacBinary and ID3 put their own header first
    if header < 0:
        raise TimbrelError(f"{name}: {'is not a MIDI file' if data else 'is empty'}")
    if len(data) < header + 14:
        raise TimbrelError(f"{name}: is cut off before any music")
    layout, promised, division = (
        int.from_bytes(data[header + at : header + at + 2]) for at in (8, 10, 12)
    )
    tracks = decode_tracks(data[header:]) or salvage_tracks(data, header + 14)
    song = _timed(name, layout, division, tracks)
    if promised and not tracks:
        raise TimbrelError(f"{name}: holds no MIDI track; it is cut off or damaged")
    if len(tracks) < promised or any(track.damaged for track in tracks):
        _warn(f"{name}: is cut off or damaged, so some music may be missing")
    elif data.find(b"MThd\0\0\0\6", header + 14) >= 0:
        _warn(f"{name}: holds several MIDI files joined together; playing the first")
    return song


def _timed(name: str, layout: int, division: int, tracks: list[Track]) -> Song:
    units_per_second, units_per_tick = _clock(name, division)
    ports = port_of_each_event(tracks)
    numbers = range(len(tracks))
    groups = [[n] for n in numbers] if layout == _PATTERNS_IN_TURN else [list(numbers)]
    timed: list[_Event] = []
    end = 0
    for group in groups:
        # A reset in a later track must not wipe what the others set up at the same instant.
        group.sort(key=lambda n: not _opens_with_reset(tracks[n]))
        events = [
            (tick, message, port, n)
            for n in group
            for (tick, message), port in zip(tracks[n].events, ports[n], strict=True)
        ]
        end = _merge([tracks[n] for n in sorted(group)], events, end, units_per_tick, timed)
    times, messages, routes, origins = (list(map(itemgetter(n), timed)) for n in range(4))
    names = tuple(track.name for track in tracks)
    return Song(name, times, messages, routes, origins, names, end, units_per_second)


def _warn(message: str) -> None:
    warnings.warn(message, TimbrelWarning, stacklevel=3)


def _load(path: Path) -> tuple[str, bytes]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror or error}") from None
    return str(path), data


def _clock(name: str, division: int) -> tuple[int, int | None]:
    """Units a second, and units a tick if that is fixed rather than set by the tempo."""
    frames, ticks = 256 - (division >> 8), division & 255
    if 0 < division < 0x8000:
        return division * 1_000_000, None
    if not ticks:
        raise TimbrelError(f"{name}: is damaged: its header gives no unit of time")
    return (30_000 * ticks, 1001) if frames == 29 else (frames * ticks, 1)  # 29 means 29.97


def _opens_with_reset(track: Track) -> bool:
    for tick, message in track.events:
        if tick:
            break
        if message[0] == 0xF0 and reset_standard(message):
            return True
    return False


def _merge(
    tracks: list[Track], events: list[_Event], start: int, fixed: int | None, timed: list[_Event]
) -> int:
    """Append the events of simultaneous tracks to `timed`, and return the time of their end."""
    tempos = [] if fixed else [tempo for track in tracks for tempo in track.tempos]
    tempos.sort(key=itemgetter(0))
    tempos.reverse()
    events.sort(key=itemgetter(0))
    events.append((max((track.end_tick for track in tracks), default=0), b"", 0, 0))
    since, step = 0, fixed or _DEFAULT_TEMPO
    for tick, message, port, track in events:
        while tempos and tempos[-1][0] <= tick:
            changed, tempo = tempos.pop()
            start += (changed - since) * step
            since, step = changed, tempo
        timed.append((start + (tick - since) * step, message, port, track))
    return timed.pop()[0]
