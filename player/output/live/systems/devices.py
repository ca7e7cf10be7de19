"""Finds the sound system that is running, lists its devices and opens one."""

import contextlib
import sys
import warnings
from dataclasses import dataclass

from instruments.errors import TimbrelError, TimbrelWarning
from player.output.live.keyboards import rtmidi
from player.output.live.systems import jack, portaudio
from player.output.live.systems.stream import Device, Request, Stream, numbered

BACKENDS = ("portaudio", "jack")
_BLOCK_RANGE = (16, 8192)


@dataclass(frozen=True)
class Devices:
    audio: str  # the backend
    outputs: list[Device]
    midi_inputs: list[Device]
    inputs: list[Device]


def list_devices(audio: str | None = None) -> Devices:
    """What a backend offers. Without one: JACK if it is running, else PortAudio."""
    _check(audio)
    if audio != "portaudio":
        try:
            with contextlib.closing(jack.open_client("timbrel-list")) as client:
                keyboards = jack.midi_sources(client)
                if not client.get_ports(is_midi=True, is_output=True, is_physical=True):
                    keyboards += rtmidi.input_names()
                return Devices(
                    "jack", jack.outputs(client), numbered(keyboards), jack.inputs(client)
                )
        except OSError as error:
            _insist(audio, error)
    try:
        outputs, inputs = portaudio.cards("output"), portaudio.cards("input")
    except OSError as error:
        raise TimbrelError(f"the audio devices cannot be listed: {error}") from None
    return Devices("portaudio", outputs, numbered(rtmidi.input_names()), inputs)


def open_stream(audio: str | None, request: Request) -> Stream:
    """On JACK if it is running or asked for, else on the best device of PortAudio's that opens."""
    _check(audio)
    low, high = _BLOCK_RANGE
    if request.block is not None and not low <= request.block <= high:
        raise TimbrelError(f"the block must be {low} to {high} samples, not {request.block}")
    tried = []
    if audio != "portaudio":
        try:
            return _open_jack(request)
        except OSError as error:
            _insist(audio, error)
            tried.append(str(error))
    try:
        return portaudio.open_card(request)
    except OSError as error:
        tried.append(str(error))
    advice = "Connect a device, close what is using it, or start a sound server"
    if sys.platform == "linux":
        advice += " and install its ALSA plugin (libasound2-plugins or pipewire-alsa on Debian)"
    if not isinstance(request.output, bool) or request.rate:
        advice = "Close what is using the device, or try another --device or --rate"
    elif request.input is False:
        advice += "; `timbrel render` writes a file without one"
    raise TimbrelError(f"no audio device can be opened ({'; '.join(tried)}). {advice}")


def _open_jack(request: Request) -> Stream:
    stream = jack.JackStream(request)
    if request.rate not in (None, stream.rate):
        message = f"JACK runs at {stream.rate} Hz, not {request.rate}"
        warnings.warn(message, TimbrelWarning, stacklevel=2)
    if request.block not in (None, stream.block):
        message = f"JACK runs with blocks of {stream.block} samples, not {request.block}"
        warnings.warn(message, TimbrelWarning, stacklevel=2)
    return stream


def _check(audio: str | None) -> None:
    if audio is not None and audio not in BACKENDS:
        raise TimbrelError(f"audio must be {' or '.join(BACKENDS)}, not {audio!r}")


def _insist(audio: str | None, error: OSError) -> None:
    if audio == "jack":
        raise TimbrelError(f"{error}; start JACK, or use --audio portaudio") from None
