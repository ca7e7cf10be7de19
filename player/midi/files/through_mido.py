"""Decodes tracks with mido, and knows which files mido would misread without saying so."""

import io
import math
import re

import mido

from instruments.errors import TimbrelError
from player.midi.files.tracks import DEVICE_NAME, NAME, PORT, TEMPO, Track

_MOST_BYTES = 256 << 10  # mido takes about 8 µs and 300 bytes for each event of 3 bytes
_ENDLESS_NUMBER = re.compile(rb"[\x80-\xff]{256}")  # takes mido a time that grows as its square
_LONGEST_DELAY = 0x0FFF_FFFF  # ticks
_CHANNEL_TYPES = frozenset(
    (
        "note_on",
        "note_off",
        "polytouch",
        "control_change",
        "program_change",
        "aftertouch",
        "pitchwheel",
    )
)
_REFUSALS = (OSError, EOFError, ValueError, LookupError, TypeError, mido.KeySignatureError)


def decode_tracks(data: bytes) -> list[Track] | None:
    """The tracks of a file that starts at its header, or None if mido cannot be trusted with it."""
    if len(data) > _MOST_BYTES or _ENDLESS_NUMBER.search(data):
        return None
    stream = io.BytesIO(data)
    try:
        file = mido.MidiFile(file=stream, clip=True)
    except _REFUSALS:
        return None
    if b"MTrk" in stream.read():  # mido stops at the count in the header
        return None
    return None if any(_misread(track, data) for track in file.tracks) else tracks_of(file, "")


def _misread(track: mido.MidiTrack, data: bytes) -> bool:
    if not track or track[-1].type != "end_of_track":
        return True
    for message in track[:-1]:
        kind = message.type
        if message.time > _LONGEST_DELAY:
            return True
        if kind in _CHANNEL_TYPES:
            continue
        if kind == "sysex":
            # mido makes a whole message of each packet or escape, and of running status after one.
            size = bytes(mido.midifiles.meta.encode_variable_int(len(message.data) + 1))
            if b"\xf0" + size + bytes(message.bytes()[1:]) not in data:
                return True
        # It drops the delay of a meta event that it does not know, and a clock sets its status.
        elif not message.is_meta or kind in ("unknown_meta", "end_of_track"):
            return True
    return False


def tracks_of(file: mido.MidiFile, name: str) -> list[Track]:
    """A file that was made in code may have fractional delays, and no end-of-track."""
    tracks = []
    for number, messages in enumerate(file.tracks, 1):
        track, ticks = Track(closed=True), 0
        for message in messages:
            if not 0 <= message.time < math.inf:
                raise TimbrelError(f"{name}: track {number} has a delay of {message.time} ticks")
            ticks += message.time
            if message.is_meta:
                _add_meta(track, round(ticks), message)
            elif message.type in _CHANNEL_TYPES or message.type == "sysex":
                track.events.append((round(ticks), bytes(message.bytes())))
        track.end_tick = round(ticks)
        tracks.append(track)
    return tracks


def _add_meta(track: Track, tick: int, message: mido.MetaMessage) -> None:
    match message.type:
        case "set_tempo":
            track.add_meta(tick, TEMPO, message.tempo.to_bytes(3))
        case "midi_port":
            track.add_meta(tick, PORT, bytes([message.port]))
        case "track_name" | "device_name":
            try:
                text = message.name.encode("latin-1")  # as mido decodes it, so the file's own bytes
            except UnicodeEncodeError:
                text = message.name.encode(errors="replace")
            track.add_meta(tick, NAME if message.type == "track_name" else DEVICE_NAME, text)
