"""Finds sound cards and MIDI inputs, and picks one by number or by part of its name."""

import contextlib
from dataclasses import dataclass

from instruments.errors import TimbrelError
from player.output.live.jack import Patchbay
from player.output.live.keyboards import rtmidi_names
from player.output.server import hushed, load_pyo

BACKENDS = ("portaudio", "jack")


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    default: bool = False
    rate: int | None = None  # the one that a sound card prefers


@dataclass(frozen=True)
class Devices:
    audio: str  # the backend
    outputs: list[Device]
    midi_inputs: list[Device]


def list_devices(audio: str | None = None) -> Devices:
    """What a backend offers. Without one: JACK if it is running, else PortAudio."""
    if audio is not None and audio not in BACKENDS:
        raise TimbrelError(f"audio must be {' or '.join(BACKENDS)}, not {audio!r}")
    with hushed():
        if audio != "portaudio":
            try:
                return _jack_devices()
            except OSError as error:
                if audio == "jack":
                    raise TimbrelError(f"{error}; start JACK, or use --audio portaudio") from None
        return Devices("portaudio", _sound_cards(), _keyboards())


def pick(devices: list[Device], wanted: int | str, kind: str) -> Device:
    text = str(wanted).strip().casefold()
    found = [
        device for device in devices if text in (str(device.number), device.name.casefold())
    ] or [device for device in devices if text in device.name.casefold()]
    if len(found) != 1:
        choices = ", ".join(f"{each.number} ({each.name})" for each in found or devices)
        cause = f"more than one {kind} matches" if found else f"no {kind} matches"
        raise TimbrelError(
            f"{cause} {wanted!r}; " + (f"choose {choices}" if choices else "none found")
        )
    return found[0]


def _numbered(names: list[str]) -> list[Device]:
    return [Device(number, name) for number, name in enumerate(names)]


def _jack_devices() -> Devices:
    with contextlib.closing(Patchbay()) as patchbay:
        clients = list(dict.fromkeys(port.split(":")[0] for port in patchbay.audio_sinks()))
        cards = [port.split(":")[0] for port in patchbay.audio_sinks(physical=True)]
        outputs = [Device(n, name, [name] == cards[:1]) for n, name in enumerate(clients)]
        return Devices("jack", outputs, _numbered(patchbay.midi_sources()))


def _sound_cards() -> list[Device]:
    pyo = load_pyo()
    found = pyo.pa_get_devices_infos()
    outputs = found[1] if found else {}
    default = pyo.pa_get_default_output() if outputs else None
    return [
        Device(number, card["name"], number == default, int(card["default sr"]))
        for number, card in outputs.items()
    ]


def _keyboards() -> list[Device]:
    if (names := rtmidi_names()) is not None:
        return _numbered(names)
    names, numbers = load_pyo().pm_get_input_devices()
    return [Device(number, name) for number, name in zip(numbers, names, strict=True)]
