"""Lists the messages of a song that ask for something that the receiver does not do."""

from player.midi import drums
from player.midi.chart import CC
from player.midi.files.song import Song
from player.midi.state import NRPN_CONTROLLERS, Part
from player.midi.sysex import unsupported

# Each with the value at which it changes nothing.
_CONTROLLERS = {
    8: ("balance", 64),
    69: ("hold 2", 0),
    71: ("resonance", 64),
    75: ("decay time", 64),
    78: ("vibrato delay", 64),
    92: ("tremolo", 0),
    94: ("delay or variation effect", 0),
    95: ("phaser", 0),
}
_NRPNS = {(1, 0x0A): "vibrato delay", (1, 0x21): "resonance", (1, 0x64): "decay time"}
_DRUM_NRPNS = {0x15: "resonance", 0x16: "attack", 0x17: "decay", 0x1F: "delay or variation effect"}
_NEUTRAL = 64


def lacking(song: Song) -> list[str]:
    """In the order in which they first come."""
    parts: dict[tuple[int, int], Part] = {}
    found: list[str | None] = []
    for port, message in zip(song.ports, song.messages, strict=True):
        if message[0] == 0xF0 and len(message) > 3:
            found.append(unsupported(message))
        elif message[0] >> 4 == 0xB:
            _, number, value = message
            part = parts.setdefault((port, message[0] & 15), Part(drums=False))
            part.controllers[number] = value
            if CC.NRPN_FINE <= number <= CC.RPN:
                part.registered = number >= CC.RPN_FINE
            elif number in _CONTROLLERS and value != _CONTROLLERS[number][1]:
                found.append(f"{_CONTROLLERS[number][0]} (CC {number})")
            elif number == CC.DATA and part.nrpn is not None and value != _NEUTRAL:
                found.append(_nrpn(*part.nrpn))
    return [each for each in dict.fromkeys(found) if each]


def _nrpn(coarse: int, fine: int) -> str | None:
    if (coarse, fine) in NRPN_CONTROLLERS or coarse in drums.SETTINGS:
        return None
    if coarse in _DRUM_NRPNS:
        return f"a drum's {_DRUM_NRPNS[coarse]} (NRPN {coarse})"
    if (coarse, fine) in _NRPNS:
        return f"{_NRPNS[coarse, fine]} (NRPN {coarse}/{fine})"
    return "NRPNs of other machines"
