"""Applies the SysEx of General MIDI, the MIDI Tuning Standard, Roland GS and Yamaha XG.

Device numbers and checksums are ignored: files often have them wrong.
"""

from player.midi.state import CENTRE, Standard, System

_NON_REAL_TIME, _REAL_TIME, _ROLAND, _YAMAHA = 0x7E, 0x7F, 0x41, 0x43
_GS_WRITE = b"\x42\x12"
_XG_MODEL = b"\x4c"
_GS_CHANNELS = (9, *range(9), *range(10, 16))  # by block number: part 10 comes first
_NAME_BYTES = 16  # of a tuning dump
_UNCHANGED = b"\x7f\x7f\x7f"
_RESETS = {
    (_NON_REAL_TIME, b"\x09\x01"): Standard.GM,
    (_NON_REAL_TIME, b"\x09\x02"): Standard.GS,  # GM off: the device's own mode
    (_NON_REAL_TIME, b"\x09\x03"): Standard.GM,
    (_ROLAND, _GS_WRITE + b"\x40\x00\x7f"): Standard.GS,
    (_ROLAND, _GS_WRITE + b"\x00\x00\x7f"): Standard.GS,
    (_YAMAHA, _XG_MODEL + b"\x00\x00\x7e"): Standard.XG,
    (_YAMAHA, _XG_MODEL + b"\x00\x00\x7f"): Standard.XG,
}


def reset_standard(message: bytes) -> Standard | None:
    """The standard that this message resets the receiver to, if it is a reset."""
    for (maker, opening), standard in _RESETS.items():
        if message.startswith(opening, 3) and message[1] == maker:
            return standard
    return None


def apply_sysex(system: System, message: bytes) -> bool:
    """Change the settings, and say whether sounding notes should follow a change of tuning."""
    body = bytes(byte & 127 for byte in message[3:].removesuffix(b"\xf7"))
    if len(body) < 4:
        return False
    maker = message[1]
    if maker in (_NON_REAL_TIME, _REAL_TIME):
        if body[0] == 8:
            _tuning(system, body[1], body[2:])
        elif body[0] == 4 and maker == _REAL_TIME:
            _master(system, body[1], body[3] << 7 | body[2])
    elif maker == _ROLAND and body.startswith(_GS_WRITE + b"\x40") and len(body) > 6:
        _gs(system, body[3], body[4], body[5:-1])
    elif maker == _YAMAHA and body.startswith(_XG_MODEL) and len(body) > 4:
        _xg(system, body[1], body[2], body[3], body[4:])
    return maker != _NON_REAL_TIME


def _master(system: System, kind: int, value: int) -> None:
    if kind == 1:
        system.volume = min(1.0, value / (127 << 7)) ** 2
    elif kind == 3:
        system.fine_tuning = (value - CENTRE) / CENTRE
    elif kind == 4:
        system.coarse_tuning = (value >> 7) - 64


def _octave(data: bytes, *, wide: bool) -> tuple[float, ...] | None:
    """Twelve offsets in semitones, from one byte each (cents) or two (14 bits over 200 cents)."""
    if len(data) < (24 if wide else 12):
        return None
    if wide:
        return tuple(((data[at] << 7 | data[at + 1]) - CENTRE) / CENTRE for at in range(0, 24, 2))
    return tuple((byte - 64) / 100 for byte in data[:12])


def _tuning(system: System, kind: int, data: bytes) -> None:
    if kind in (8, 9):
        if scale := _octave(data[3:], wide=kind == 9):
            chosen = data[0] << 14 | data[1] << 7 | data[2]
            for channel, part in enumerate(system.parts):
                if chosen >> channel & 1:
                    part.scale = scale
        return
    if kind in (1, 2):  # the forms without a bank
        data = b"\0" + data
    table, data = system.tunings.setdefault((data[0], data[1]), {}), data[2:]
    entries: list[tuple[int, bytes]] = []
    if kind in (1, 4):
        entries = [(key, data[_NAME_BYTES + 3 * key :][:3]) for key in range(128)]
    elif kind in (2, 7):
        entries = [(data[at], data[at + 1 : at + 4]) for at in range(1, len(data), 4)]
    elif kind in (5, 6) and (scale := _octave(data[_NAME_BYTES:], wide=kind == 6)):
        table.update({key: key + scale[key % 12] for key in range(128)})
    for key, pitch in entries:
        if len(pitch) == 3 and pitch != _UNCHANGED:
            table[key] = pitch[0] + (pitch[1] << 7 | pitch[2]) / (2 * CENTRE)


def _system_parameter(system: System, address: int, data: bytes, key_shift_address: int) -> None:
    """GS and XG share this block, apart from where the key shift is."""
    if address == 0 and len(data) >= 4:  # four nibbles, in tenths of a cent
        tenths = sum((nibble & 15) << 4 * (3 - at) for at, nibble in enumerate(data[:4]))
        system.fine_tuning = (min(tenths, 0x7FF) - 0x400) / 1000
    elif address == 4:
        system.volume = (data[0] / 127) ** 2
    elif address == key_shift_address:
        system.coarse_tuning = data[0] - 64


def _gs(system: System, block: int, address: int, data: bytes) -> None:
    if block == 0:
        _system_parameter(system, address, data, 5)
    elif block >> 4 == 1:
        _part_parameter(system, _GS_CHANNELS[block & 15], address, data, (0x15, 0x16, 0x40))


def _xg(system: System, area: int, block: int, address: int, data: bytes) -> None:
    if area == block == 0:
        _system_parameter(system, address, data, 6)
    elif area == 8 and block < len(system.parts):
        _part_parameter(system, block, address, data, (0x07, 0x08, 0x41))


def _part_parameter(
    system: System, channel: int, first: int, data: bytes, addresses: tuple[int, int, int]
) -> None:
    part = system.parts[channel]
    drums, key_shift, scale = addresses
    for address, value in enumerate(data, first):
        if address == drums:
            part.drums, part.drums_by_bank = value > 0, False
        elif address == key_shift:
            part.key_shift = value - 64
        elif 0 <= (step := address - scale) < 12:
            part.scale = (*part.scale[:step], (value - 64) / 100, *part.scale[step + 1 :])
