"""Applies the SysEx of General MIDI, the MIDI Tuning Standard, Roland GS and Yamaha XG.

Device numbers and checksums are ignored: files often have them wrong.
"""

from typing import NamedTuple

from player.midi import drums
from player.midi.chart import CC
from player.midi.state import CENTRE, Standard, System

_NON_REAL_TIME, _REAL_TIME, _ROLAND, _YAMAHA = 0x7E, 0x7F, 0x41, 0x43
_GS_WRITE = b"\x42\x12"
_XG_MODEL = b"\x4c"
_GS_CHANNELS = (9, *range(9), *range(10, 16))  # by block number: part 10 comes first
_NAME_BYTES = 16  # of a tuning dump
_UNCHANGED = b"\x7f\x7f\x7f"
_GS_DRUM_SETTINGS = {2: drums.LEVEL, 4: drums.PAN, 5: drums.REVERB, 6: drums.CHORUS}
_XG_DRUM_SETTINGS = _GS_DRUM_SETTINGS | {0: drums.PITCH, 1: drums.FINE_PITCH, 0x0B: drums.CUTOFF}


class _Addresses(NamedTuple):
    """Of a part's parameters."""

    program: int
    drums: int
    first_drum_map: int  # the value of `drums` that chooses it
    key_shift: int
    scale: int
    controllers: dict[int, int]


_GS_PART = _Addresses(
    0x01,
    0x15,
    1,
    0x16,
    0x40,
    {0: CC.BANK, 0x19: CC.VOLUME, 0x1C: CC.PAN, 0x21: 93, 0x22: CC.REVERB},
)
_XG_PART = _Addresses(
    0x03,
    0x07,
    2,
    0x08,
    0x41,
    {
        1: CC.BANK,
        2: CC.BANK_FINE,
        0x0B: CC.VOLUME,
        0x0E: CC.PAN,
        0x12: 93,
        0x13: CC.REVERB,
        0x18: 74,
    },
)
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


def unsupported(message: bytes) -> str | None:
    """What a SysEx asks for that changes the sound elsewhere, but not here."""
    maker, body = message[1], message[3:]
    if _moves_a_part(maker, body):
        return "parts that listen to another channel"
    if maker == _ROLAND and body.startswith(_GS_WRITE + b"\x40") and len(body) > 4:
        if body[3] == 1 and body[4] >= 0x30:
            return "GS reverb, chorus and delay settings"
        return {2: "the GS equaliser", 3: "GS insertion effects"}.get(body[3])
    if maker == _YAMAHA and body.startswith(_XG_MODEL) and body[1:2] in (b"\x02", b"\x03"):
        return "XG effect settings"
    if maker == _REAL_TIME and body.startswith(b"\x04\x05"):
        return "GM2 reverb and chorus settings"
    known = maker in (_NON_REAL_TIME, _REAL_TIME) or body.startswith((_GS_WRITE, _XG_MODEL))
    display = (maker, body[:1]) == (_ROLAND, b"\x45")
    return None if known or display else "SysEx for other machines"


def _moves_a_part(maker: int, body: bytes) -> bool:
    if maker == _ROLAND and body.startswith(_GS_WRITE + b"\x40") and len(body) > 6:
        return (body[3] >> 4, body[4]) == (1, 2) and body[5] != _GS_CHANNELS[body[3] & 15]
    if maker == _YAMAHA and body.startswith(_XG_MODEL + b"\x08") and len(body) > 5:
        return body[3] == 4 and body[4] != body[2]
    return False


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
    elif maker == _ROLAND and body.startswith(_GS_WRITE + b"\x41") and len(body) > 6:
        for key, value in enumerate(body[5:-1], body[4]):
            _set_drum(system, body[3] >> 4, key, _GS_DRUM_SETTINGS.get(body[3] & 15), value)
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
        _part_parameter(system, _GS_CHANNELS[block & 15], address, data, _GS_PART)


def _xg(system: System, area: int, block: int, address: int, data: bytes) -> None:
    if area == block == 0:
        _system_parameter(system, address, data, 6)
    elif area == 8 and block < len(system.parts):
        _part_parameter(system, block, address, data, _XG_PART)
    elif area >> 4 == 3:
        for number, value in enumerate(data, address):
            _set_drum(system, area & 15, block, _XG_DRUM_SETTINGS.get(number), value)


def _set_drum(system: System, drum_map: int, key: int, setting: int | None, value: int) -> None:
    for part in system.parts:
        if part.drums and part.drum_map == drum_map and setting is not None:
            part.drum_settings.setdefault(key, {})[setting] = value


def _part_parameter(
    system: System, channel: int, first: int, data: bytes, addresses: _Addresses
) -> None:
    part = system.parts[channel]
    for address, value in enumerate(data, first):
        if address == addresses.drums:
            part.play_drums(value > 0, system.standard)
            part.drum_map = max(value - addresses.first_drum_map, 0)
        elif address == addresses.program:
            part.change_program(value, system.standard)
        elif address in addresses.controllers:
            number = addresses.controllers[address]
            part.controllers[number] = 64 if number == CC.PAN and not value else value  # 0: random
        elif address == addresses.key_shift:
            part.key_shift = value - 64
        elif 0 <= (step := address - addresses.scale) < 12:
            part.scale = (*part.scale[:step], (value - 64) / 100, *part.scale[step + 1 :])
