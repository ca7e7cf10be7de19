"""Gives a region's opcodes their meaning: when it plays, and how it sounds."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from instrument_builder.sources.audio.decode import AudioHeader
from instrument_builder.sources.audio.sampler_chunks import SamplerData
from instrument_builder.sources.folders.note_names import pitch_of_note_name
from instrument_builder.sources.sfz.parse import Opcodes
from instrument_builder.sources.sfz.sound import Envelope, Playback

_NUMBER = re.compile(r"[+-]?(\d{1,12}(\.\d*)?|\.\d+)([eE][+-]?\d\d?(?!\d))?")
_CONDITION = re.compile(r"(lo|hi)cc(\d{1,3})")
_CONTROLLED = re.compile(r"(\w+)_oncc(\d{1,3})")
_CURVE_POINT = re.compile(r"amp_velcurve_(\d{1,3})")
_DEFAULT_CONTROLLERS = {7: 100.0, 10: 64.0, 11: 127.0}


def starting_controllers(control: Opcodes) -> dict[int, float]:
    values = dict(_DEFAULT_CONTROLLERS)
    for name, value in control.items():
        match, number = re.fullmatch(r"set_(hd|real)?cc(\d{1,3})", name), _NUMBER.match(value)
        if match and number:
            values[int(match[2])] = min(max(float(number[0]) * (127 if match[1] else 1), 0), 127)
    return values


class OpcodeValues:
    """A region's opcodes as checked values. It notes which were read, and which made no sense."""

    def __init__(self, opcodes: Opcodes, controllers: dict[int, float]) -> None:
        self.opcodes, self.controllers = opcodes, controllers
        self.read: set[str] = set()
        self.invalid: list[str] = []
        self._moved: dict[str, list[tuple[str, float]]] = {}
        for name in opcodes:
            if match := _CONTROLLED.fullmatch(name):
                position = controllers.get(int(match[2]), 0) / 127
                if opcodes.get(f"{match[1]}_curvecc{match[2]}") == "1" or match[1] == "pan":
                    centred = f"{match[1]}_curvecc{match[2]}" in opcodes
                    position = 2 * position - 1 if centred else position
                self._moved.setdefault(match[1], []).append((name, position))

    def text(self, name: str, default: str = "") -> str:
        self.read.add(name)
        return self.opcodes.get(name, default)

    def number(self, name: str, default: float, lowest: float, highest: float) -> float:
        """The value within its range, with controllers at their starting positions."""
        value = self._plain(name, default)
        for opcode, position in self._moved.get(name, []):
            depth = self._plain(opcode, 0) * position
            value = value * depth / 100 if name == "amplitude" else value + depth
        return min(max(value, lowest), highest)

    def key(self, name: str, default: int) -> int:
        shift = self.number("note_offset", 0, -127, 127)
        shift += 12 * self.number("octave_offset", 0, -10, 10)
        if not (text := self.text(name)):
            return default
        key = None if _NUMBER.match(text) else pitch_of_note_name(text.split()[0])
        key = self._plain(name, default) if key is None else key
        return -1 if key < 0 else round(min(max(key + shift, 0), 127))

    def _plain(self, name: str, default: float) -> float:
        text = self.text(name)
        if match := _NUMBER.match(text.replace(",", ".").replace("\u2212", "-")):
            return float(match[0])
        if name in self.opcodes:
            self.invalid.append(f"{name}={text[:40]}")
        return default


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    sound: Playback
    keys: tuple[int, int]
    velocities: tuple[int, int]
    gains: np.ndarray  # by velocity
    sequence: int | None  # its turn among round robins
    chance: tuple[float, float]
    switches: tuple[int, int] | None  # the keys that select it
    release_seconds: float | None
    one_shot: bool
    group: int
    off_by: int


def silence_reason(settings: OpcodeValues) -> str | None:
    """Why an ordinary key press does not play the region, if it does not."""
    trigger = settings.text("trigger", "attack").lower()
    if trigger.startswith("release"):
        return "it is a release trigger"
    if trigger == "legato" or settings.text("sw_previous") or settings.text("sw_down"):
        return "it plays only after or under another key"
    by_controller = any(name.startswith(("on_locc", "start_locc")) for name in settings.opcodes)
    if settings.key("hikey", 127) < 0 or by_controller:
        return "a controller triggers it, not a key"
    for name in settings.opcodes:
        if match := _CONDITION.fullmatch(name):
            value = settings.controllers.get(int(match[2]), 0)
            bound = settings.number(name, value, 0, 127)
            if value < bound if match[1] == "lo" else value > bound:
                return f"it plays only when controller {match[2]} is moved"
    if settings.number("end", 1, -1, 1) <= 0:
        return "its end opcode silences it"
    return None


