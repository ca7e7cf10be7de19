"""Builds MIDI files byte by byte. At the default division and tempo, 960 ticks are a second."""

END = b"\x00\xff\x2f\x00"


def number(value):
    groups = [value & 127]
    while value := value >> 7:
        groups.append(value & 127 | 128)
    return bytes(reversed(groups))


def events(*timed):
    """Pairs of a delay in ticks and a message in hex."""
    return b"".join(number(delay) + bytes.fromhex(message) for delay, message in timed)


def chunk(body, name=b"MTrk", size=None):
    return name + (len(body) if size is None else size).to_bytes(4) + body


def header(tracks=1, layout=1, division=480):
    return chunk(layout.to_bytes(2) + tracks.to_bytes(2) + division.to_bytes(2), b"MThd")


def midi_file(*bodies, layout=1, division=480):
    return header(len(bodies), layout, division) + b"".join(chunk(body + END) for body in bodies)
