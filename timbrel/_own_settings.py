"""What becomes of instruments' own settings when they are joined in a hybrid."""

from collections.abc import Mapping, Sequence
from typing import Any

from player.controls import DEFAULTS, Control
from timbrel._settings import SHAPING


def blended(parts: Sequence[Mapping[str, Any]], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The parts' shaping, mixed as they are at the position in `settings`, or along its sweep.

    A time or a word, which has no usual number to mix with, comes from the nearest part.
    """
    across = _ends(settings.get("morph", DEFAULTS[Control.MORPH_X]))
    upwards = _ends(settings.get("morph_y", DEFAULTS[Control.MORPH_Y]))
    mixes = [_shares(len(parts), x, y) for x, y in zip(across, upwards, strict=True)]
    nearest = parts[mixes[0].index(max(mixes[0]))]
    mixed = {}
    for name in SHAPING.keys() & {name for part in parts for name in part}:
        control, limits = SHAPING[name].control, SHAPING[name].limits
        values = [part.get(name, None if control is None else DEFAULTS[control]) for part in parts]
        smooth = limits and SHAPING[name].kind is not int
        if smooth and limits and all(_lies_within(value, *limits) for value in values):
            first, last = (sum(s * v for s, v in zip(mix, values, strict=True)) for mix in mixes)
            mixed[name] = first if first == last else (first, last)
        elif name in nearest:
            mixed[name] = nearest[name]
    return mixed


def _lies_within(value: object, low: float, high: float) -> bool:
    return isinstance(value, float | int) and low <= value <= high


def _ends(position: float | tuple[float, float]) -> tuple[float, float]:
    return position if isinstance(position, tuple) else (position, position)


def _shares(count: int, x: float, y: float) -> list[float]:
    y = y if count > 2 else 0.0
    return [(1 - x) * (1 - y), x * (1 - y), y * (1 - x) if count == 4 else y, y * x][:count]
