"""Reads MIDI files as people have saved them, and turns ticks into exact time."""

import os
import warnings
from operator import itemgetter
from pathlib import Path

from instruments.errors import TimbrelError, TimbrelWarning
from player.midi.files.song import Song
from player.midi.files.tracks import Track, read_tracks
from player.midi.sysex import reset_standard

MAX_BYTES = 64 << 20
_DEFAULT_TEMPO = 500_000  # microseconds a beat
_PATTERNS_IN_TURN = 2  # the format whose tracks follow one another


def read_song(source: str | os.PathLike[str] | bytes) -> Song:
    """Read a .mid, .kar or .rmi file, or its bytes. Warns only when music may be missing."""
    name, data = ("MIDI data", source) if isinstance(source, bytes) else _load(Path(source))
    header = data.find(b"MThd")  # RIFF, MacBinary and ID3 put their own header first
    if header < 0:
        raise TimbrelError(f"{name}: {'is not a MIDI file' if data else 'is empty'}")
    if len(data) < header + 14:
        raise TimbrelError(f"{name}: is cut off before any music")
    layout, promised, division = (
        int.from_bytes(data[header + at : header + at + 2]) for at in (8, 10, 12)
    )
    units_per_second, units_per_tick = _clock(name, division)
    tracks = read_tracks(data, header + 14)
    if promised and not tracks:
        raise TimbrelError(f"{name}: holds no MIDI track; it is cut off or damaged")
    if len(tracks) < promised or any(track.damaged for track in tracks):
        _warn(f"{name}: is cut off or damaged, so some music may be missing")
    elif data.find(b"MThd\0\0\0\6", header + 14) >= 0:
        _warn(f"{name}: holds several MIDI files joined together; playing the first")

    times: list[int] = []
    messages: list[bytes] = []
    end = 0
    for group in [[track] for track in tracks] if layout == _PATTERNS_IN_TURN else [tracks]:
        end = _merge(group, end, units_per_tick, times, messages)
    return Song(name, times, messages, end, units_per_second)


def _warn(message: str) -> None:
    warnings.warn(message, TimbrelWarning, stacklevel=3)


def _load(path: Path) -> tuple[str, bytes]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise TimbrelError(f"{path}: is larger than the {MAX_BYTES >> 20} MB limit for MIDI files")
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
    tracks: list[Track], start: int, fixed: int | None, times: list[int], messages: list[bytes]
) -> int:
    """Append the events of simultaneous tracks, and return the time at which they end."""
    tempos = [] if fixed else [tempo for track in tracks for tempo in track.tempos]
    tempos.sort(key=itemgetter(0))
    tempos.reverse()
    # A reset in a later track must not wipe what the others set up at the same instant.
    ordered = sorted(tracks, key=_opens_with_reset, reverse=True)
    events = sorted((event for track in ordered for event in track.events), key=itemgetter(0))
    events.append((max((track.end_tick for track in tracks), default=0), b""))
    since, step = 0, fixed or _DEFAULT_TEMPO
    for tick, message in events:
        while tempos and tempos[-1][0] <= tick:
            changed, tempo = tempos.pop()
            start += (changed - since) * step
            since, step = changed, tempo
        times.append(start + (tick - since) * step)
        messages.append(message)
    messages.pop()
    return times.pop()
