"""WASAPI, Core Audio and ALSA, and through ALSA's plugins PulseAudio and PipeWire."""

import atexit
import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from instruments.errors import TimbrelError
from player.output.interpreter import ask_for_real_time
from player.output.live.systems.libraries import alsa_default_type, load_sounddevice, muted_c_errors
from player.output.live.systems.stream import Device, Request, Stream, Wanted, finishes, pick
from player.output.server import hushed

_HOSTS = ("Windows WASAPI", "Core Audio", "ALSA", "Windows DirectSound", "MME", "OSS")  # best first
_SERVERS = {"pulse": "PulseAudio", "pipewire": "PipeWire"}  # by the names of their ALSA plugins
_SERVER_RATE = 48_000  # the plugins take any rate, and do not tell the server's own
_USUAL_BLOCK = {True: 128, False: 1024}  # by whether anyone is waiting for the sound
_SERVER_LATENCY_SECONDS = 0.02  # a heuristic: servers ask for sound in bursts
_EASY_LATENCY_SECONDS = 0.1
_REAL_TIME_PRIORITY = 5  # that of a JACK client, and under every sound server's
_LONGEST_LEAD_SECONDS = 1.0


def cards(kind: str) -> list[Device]:
    """The devices for "output" or "input" on the best host that has any."""
    sounddevice = load_sounddevice()
    found = [each for each in sounddevice.query_devices() if each[f"max_{kind}_channels"]]
    hosts = {host["name"]: host for host in sounddevice.query_hostapis()}
    for host in (hosts[name] for name in _HOSTS if name in hosts):
        devices = [
            Device(
                each["index"],
                each["name"],
                each["index"] == host[f"default_{kind}_device"],
                _SERVER_RATE if _server(each["name"]) else round(each["default_samplerate"]),
            )
            for each in found
            if each["index"] in host["devices"]
        ]
        if devices:
            first = min(devices, key=_rank)
            return [replace(each, default=each is first) for each in devices]
    return []


def open_card(request: Request) -> "PortAudioStream":
    """The device that was asked for, or the best that opens. OSError says what was tried."""
    sounddevice = load_sounddevice()
    sinks, sources = _candidates("output", request.output), _candidates("input", request.input)
    failures = []
    for sink, source in [(sink, source) for sink in sinks for source in sources[:3]]:
        try:
            with hushed():
                return PortAudioStream(sink, source, request)
        except sounddevice.PortAudioError as error:
            names = " with ".join(dict.fromkeys(each.name for each in (sink, source) if each))
            failures.append(f"{names}: {str(error.args[0]).rpartition(': ')[2].lower()}")
    raise OSError(", ".join(failures[:3]))


