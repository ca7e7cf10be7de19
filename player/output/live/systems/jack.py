"""A client of JACK, or of PipeWire under `pw-jack`. The server sets the rate and the block."""

import ctypes
import errno
import time
from typing import Any

import numpy as np

from instruments.errors import TimbrelError
from player.output.live.systems.libraries import load_jack
from player.output.live.systems.stream import Device, Request, Stream, finishes, pick
from player.output.server import hushed

_PLAYBACK = 1  # of jack_latency_callback_mode_t
_SETTLING_SECONDS = 0.05  # for libjack's threads to return from their last callbacks


def open_client(name: str) -> Any:
    """Raises OSError, with the cause, if no server answers."""
    try:
        jack = load_jack()[0]
    except OSError:
        raise OSError("JACK is not installed") from None
    try:
        with hushed():
            return jack.Client(name, no_start_server=True)
    except jack.JackError:
        raise OSError("no JACK server is running") from None


def outputs(client: Any) -> list[Device]:
    """The clients that take sound. The first sound card is the default."""
    ports = client.get_ports(is_audio=True, is_input=True)
    cards = [_owner(port) for port in ports if port.is_physical]
    names = dict.fromkeys(_owner(port) for port in ports if not client.owns(port))
    return [Device(number, name, [name] == cards[:1]) for number, name in enumerate(names)]


def inputs(client: Any) -> list[Device]:
    """The ports that give sound. The first capture port is the default."""
    ports = client.get_ports(is_audio=True, is_output=True)
    cards = [port.name for port in ports if port.is_physical]
    names = [port.name for port in ports if not client.owns(port)]
    return [Device(number, name, [name] == cards[:1]) for number, name in enumerate(names)]


def midi_sources(client: Any) -> list[str]:
    return [port.name for port in client.get_ports(is_midi=True, is_output=True)]


class JackStream(Stream):
    def __init__(self, request: Request) -> None:
        super().__init__()
        self.client = client = open_client("timbrel")
        self._jack, self._library = load_jack()
        self._library.jack_get_version_string.restype = ctypes.c_char_p
        on_pipewire = b"PipeWire" in (self._library.jack_get_version_string() or b"")
        self.system = "PipeWire's JACK" if on_pipewire else "JACK"
        self.rate = client.samplerate
        self._links: list[tuple[Any, Any]] = []
        self._sides: list[Any] = []
        self._microphone: Any = None
        self.name = "no output"
        try:
            if request.input is not False:
                self._plan_input(request.input)
            if request.output is not False:
                self._plan_output(request.output)
        except BaseException:
            client.close()
            raise
        client.set_process_callback(self._on_block)
        client.set_xrun_callback(self._on_xrun)
        client.set_samplerate_callback(self._on_rate)
        client.set_shutdown_callback(lambda *_: self._lose())

    @property
    def block(self) -> int:
        return int(self.client.blocksize)

    @property
    def latency_seconds(self) -> float:
        span = (ctypes.c_uint32 * 2)()
        if self._sides and self.running:
            port = self._links[-1][1] if self._links else self._sides[0]
            address = ctypes.c_void_p(int(self._jack._ffi.cast("uintptr_t", port._ptr)))
            self._library.jack_port_get_latency_range(address, _PLAYBACK, span)
        return max(int(span[1]), self.block) / self.rate

    def _plan_input(self, wanted: int | str) -> None:
        source = _chosen(inputs(self.client), wanted, "audio input")
        if source is None:
            raise TimbrelError("JACK has no capture port; name another port as the input")
        self.name = self.input_name = source.name
        self._microphone = self.client.inports.register("microphone")
        self._links.append((source.name, self._microphone))

    def _plan_output(self, wanted: int | str) -> None:
        sink = _chosen(outputs(self.client), wanted, "audio output")
        self._sides = [self.client.outports.register(f"output_{side}") for side in (1, 2)]
        if sink is not None:
            self.name = sink.name
            ports = self.client.get_ports(is_audio=True, is_input=True)
            theirs = [port for port in ports if _owner(port) == sink.name][:2]
            self._links += zip(self._sides, (theirs[0], theirs[-1]), strict=True)

    def _start(self) -> None:
        try:
            self.client.activate()
            for source, sink in self._links:
                try:
                    self.client.connect(source, sink)
                except self._jack.JackErrorCode as error:
                    if error.code != errno.EEXIST:  # a session manager was quicker
                        raise
        except self._jack.JackError:
            raise TimbrelError(f"{self.name} ({self.system}): cannot be connected") from None
        self.dropouts = 0  # joining the graph may count as one

    def _close(self) -> None:
        def close() -> None:
            self.client.deactivate()
            time.sleep(_SETTLING_SECONDS)
            self.client.close()

        if not finishes(close):
            self.client._ptr = self._jack._ffi.NULL  # or it would try again as it is collected

    def _on_block(self, count: int) -> None:
        """Buffers are asked for anew each time, so a change of the block needs nothing more."""
        closing = self._closing
        with self.right_of_way:
            heard = None if self._microphone is None else np.array(self._microphone.get_array())
            pair = self._exchange(count, heard)
            for port, side in zip(self._sides, pair, strict=False):
                buffer = port.get_array()
                buffer[:] = side if len(buffer) == count else 0
        if closing:
            self._parked.set()  # to end with an error instead would stall the whole graph

    def _on_xrun(self, _: float) -> None:
        self.dropouts += not self._closing

    def _on_rate(self, rate: int) -> None:
        if rate != self.rate:
            self._lose(f"the rate has changed to {rate} Hz; start again")


def _chosen(devices: list[Device], wanted: int | str, kind: str) -> Device | None:
    if wanted is True:
        return next((each for each in devices if each.default), None)
    return pick(devices, wanted, kind)


def _owner(port: Any) -> str:
    return str(port.name).split(":")[0]