def make_region(
    settings: OpcodeValues, name: str, path: Path, header: AudioHeader, sampler: SamplerData
) -> Region:
    number = settings.number
    mode = settings.text("loop_mode").lower()
    last = settings.key("sw_last", -1)
    switches = settings.key("sw_lolast", last), settings.key("sw_hilast", last)
    in_turn = number("seq_length", 1, 1, 100) > 1 or "seq_position" in settings.opcodes
    release = number("ampeg_release", 0, 0, 100)
    return Region(
        name=name,
        sound=_sound(settings, path, header, sampler),
        keys=_zone(settings, "key", settings.key("lokey", 0), settings.key("hikey", 127)),
        velocities=_zone(
            settings, "vel", round(number("lovel", 1, 1, 127)), round(number("hivel", 127, 0, 127))
        ),
        gains=_gains(settings),
        sequence=round(number("seq_position", 1, 1, 100)) if in_turn else None,
        chance=(number("lorand", 0, 0, 1), number("hirand", 1, 0, 1)),
        switches=switches if 0 <= switches[0] <= switches[1] else None,
        release_seconds=Envelope.seconds_to_fall(release, 60) if release else None,
        one_shot=mode == "one_shot",
        group=round(number("group", 0, -(2**31), 2**31)),
        off_by=round(number("off_by", 0, -(2**31), 2**31)),
    )


def _zone(settings: OpcodeValues, axis: str, lowest: int, highest: int) -> tuple[int, int]:
    """A range of keys or velocities. A crossfade becomes a border at its middle."""
    fade_in = sum(settings.key(f"xfin_{end}{axis}", 0) for end in ("lo", "hi"))
    fade_out = sum(settings.key(f"xfout_{end}{axis}", 127) for end in ("lo", "hi"))
    return max(lowest, fade_in // 2 + (fade_in > 0), 0), min(highest, fade_out // 2)


def _gains(settings: OpcodeValues) -> np.ndarray:
    points = {
        int(match[1]): settings.number(name, 1, 0, 1)
        for name in settings.opcodes
        if (match := _CURVE_POINT.fullmatch(name))
    }
    velocities = np.arange(128)
    curve = (velocities / 127) ** 2
    if points:
        known, levels = zip(*sorted(({0: 0.0, 127: 1.0} | points).items()), strict=True)
        curve = np.interp(velocities, known, levels)
    tracking = settings.number("amp_veltrack", 100, -100, 100) / 100
    gains = 1 - tracking * (1 - curve) if tracking >= 0 else -tracking * (1 - curve)
    scopes = ("", "group_", "master_", "global_")
    volume_db = sum(settings.number(f"{scope}volume", 0, -144, 48) for scope in scopes)
    for scope in scopes:
        gains = gains * settings.number(f"{scope}amplitude", 100, 0, 1000) / 100
    return (gains * 10 ** (volume_db / 20)).astype(np.float32)


def _sound(
    settings: OpcodeValues, path: Path, header: AudioHeader, sampler: SamplerData
) -> Playback:
    number, length = settings.number, header.length
    stop = round(number("end", length, 0, length - 1)) + 1
    stored = sampler.loop or (0, stop)
    loop = (
        round(number("loop_start", stored[0], 0, stop)),
        round(number("loop_end", stored[1] - 1, 0, stop - 1)) + 1,
    )
    has_loop = sampler.loop is not None or "loop_end" in settings.opcodes
    mode = settings.text("loop_mode", "loop_continuous" if has_loop else "no_loop").lower()
    if settings.text("pitch_keycenter").lower() == "sample":
        centre = sampler.root or 60.0
    else:
        centre = settings.key("pitch_keycenter", 60)
    tracking = number("pitch_keytrack", 100, -1200, 1200)
    if tracking not in (0, 100):
        settings.read.discard("pitch_keytrack")
    scopes = ("", "group_", "master_", "global_")
    cents = sum(number(f"{scope}tune", 0, -9600, 9600) for scope in scopes)
    return Playback(
        path=path,
        rate=header.rate,
        start=round(number("offset", 0, 0, length)),
        stop=stop,
        loop=loop if mode.startswith("loop_") and loop[1] > loop[0] + 1 else None,
        alternates=settings.text("loop_type").lower() == "alternate",
        crossfade_seconds=number("loop_crossfade", 0, 0, 100),
        reverse=settings.text("direction").lower() == "reverse",
        centre=centre,
        shift=number("transpose", 0, -127, 127) + cents / 100,
        transposes=tracking != 0,
        pan=number("pan", 0, -100, 100) / 100,
        envelope=Envelope(
            delay=number("delay", 0, 0, 10),
            attack=number("ampeg_attack", 0, 0, 100),
            hold=number("ampeg_hold", 0, 0, 100),
            decay=number("ampeg_decay", 0, 0, 100),
            sustain=number("ampeg_sustain", 100, 0, 100) / 100,
        ),
    )
