"""A region's gain, as the product of a constant and of one curve for each thing that moves it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from instrument_builder.sources.sfz.opcodes import (
    KEY,
    RAMP,
    SCOPES,
    VELOCITY,
    OpcodeValues,
    curve_through,
)
from instruments.response import Fader, Taper

FAINT = 0.01  # of its greatest gain: a fader that rests lower is shut
_PLAYERS_OWN = (7, 11)  # the player has volume and expression already
_VALUES = np.arange(128)
_CURVE_POINT = re.compile(r"amp_velcurve_(\d{1,3})")
_CROSSFADE = re.compile(r"xf(?:in|out)_(?:lo|hi)cc(\d{1,3})")
_CONDITION = re.compile(r"(lo|hi)(hd|real)?cc(\d{1,3})")
_MOST_FADERS = 8  # of each kind; the rest stay where they rest


@dataclass(frozen=True, eq=False)
class Gains:
    """Amplitudes, with each fader at 0 dB where it rests, or at its loudest if it rests shut."""

    by_velocity: np.ndarray  # it holds the constant too
    by_key: np.ndarray
    faders: tuple[Fader, ...]
    crossfades: bytes  # over keys and velocities; regions that differ in it cannot be mixed


def read_gains(values: OpcodeValues) -> Gains:
    fades = _crossfade(values, "vel", "vel"), _crossfade(values, "key", "key")
    keys_away = _VALUES - values.key("amp_keycenter", 60)
    curves: dict[int, np.ndarray] = defaultdict(lambda: np.ones(128))
    curves[VELOCITY] = fades[0] * _velocity_curve(values)
    curves[KEY] = fades[1] * _amplitudes(values.number("amp_keytrack", 0, -96, 12) * keys_away)
    gain = _constant(values)
    for controller, gains in _controlled(values):
        if controller in _PLAYERS_OWN:
            gain *= values.resting(controller, gains)
        else:
            curves[controller] *= gains
    for controller in _numbers(values, _CROSSFADE):
        curves[controller] *= _crossfade(values, f"cc{controller}", "cc")
    gates = _gates(values)
    by_velocity, by_key = (curves.pop(each) * gates.pop(each, 1) for each in (VELOCITY, KEY))

    faders = []
    for latches, kind in ((False, curves), (True, gates)):
        for count, (controller, gains) in enumerate(sorted(kind.items())):
            rest = round(values.controllers.get(controller, 0))
            resting = gains[rest] if latches else values.resting(controller, gains)
            if controller > 119 or count >= _MOST_FADERS or not np.ptp(gains):
                gain *= resting
                continue
            usual = resting if gains[rest] > FAINT * gains.max() < resting else gains.max()
            faders.append(Fader(controller, rest, taper(gains / usual), latches))
            gain *= usual
    by_velocity = np.minimum(by_velocity * gain, 1e6)
    return Gains(by_velocity, by_key, tuple(faders), _interned(np.concatenate(fades).tobytes()))


def taper(gains: np.ndarray) -> Taper:
    return _taper(np.minimum(gains, 1e6).astype(np.float32).tobytes())


@lru_cache(1024)
def _taper(gains: bytes) -> Taper:
    return Taper.through(np.frombuffer(gains, np.float32).astype(float))


@lru_cache(1024)
def _interned(data: bytes) -> bytes:
    return data


def _amplitudes(levels_db: np.ndarray) -> np.ndarray:
    return 10 ** (np.clip(levels_db, -200, 96) / 20)


def _constant(values: OpcodeValues) -> float:
    """Of a random gain, which runs from 0 dB to its stated value, it takes the middle."""
    level_db = sum(min(max(values.plain(f"{each}volume", 0), -144), 48) for each in SCOPES)
    level_db += min(max(values.plain("amp_random", 0), -48), 48) / 2
    percents = [min(max(values.plain(f"{each}amplitude", 100), 0), 1000) for each in SCOPES]
    return float(10 ** (level_db / 20) * np.prod(np.divide(percents, 100)))


def _controlled(values: OpcodeValues) -> Iterator[tuple[int, np.ndarray]]:
    for controller, percents in values.depths("amplitude"):
        yield controller, np.minimum(np.abs(percents) / 100, 100)
    for controller, levels_db in values.depths("volume"):
        yield controller, _amplitudes(levels_db)


def _velocity_curve(values: OpcodeValues) -> np.ndarray:
    points = {
        int(match[1]): values.number(name, 1, 0, 1)
        for name in values.opcodes
        if (match := _CURVE_POINT.fullmatch(name)) and int(match[1]) < 128
    }
    missing = 1 - (curve_through(points) if points else RAMP**2)
    tracking = values.at(60, 100).number("amp_veltrack", 100, -100, 100) / 100
    return 1 - tracking * missing if tracking >= 0 else -tracking * missing


def _crossfade(values: OpcodeValues, axis: str, kind: str) -> np.ndarray:
    def end(name: str, default: int) -> float:
        name += axis
        return values.key(name, default) if kind == "key" else values.number(name, default, 0, 127)

    shares = np.ones(128)
    low, high = end("xfin_lo", 0), end("xfin_hi", 0)
    if low > 0 or high > 0:
        shares *= np.clip((_VALUES - low) / (high - low), 0, 1) if high > low else low <= _VALUES
    low, high = end("xfout_lo", 127), end("xfout_hi", 127)
    if low < 127 or high < 127:
        shares *= np.clip((high - _VALUES) / (high - low), 0, 1) if high > low else high >= _VALUES
    return shares if values.text(f"xf_{kind}curve").lower() == "gain" else np.sqrt(shares)


def _numbers(values: OpcodeValues, pattern: re.Pattern[str]) -> set[int]:
    return {int(match[1]) for name in values.opcodes if (match := pattern.fullmatch(name))}


def _gates(values: OpcodeValues) -> dict[int, np.ndarray]:
    """For each controller of a condition, the values at which the region plays."""
    gates: dict[int, np.ndarray] = {}
    for name in values.opcodes:
        if match := _CONDITION.fullmatch(name):
            top = 1 if match[2] else 127
            bound = values.number(name, top * (match[1] == "hi"), 0, top) * 127 / top
            is_open = bound <= _VALUES if match[1] == "lo" else bound >= _VALUES
            gates[int(match[3])] = gates.get(int(match[3]), 1.0) * is_open
    return gates
