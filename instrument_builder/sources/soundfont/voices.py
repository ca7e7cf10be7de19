"""Works out which voices a preset starts for a key and velocity, and with what settings.

Follows the SoundFont 2.04 specification, and FluidSynth where players depart from it.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from instrument_builder.sources.soundfont.file import (
    KEY_RANGE,
    VELOCITY_RANGE,
    Font,
    FontZone,
    Modulators,
    Preset,
    Sample,
)


class Gen(IntEnum):
    """Generator numbers. An envelope's eight and an LFO's two are counted from their first."""

    START, END, LOOP_START, LOOP_END, START_COARSE = range(5)
    MOD_LFO_TO_PITCH, VIBRATO_TO_PITCH, MOD_ENVELOPE_TO_PITCH, CUTOFF, RESONANCE = range(5, 10)
    MOD_LFO_TO_CUTOFF, MOD_ENVELOPE_TO_CUTOFF, END_COARSE, MOD_LFO_TO_VOLUME = range(10, 14)
    PAN, MOD_LFO, VIBRATO, MOD_ENVELOPE, VOLUME_ENVELOPE, RELEASE = 17, 21, 23, 25, 33, 38
    LOOP_START_COARSE, KEY, VELOCITY, ATTENUATION, LOOP_END_COARSE = 45, 46, 47, 48, 50
    COARSE_TUNE, FINE_TUNE, LOOP_MODE, SCALE_TUNING, EXCLUSIVE_CLASS, ROOT = 51, 52, 54, 56, 57, 58


_COUNT = 64
_DEFAULTS = dict.fromkeys((21, 23, 25, 26, 27, 28, 30, 33, 34, 35, 36, 38), -12_000)  # timecents
_DEFAULTS |= {
    Gen.CUTOFF: 13_500,
    Gen.SCALE_TUNING: 100,
    Gen.KEY: -1,
    Gen.VELOCITY: -1,
    Gen.ROOT: -1,
}
_INSTRUMENT_ONLY = frozenset((0, 1, 2, 3, 4, 12, 45, 46, 47, 50, 54, 57, 58))
_ATTENUATION_SCALE = 0.4  # what E-mu's hardware made of the stated centibels; fonts rely on it
_VELOCITY_TO_LEVEL: Modulators = {(0x0502, Gen.ATTENUATION, 0): (960, False)}
_UNUSED = {
    (0x0102, Gen.CUTOFF, 0x0C02),  # velocity to cutoff, a default that FluidSynth turns off
    (0x0587, Gen.ATTENUATION, 0),  # volume and expression are the player's to apply
    (0x058B, Gen.ATTENUATION, 0),
}
_CONTROLLERS = {7: 100, 8: 64, 10: 64, 11: 127} | dict.fromkeys(range(70, 80), 64)


@dataclass(frozen=True)
class Voice:
    sample: Sample
    key: int
    settings: tuple[float, ...]  # by generator number

    @property
    def loops(self) -> bool:
        return int(self.settings[Gen.LOOP_MODE]) & 1 == 1


@dataclass(frozen=True)
class Layer:
    """An instrument zone as one preset zone plays it."""

    keys: range
    velocities: range
    outer: FontZone
    inner: FontZone
    sample: Sample


def preset_layers(font: Font, preset: Preset) -> list[Layer]:
    def shared(outer: FontZone, inner: FontZone, generator: int) -> range:
        lows, highs = zip(outer.range(generator), inner.range(generator), strict=True)
        return range(max(lows), min(*highs, 127) + 1)

    layers = []
    for outer in preset.zones:
        for inner in font.instruments[outer.target]:
            keys = shared(outer, inner, KEY_RANGE)
            if keys and (sample := font.samples[inner.target]):
                layers.append(
                    Layer(keys, shared(outer, inner, VELOCITY_RANGE), outer, inner, sample)
                )
    return layers


def start_voice(layer: Layer, key: int, velocity: int) -> Voice:
    stated = _DEFAULTS | layer.inner.generators
    settings = [float(stated.get(number, 0)) for number in range(_COUNT)]
    for number, amount in layer.outer.generators.items():
        if number not in _INSTRUMENT_ONLY:
            settings[number] += amount
    settings[Gen.ATTENUATION] *= _ATTENUATION_SCALE
    if 0 <= settings[Gen.KEY] < 128:
        key = int(settings[Gen.KEY])
    if 0 < settings[Gen.VELOCITY] < 128:
        velocity = int(settings[Gen.VELOCITY])
    for modulators in ({**_VELOCITY_TO_LEVEL, **layer.inner.modulators}, layer.outer.modulators):
        for route, (amount, absolute) in modulators.items():
            first, target, second = route
            if first & 0xFF and target < _COUNT and route not in _UNUSED:
                value = amount * _source(first, key, velocity) * _source(second, key, velocity)
                settings[target] += abs(value) if absolute else value
    return Voice(layer.sample, key, tuple(settings))


def _source(code: int, key: int, velocity: int) -> float:
    """A modulator's input after its curve, with every controller at rest."""
    index, reverse, bipolar, curve = code & 0x7F, code & 0x100, code & 0x200, code >> 10
    if code & 0x80:
        value = _CONTROLLERS.get(index, 0)
    elif index == 0:
        return 1.0
    else:
        value = {2: velocity, 3: key, 14: 64, 16: 2}.get(index, 0)  # 14 and 16: the pitch wheel
    position = (127 - value if reverse else value) / 127
    if curve == 3:
        return 1.0 if position >= 0.5 else -1.0 if bipolar else 0.0
    if bipolar:
        position = 0 if value == 64 else 2 * position - 1
    size = abs(position)
    return math.copysign({1: _concave(size), 2: 1 - _concave(1 - size)}.get(curve, size), position)


def _concave(position: float) -> float:
    """The curve under which 96 dB of attenuation makes the level follow the input's square."""
    return min(-40 / 96 * math.log10(max(1 - position, 1e-9)), 1)
