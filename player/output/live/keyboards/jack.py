"""JACK's MIDI: one port for all sources, to which keyboards are connected as they appear."""

import contextlib
import itertools
from collections import Counter, deque
from typing import Any

from player.output.live.keyboards.held import Held
from player.output.live.systems.libraries import load_jack


class JackKeyboards:
    """Connects the sources whose names hold `wanted`, or all physical ones if that is empty.

    JACK merges a port's sources. While there are several, each is therefore also connected to a
    witness port, which plays nothing and only shows whose notes to release when one goes.
    """

    def __init__(self, client: Any, wanted: str) -> None:
        self._client, self._wanted = client, wanted.casefold()
        self._error = load_jack()[0].JackError
        self._port = client.midi_inports.register("input")
        self._held = Held()
        self._sources: list[str] = []
        self._witnesses: dict[str, tuple[Any, Held]] = {}  # replaced, never changed
        self._spare: list[Any] = []
        self._seen: set[str] = set()  # so that one which the user disconnects is left alone
        self._cuts: deque[str | None] = deque()
        self._unplugged = self._released = 0
        self._changed = True
        self.has_hardware = False  # whether the server offers the system's keyboards at all
        client.set_port_registration_callback(self._on_port, only_available=False)
        client.set_port_connect_callback(self._on_link, only_available=False)
        self._name = self._port.name

    @property
    def names(self) -> list[str]:
        return [self._name, *self._sources]

    def read(self, start: int, into: list[tuple[int, bytes]]) -> None:
        """On the audio thread, for the block that begins at sample `start`."""
        unplugged = self._unplugged  # read first, since `scan` counts after it changes the rest
        witnesses = self._witnesses.values()
        if self._released != unplugged:
            self._released = unplugged
            kept = sum((held.undoing for _, held in witnesses), Counter[bytes]())
            into += ((start, message) for message in (self._held.undoing - kept).elements())
            self._held.undoing &= kept
        for offset, data in self._port.incoming_midi_events():
            if message := self._held.follow(bytes(data)):
                into.append((start + offset, message))
        for port, held in witnesses:
            for _, data in port.incoming_midi_events():
                held.follow(bytes(data))

    def scan(self) -> None:
        if self._changed:
            self._changed = False
            try:
                self._follow_sources()
                self._connect_new()
                self._follow_sources()
            except self._error:  # a port went meanwhile
                self._changed = True

    def _connect_new(self) -> None:
        ports = self._client.get_ports(is_midi=True, is_output=True)
        self.has_hardware = any(port.is_physical for port in ports)
        names = {
            port.name
            for port in ports
            if (self._wanted in port.name.casefold() if self._wanted else port.is_physical)
        }
        self._seen &= names
        for name in sorted(names - self._seen - set(self._sources)):
            self._client.connect(name, self._port)  # fails until its client is active
        self._seen |= names

    def _follow_sources(self) -> None:
        cut = {self._cuts.popleft() for _ in range(len(self._cuts))}
        sources = [port.name for port in self._client.get_all_connections(self._port)]
        stayed = [name for name in self._sources if name in sources and name not in cut]
        lost, alone = len(stayed) < len(self._sources) or bool(cut), self._sources == stayed[:1]
        before = self._witnesses
        self._witnesses = {name: each for name, each in before.items() if name in stayed}
        self._sources = sources
        self._unplugged += lost
        for name in before.keys() - self._witnesses.keys():
            with contextlib.suppress(self._error):
                before[name][0].disconnect()
            self._spare.append(before[name][0])
        for name in sources if len(sources) > 1 else ():
            if name not in self._witnesses:
                self._witness(name, inherits=alone and name in stayed)

    def _witness(self, name: str, *, inherits: bool) -> None:
        if not self._spare:  # ports are never unregistered, since the audio thread may hold one
            taken = {port.shortname for port in self._client.midi_inports}
            free = (f"witness_{n}" for n in itertools.count(1) if f"witness_{n}" not in taken)
            self._spare.append(self._client.midi_inports.register(next(free)))
        self._client.connect(name, self._spare[-1])
        held = Held()
        if inherits:
            held.undoing = self._held.undoing.copy()
        self._witnesses = self._witnesses | {name: (self._spare.pop(), held)}

    def _on_port(self, port: Any, registered: bool) -> None:
        if registered and port is not None:
            self._seen.discard(port.name)
        self._changed = True

    def _on_link(self, first: Any, second: Any, connected: bool) -> None:
        names = [None if port is None else port.name for port in (first, second)]
        if not connected and self._name in names:
            self._cuts.append(names[names[0] == self._name])
        self._changed = True
