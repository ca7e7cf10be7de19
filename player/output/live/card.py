"""Boots a pyo server on a sound card or on JACK, and connects its MIDI inputs."""

import sys
import time
from collections.abc import Callable
from typing import Any

from instruments.errors import TimbrelError
from player.output.live.devices import Device, list_devices, pick
from player.output.live.jack import Patchbay
from player.output.live.keyboards import Keyboards, rtmidi_names
from player.output.server import building, hushed

_NAME = "timbrel"
_EVERY_INPUT = 9999  # PortMidi in pyo opens them all for a number beyond the last
_PARK_SECONDS = 1.0
_NO_DEVICE = "no audio device found; connect one, start JACK, or write a file with `timbrel render`"


class Card:
    """`midi` is True for every keyboard, False for none, or one input's number or name."""

    def __init__(
        self,
        audio: str | None,
        device: int | str | None,
        midi: bool | int | str,
        rate: int | None,
        block: int,
    ) -> None:
        devices = list_devices(audio)
        self.audio = devices.audio
        self.midi_inputs: list[str] = []  # names of those that are open
        self._midi = midi
        self._patchbay: Patchbay | None = None
        self._keyboards: Keyboards | None = None
        self._rtmidi_inputs: list[Device] | None = None
        self._connected: set[str] = set()
        if device is None:
            default = [each for each in devices.outputs if each.default] or devices.outputs
            output = default[0] if default else None
        else:
            output = pick(devices.outputs, device, "audio output")
        self.name = output.name if output else "JACK"
        with hushed():
            if self.audio == "jack":
                self._boot_jack(output, devices.midi_inputs)
            elif output is None:
                raise TimbrelError(_NO_DEVICE)
            else:
                self._boot_portaudio(output, devices.midi_inputs, rate, block)
        if not self.server.getIsBooted():
            self.close()
            raise TimbrelError(
                f"{self.name}: cannot be opened; close what is using it, or try another"
                " --device or --rate"
            )

    def listen(self, send: Callable[[bytes], None]) -> None:
        """Open the inputs that do not come through pyo."""
        if self._rtmidi_inputs is not None:
            self._keyboards = Keyboards([each.number for each in self._rtmidi_inputs], send)
            self.midi_inputs = self._keyboards.names
        self.connect_keyboards()

    def connect_keyboards(self) -> None:
        """On JACK, connect the keyboards that have appeared since the last call."""
        if self._patchbay is None or self._midi is False or not self._port:
            return
        ports = self._patchbay.midi_sources(physical=self._midi is True)
        if self._midi is not True:
            ports = [port for port in ports if str(self._midi).casefold() in port.casefold()]
        for port in set(ports) - self._connected:
            self._patchbay.connect(port, self._port)
        self._connected = set(ports)
        self.midi_inputs = [self._port, *ports]

    def close(self) -> None:
        with hushed():
            if self._keyboards is not None:
                self._keyboards.close()
            if self.server.getIsBooted():
                self._shut_down()
            if self._patchbay is not None:
                self._patchbay.close()
                self._patchbay = None

    def _shut_down(self) -> None:
        """On ALSA, PortAudio stops by cancelling the audio thread, which hangs the process if
        that thread is holding or taking the interpreter lock. So it is put to sleep first.
        """
        parked: list[bool] = []

        def park() -> None:
            parked.append(True)
            time.sleep(_PARK_SECONDS)

        if self.audio == "portaudio" and sys.platform == "linux" and self.server.getIsStarted():
            with building(self.server) as pyo:
                self._parking = pyo.CallAlways(park).play()
            deadline = time.monotonic() + _PARK_SECONDS
            while not parked and time.monotonic() < deadline:
                time.sleep(0.005)
            time.sleep(0.02)
        self.server.shutdown()

    def _boot_jack(self, output: Device | None, inputs: list[Device]) -> None:
        if not isinstance(self._midi, bool) and str(self._midi).isdecimal():
            self._midi = pick(inputs, self._midi, "MIDI input").name  # a name may come later
        self._patchbay = patchbay = Patchbay()
        before = patchbay.midi_sinks()
        with building() as pyo:
            self.server: Any = pyo.Server(
                duplex=0, audio="jack", midi="jack", jackname=_NAME, verbosity=0
            )
            self.server.setJackAuto(False, False)
            sinks = [port for port in patchbay.audio_sinks() if port.split(":")[0] == self.name]
            if output is not None and sinks:
                self.server.setJackAutoConnectOutputPorts([[sinks[0]], [sinks[:2][-1]]])
            self.server.boot()
        ours = [port for port in patchbay.midi_sinks() if port not in before and _NAME in port]
        self._port = ours[0] if ours else ""

    def _boot_portaudio(
        self, output: Device, inputs: list[Device], rate: int | None, block: int
    ) -> None:
        if not isinstance(self._midi, bool):
            inputs = [pick(inputs, self._midi, "MIDI input")]
        if self._midi is not False and rtmidi_names() is not None:
            self._rtmidi_inputs = inputs
        with building() as pyo:
            self.server = pyo.Server(
                sr=rate or output.rate, buffersize=block, duplex=0, verbosity=0
            )
            self.server.setOutputDevice(output.number)
            if self._midi is False or self._rtmidi_inputs is not None or not inputs:
                self.server.deactivateMidi()
            else:
                every = self._midi is True
                self.server.setMidiInputDevice(_EVERY_INPUT if every else inputs[0].number)
                self.midi_inputs = [each.name for each in inputs]
            self.server.boot()
