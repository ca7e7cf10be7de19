"""One track of a Standard MIDI File, as either decoder leaves it."""

from dataclasses import dataclass, field

NAME, DEVICE_NAME, PORT, END_OF_TRACK, TEMPO = 0x03, 0x09, 0x21, 0x2F, 0x51  # kinds of meta event


@dataclass
class Track:
    events: list[tuple[int, bytes]] = field(default_factory=list)  # tick, message
    tempos: list[tuple[int, int]] = field(default_factory=list)  # tick, microseconds a beat
    # The index of the first event that goes to a port, and the port's number or name.
    ports: list[tuple[int, int | bytes]] = field(default_factory=list)
    name: bytes = b""  # in whatever encoding the file has
    end_tick: int = 0
    closed: bool = False  # it reached an end-of-track event
    damaged: bool = False  # music may be missing

    def add_meta(self, tick: int, kind: int, payload: bytes) -> None:
        if kind == TEMPO and (tempo := int.from_bytes(payload[:3])):
            self.tempos.append((tick, tempo))
        elif kind == PORT and payload:
            self.ports.append((len(self.events), payload[0]))
        elif kind == DEVICE_NAME and (device := payload.strip(b"\0 ").lower()):
            self.ports.append((len(self.events), device))
        elif kind == NAME and not self.name:
            self.name = payload.strip(b"\0 ")