class PortAudioStream(Stream):
    """On ALSA a thread of ours reads and writes. PortAudio's own, in the copy that pyo brings,
    aborts the process at any error of the device."""

    def __init__(self, sink: Device | None, source: Device | None, request: Request) -> None:
        super().__init__()
        self._sounddevice = sounddevice = load_sounddevice()
        device = sink or source
        assert device is not None
        facts = sounddevice.query_devices(device.number)
        host = sounddevice.query_hostapis(facts["hostapi"])["name"].removeprefix("Windows ")
        self.system, self.name = _server(device.name) or host, device.name
        self.input_name = source.name if source else None
        self.rate = request.rate or device.rate or _SERVER_RATE
        self._block = request.block or _USUAL_BLOCK[request.urgent]
        self._muting = contextlib.ExitStack()
        self._stuck = self._has_begun = False
        self._pump = threading.Thread(target=self._keep_pumping, daemon=True)
        self._pumped = host == "ALSA"
        latency = facts[f"default_low_{'output' if sink else 'input'}_latency"]
        latency = _SERVER_LATENCY_SECONDS if _server(device.name) else latency
        latency = latency if request.urgent else _EASY_LATENCY_SECONDS
        options = {
            "samplerate": self.rate,
            "blocksize": self._block,
            "dtype": "float32",
            "latency": max(latency, 2 * self._block / self.rate),
        }
        if not self._pumped:
            options |= {"callback": self._callback(sink, source), "finished_callback": self._end}
        if host == "WASAPI":  # shared mode takes only the mixer's own format without this
            options["extra_settings"] = sounddevice.WasapiSettings(auto_convert=True)
        self._sides = sides = min(2, facts["max_output_channels"]) if sink else 0
        if sink and source:
            numbers = source.number, sink.number
            self._stream = sounddevice.Stream(device=numbers, channels=(1, sides), **options)
        elif sink:
            self._stream = sounddevice.OutputStream(device=sink.number, channels=sides, **options)
        else:
            self._stream = sounddevice.InputStream(device=device.number, channels=1, **options)

    @property
    def block(self) -> int:
        return self._block

    @property
    def latency_seconds(self) -> float:
        """A block that is pumped is made before there is room for it."""
        return float(np.ravel(self._stream.latency)[-1]) + self._pumped * self._block / self.rate

    def _start(self) -> None:
        self._muting.enter_context(muted_c_errors())
        try:
            self._stream.start()
        except self._sounddevice.PortAudioError:
            raise TimbrelError(
                f"{self.name} ({self.system}): cannot be started; try another --device"
            ) from None
        if self._pumped:
            self._pump.start()

    def _close(self) -> None:
        def close() -> None:
            if self._pump.is_alive():
                self._pump.join()
            self._stream.stop()
            self._stream.close()

        if sys.platform == "win32":  # WASAPI's objects belong to the thread that made them
            close()
        elif self._stuck or not finishes(close):
            atexit.unregister(self._sounddevice._exit_handler)  # which would wait as well
            return
        self._muting.close()

    def _on_stall(self) -> None:
        """PortAudio may be spinning on ALSA, and then nothing ends it. It must hold no core."""
        if sys.platform == "linux" and self._pump.is_alive():
            self._stuck = True
            with contextlib.suppress(OSError):
                os.sched_setscheduler(self._pump.native_id or 0, os.SCHED_IDLE, os.sched_param(0))

    def _callback(self, sink: Device | None, source: Device | None) -> Callable[..., None]:
        def on_block(*given: Any) -> None:
            *buffers, count, _, flags = given
            self.dropouts += self._has_begun and (flags.output_underflow or flags.input_overflow)
            self._has_begun = True
            frames = self._frames(count, buffers[0] if source else None)
            if sink:
                buffers[-1][:] = frames
            if self._closing:
                raise self._sounddevice.CallbackStop

        return on_block

    def _keep_pumping(self) -> None:
        ask_for_real_time(_REAL_TIME_PRIORITY)
        stream, count, began, seconds = self._stream, self._block, time.monotonic(), 0.0
        heard, overflowed, emptied = None, False, True
        with contextlib.suppress(self._sounddevice.PortAudioError):
            while not self._closing:
                if self.input_name is not None:
                    if emptied and self._sides:  # the input sets the pace, so it would stay empty
                        stream.write(np.zeros((stream.write_available, self._sides), np.float32))
                    heard, overflowed = stream.read(count)
                frames = self._frames(count, heard)
                emptied = bool(self._sides) and stream.write(frames)
                self.dropouts += emptied or overflowed
                # ALSA's null and file devices have no clock, and take sound as fast as it is made.
                seconds += count / self.rate
                if seconds - 1.01 * (time.monotonic() - began) > _LONGEST_LEAD_SECONDS:
                    time.sleep(count / self.rate)
        self._end()

    def _frames(self, count: int, heard: np.ndarray | None) -> np.ndarray:
        """(sample, channel), in and out."""
        with self.right_of_way:
            pair = self._exchange(count, None if heard is None else heard[:, 0].copy())
            return np.ascontiguousarray(pair.T if self._sides == 2 else pair.mean(axis=0)[:, None])

    def _end(self) -> None:
        if not self._closing:
            self._lose()
        self._parked.set()


def _server(name: str) -> str | None:
    """The sound server that an ALSA device leads to."""
    return _SERVERS.get(alsa_default_type() if name == "default" else name)


def _rank(device: Device) -> tuple[bool, bool, bool]:
    """A server's plugin is listed only while the server answers, and then it owns the cards.

    PulseAudio's comes before PipeWire's, since a PipeWire that runs beside it carries no sound.
    """
    return not _server(device.name), not device.default, device.name != "pulse"


def _candidates(kind: str, wanted: Wanted) -> list[Device | None]:
    if wanted is False:
        return [None]
    devices = cards(kind)
    if wanted is not True:
        return [pick(devices, wanted, f"audio {kind}")]
    if not devices:
        linux = "neither PulseAudio nor PipeWire answers through ALSA, and ALSA"
        raise OSError(f"{linux if sys.platform == 'linux' else 'the system'} has no free {kind}")
    return [*sorted(devices, key=_rank)]
