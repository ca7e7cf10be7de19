"""MIDI inputs through python-rtmidi, which is optional. It adds SysEx and a virtual port."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

from instruments.errors import TimbrelWarning

PORT_NAME = "Timbrel"


def rtmidi_names() -> list[str] | None:
    """The inputs, or None if python-rtmidi is missing or finds no MIDI system."""
    try:
        import rtmidi

        probe = rtmidi.MidiIn()
    except (ImportError, OSError, SystemError):
        return None
    names = list(probe.get_ports())
    probe.delete()
    return names


class Keyboards:
    """Opens the numbered inputs, and a virtual port where the system has them."""

    def __init__(self, numbers: list[int], send: Callable[[bytes], None]) -> None:
        import rtmidi

        self.names: list[str] = []
        self._send = send
        self._ports: list[Any] = []
        for number in numbers:
            port = self._new(rtmidi)
            name = port.get_port_name(number)
            try:
                port.open_port(number)
                self.names.append(name)
            except rtmidi.RtMidiError:
                warnings.warn(f"{name}: is in use or has gone", TimbrelWarning, stacklevel=1)
        with contextlib.suppress(NotImplementedError, rtmidi.RtMidiError):  # Windows has none
            self._new(rtmidi).open_virtual_port(PORT_NAME)
            self.names.append(f"{PORT_NAME} (virtual)")

    def close(self) -> None:
        while self._ports:
            port = self._ports.pop()
            port.close_port()
            port.delete()

    def _new(self, rtmidi: Any) -> Any:
        port = rtmidi.MidiIn(name=PORT_NAME)
        port.ignore_types(sysex=False)
        port.set_callback(lambda event, _: self._send(bytes(event[0])))
        self._ports.append(port)
        return port
