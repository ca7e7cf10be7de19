"""A region's opcodes as checked values, under the controllers and curves of its file."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from instrument_builder.sources.folders.note_names import pitch_of_note_name
from instrument_builder.sources.sfz.parse import Opcodes, SfzFile

VELOCITY, KEY = 131, 133  # the extended controllers that stand for them
RAMP = np.arange(128) / 127
SCOPES = ("", "group_", "master_", "global_")
_NUMBER = re.compile(r"[+-]?(\d{1,12}(\.\d*)?|\.\d+)([eE][+-]?\d\d?(?!\d))?")
_CONTROLLED = re.compile(r"(\w+)_oncc(\d{1,3})")
_RESTING = {7: 100.0, 10: 64.0, 11: 127.0, 135: 63.5}  # the last is a random number
_CURVES = (RAMP, 2 * RAMP - 1, 1 - RAMP, 1 - 2 * RAMP, RAMP**2, RAMP**0.5, (1 - RAMP) ** 0.5)


def parsed_number(text: str) -> float | None:
    match = _NUMBER.match(text.replace(",", ".").replace("\u2212", "-"))
    return float(match[0]) if match else None


def curve_through(points: dict[int, float]) -> np.ndarray:
    """128 values, which run from 0 to 1 unless the points say otherwise."""
    known, levels = zip(*sorted(({0: 0.0, 127: 1.0} | points).items()), strict=True)
    return np.interp(np.arange(128), known, levels)


@dataclass(frozen=True)
class Console:
    """Where a file's controllers rest, from 0 to 127, and its curves by index."""

    rests: dict[int, float]
    curves: dict[int, np.ndarray]

    @classmethod
    def of(cls, sfz: SfzFile) -> "Console":
        rests, curves = dict(_RESTING), dict(enumerate(_CURVES))
        for name, text in sfz.control.items():
            match, value = re.fullmatch(r"set_(hd|real)?cc(\d{1,3})", name), parsed_number(text)
            if match and value is not None:
                rests[int(match[2])] = min(max(value * (127 if match[1] else 1), 0), 127)
        for opcodes in sfz.curves:
            values = {n: v for n, text in opcodes.items() if (v := parsed_number(text)) is not None}
            points = {
                int(name[1:]): min(max(value, -1000), 1000)
                for name, value in values.items()
                if re.fullmatch(r"v\d{1,3}", name) and int(name[1:]) < 128
            }
            curves[round(values.get("curve_index", len(curves)))] = curve_through(points)
        return cls(rests, curves)


class OpcodeValues:
    """It notes which opcodes were read, which were held at rest, and which made no sense."""

    def __init__(self, opcodes: Opcodes, console: Console) -> None:
        self.opcodes, self._curves, self.controllers = opcodes, console.curves, console.rests
        self.read: set[str] = set()
        self.unfollowed: set[str] = set()  # though they were read, or are harmless elsewhere
        self.fixed: set[str] = set()
        self.invalid: set[str] = set()
        self._moved: dict[str, list[tuple[str, int]]] = {}
        for name in opcodes:
            if match := _CONTROLLED.fullmatch(name):
                self._moved.setdefault(match[1], []).append((name, int(match[2])))

    def at(self, key: float, velocity: float) -> "OpcodeValues":
        """The same opcodes, for one stroke."""
        struck = copy.copy(self)
        struck.controllers = self.controllers | {KEY: key, VELOCITY: velocity}
        return struck

    def text(self, name: str, default: str = "") -> str:
        self.read.add(name)
        return self.opcodes.get(name, default)

    def states(self, name: str) -> bool:
        return name in self.opcodes or name in self._moved

    def number(self, name: str, default: float, lowest: float, highest: float) -> float:
        """The value within its range, with controllers where they rest."""
        if not self.states(name):
            return min(max(default, lowest), highest)
        return min(max(self.plain(name, default) + self.moved(name), lowest), highest)

    def moved(self, name: str) -> float:
        """What the controllers add to an opcode."""
        total = 0.0
        for controller, depths in self.depths(name):
            total += self.resting(controller, depths)
            if controller not in (VELOCITY, KEY) and depths.any():
                self.fixed.add(f"{name}_oncc{controller}")
        return total

    def depths(self, name: str) -> Iterator[tuple[int, np.ndarray]]:
        """Each controller of an opcode, with what it gives at each of its 128 values."""
        for opcode, controller in self._moved.get(name, ()):
            index = round(self.plain(f"{name}_curvecc{controller}", 0))
            yield controller, self.plain(opcode, 0) * self._curves.get(index, RAMP)

    def resting(self, controller: int, values: np.ndarray) -> float:
        return float(np.interp(self.controllers.get(controller, 0) / 127, RAMP, values))

    def key(self, name: str, default: int) -> int:
        if not (text := self.text(name)):
            return default
        shift = self.number("note_offset", 0, -127, 127)
        shift += 12 * self.number("octave_offset", 0, -10, 10)
        key = None if _NUMBER.match(text) else pitch_of_note_name(text.split()[0])
        key = self.plain(name, default) if key is None else key
        return -1 if key < 0 else round(min(max(key + shift, 0), 127))

    def plain(self, name: str, default: float) -> float:
        """The value as it is written, which no controller moves."""
        if name not in self.opcodes:
            return default
        value = parsed_number(self.text(name))
        if value is None:
            self.invalid.add(f"{name}={self.opcodes[name][:40]}")
        return default if value is None else min(max(value, -1e12), 1e12)
