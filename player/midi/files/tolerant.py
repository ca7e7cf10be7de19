"""Decodes the files that mido refuses or misreads, trusting their lengths only if they fit."""

from player.midi.files.tracks import END_OF_TRACK, Track

_END_OF_TRACK = b"\xff\x2f\x00"
_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}  # of the system messages that leak in from a cable
_LONGEST_NUMBER = 5  # bytes; the standard allows four, and some writers pad


def salvage_tracks(data: bytes, position: int) -> list[Track]:
    """Every track from `position` on. Other chunks and stray bytes are passed over."""
    tracks = []
    while (position := _next_track(data, position)) >= 0:
        start = position + 8
        declared = start + int.from_bytes(data[position + 4 : start])
        limit = _track_limit(data, start, declared)
        track, position = _decode(data[start:limit])
        position += start
        track.damaged |= not track.closed and (declared > len(data) or start > len(data))
        tracks.append(track)
    return tracks


def _next_track(data: bytes, position: int) -> int:
    while (name := data[position : position + 4]) != b"MTrk":
        after = position + 8 + int.from_bytes(data[position + 4 : position + 8])
        if name == b"MThd":  # another song was appended
            return -1
        if not (name.isalnum() and after <= len(data)):
            return data.find(b"MTrk", position)
        position = after
    return position


def _track_limit(data: bytes, start: int, declared: int) -> int:
    if declared == len(data) or data.startswith(b"MTrk", declared):
        return declared
    if start < declared < len(data) and data.endswith(_END_OF_TRACK, start, declared):
        return declared
    following = data.find(b"MTrk", start)
    if following < 0:
        following = len(data.rstrip(b"\x1a"))  # the padding of old file transfers
    understated = data.find(_END_OF_TRACK, max(start, declared - 2), following) >= 0
    return following if understated or declared == start else min(declared, following)


def _number(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + _LONGEST_NUMBER):
        value = value << 7 | data[index] & 127
        if data[index] < 128:
            return value, index + 1
    raise IndexError("the number does not end")


def _payload(data: bytes, position: int) -> tuple[bytes, int]:
    size, position = _number(data, position)
    if position + size > len(data):
        raise IndexError("the event runs past its track")
    return data[position : position + size], position + size


def _continues(rest: bytes) -> bool:
    """Whether events follow an end-of-track, as when an editor has joined two tracks."""
    return rest.endswith(_END_OF_TRACK) and b"MTrk" not in rest


def _decode(data: bytes) -> tuple[Track, int]:
    """The track, and how many bytes it took. Running status outlives meta events and SysEx."""
    track = Track()
    events = track.events
    position = tick = running = 0
    sysex = b""
    joined = _continues(data)
    try:
        while position < len(data):
            delta = data[position]
            position += 1
            if delta > 127:
                delta, position = _number(data, position - 1)
            tick += delta
            status = data[position]
            if status > 127:
                position += 1
            elif running:
                status = running
            else:
                track.damaged = True
                tick -= delta
                continue
            if status < 0xF0:
                running = status
                first = data[position]
                if 0xC0 <= status < 0xE0:
                    events.append((tick, bytes((status, min(first, 127)))))
                    position += 1
                else:
                    second = data[position + 1]
                    if first > 127 or second > 127:
                        first, second = min(first, 127), min(second, 127)
                    events.append((tick, bytes((status, first, second))))
                    position += 2
            elif status == 0xFF:
                kind = data[position]
                if kind == END_OF_TRACK:
                    position = min(position + 2, len(data))
                    track.closed = not joined or position == len(data)
                    if track.closed:
                        track.end_tick = tick
                        break
                    continue
                payload, position = _payload(data, position + 1)
                track.add_meta(tick, kind, payload)
            elif status in (0xF0, 0xF7):
                payload, position = _payload(data, position)
                if status == 0xF0 or payload.startswith(b"\xf0"):
                    sysex = b"\xf0" + payload.removeprefix(b"\xf0")
                elif sysex:
                    sysex += payload
                elif _is_channel_message(payload):
                    events.append((tick, payload))
                if sysex.endswith(b"\xf7"):
                    events.append((tick, sysex))
                    sysex = b""
            else:
                position += _DATA_BYTES.get(status, 0)
            track.end_tick = tick
    except IndexError:
        track.damaged = True
    return track, min(position, len(data))


def _is_channel_message(data: bytes) -> bool:
    if not data or not 0x80 <= data[0] < 0xF0:
        return False
    return len(data) == (2 if 0xC0 <= data[0] < 0xE0 else 3) and data[1:].isascii()
