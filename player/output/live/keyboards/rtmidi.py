"""The system's own MIDI inputs, through RtMidi: ALSA's sequencer, CoreMIDI or Windows MM."""

import contextlib
import re
import sys
import time
import warnings
from collections import deque
from typing import Any

from instruments.errors import TimbrelWarning
from player.output.live.clock import SampleClock
from player.output.live.keyboards.held import Held
from player.output.server import hushed, system_library

PORT_NAME = "Timbrel"
_QUEUE = 16_384  # messages that can wait for one block
_SYSTEMS = {"linux": "LINUX_ALSA", "darwin": "MACOSX_CORE", "win32": "WINDOWS_MM"}
_TROUBLE = (ImportError, RuntimeError, OSError, ValueError)


def new_input() -> Any:
    """Raises one of `_TROUBLE` where there is no MIDI system."""
    system_library("libjack.so.0")
    import supriya_midi

    system = supriya_midi.RtMidiAPI[_SYSTEMS.get(sys.platform, "UNSPECIFIED")]
    port = supriya_midi.MidiIn(system, PORT_NAME, _QUEUE)
    port.set_error_callback(_complain)
    return port


def input_names() -> list[str]:
    with hushed(), contextlib.suppress(*_TROUBLE):
        return list(new_input().get_ports())
    return []


def lasting_name(name: str) -> str:
    """Without the numbers that ALSA and Windows add, which change as devices come and go."""
    return re.sub(r" \d+$" if sys.platform == "win32" else r" \d+:\d+$", "", name)


class _Input:
    """RtMidi's queue is read by the audio thread, so no other thread needs the interpreter."""

    def __init__(self, number: int | None) -> None:
        self.port, self.held = new_input(), Held()
        self.port.ignore_types(sysex=False)
        if number is None:
            self.port.open_virtual_port(PORT_NAME)
        else:
            self.port.open_port(number, PORT_NAME)
        self.sample = 0  # of the last message; the clock may step back, and their order must not
        self._polled = self._latest = time.perf_counter()

    def read(self, clock: SampleClock, into: list[tuple[int, bytes]]) -> None:
        """The driver stamps only the gaps between messages; our two last looks bound the rest."""
        before, self._polled = self._polled, time.perf_counter()
        while event := self.port.get_message():
            self._latest = min(max(self._latest + event[1], before), self._polled)
            if message := self.held.follow(bytes(event[0])):
                self.sample = max(self.sample, clock.sample_at(self._latest))
                into.append((self.sample, message))


class SystemKeyboards:
    """Opens the inputs whose names hold `wanted`, and a virtual port where the system has them."""

    def __init__(self, wanted: str, *, virtual: bool) -> None:
        self._wanted = lasting_name(wanted).casefold()
        self._inputs: dict[tuple[str, int, int], _Input] = {}  # replaced, never changed
        self._gone: deque[_Input] = deque()
        self._refused: set[tuple[str, int, int]] = set()
        self._finder: Any = None
        self._virtual: list[_Input] = []
        with hushed(), contextlib.suppress(*_TROUBLE):
            self._finder = new_input()
            self._virtual = [_Input(None)] if virtual else []

    @property
    def names(self) -> list[str]:
        virtual = [f"{PORT_NAME} (virtual)" for _ in self._virtual]
        return [name for name, *_ in self._inputs] + virtual

    def read(self, clock: SampleClock, into: list[tuple[int, bytes]]) -> None:
        """On the audio thread."""
        for each in (*self._inputs.values(), *self._virtual):
            each.read(clock, into)
        while self._gone:
            each = self._gone.popleft()
            each.read(clock, into)
            into += ((each.sample, message) for message in each.held.undoing.elements())

    def scan(self, *, wanted: bool = True) -> None:
        """Let go of the inputs that have gone, and open those that have come."""
        try:
            names = self._finder.get_ports() if self._finder is not None and wanted else []
        except _TROUBLE:  # one went while they were being listed
            return
        present: dict[tuple[str, int, int], int] = {}
        lasting = [lasting_name(name) for name in names]
        for number, name in enumerate(lasting):
            if self._wanted in name.casefold():
                # Twins cannot be told apart, so all are opened anew when their count changes.
                present[name, lasting[:number].count(name), lasting.count(name)] = number
        before = self._inputs
        self._inputs = {key: each for key, each in before.items() if key in present}
        for key in before.keys() - present.keys():
            with contextlib.suppress(*_TROUBLE):
                before[key].port.close_port()
            self._gone.append(before[key])
        self._refused &= present.keys()
        for key in sorted(present.keys() - before.keys()):
            try:
                self._inputs = self._inputs | {key: _Input(present[key])}
            except _TROUBLE:
                if key not in self._refused:
                    self._refused.add(key)
                    message = f"{key[0]}: is in use by another program"
                    warnings.warn(message, TimbrelWarning, stacklevel=1)

    def close(self) -> None:
        self.scan(wanted=False)
        for each in (*self._gone, *self._virtual):
            each.port.delete()
        self._gone.clear()
        self._virtual, self._finder = [], None


def _complain(kind: Any, text: str, _: object = None) -> None:
    if "WARNING" not in kind.name:
        raise OSError(text)
