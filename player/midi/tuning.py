"""Turns a Scala scale, a keyboard map and a pitch for A4 into a pitch for every key."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from instruments.errors import TimbrelError
from instruments.pitch import pitch_from_hz
from instruments.text import read_text

Tuning = tuple[float | None, ...]  # by key; None where the key is silent

KEYS = 128
EQUAL: Tuning = tuple(float(key) for key in range(KEYS))
_A4_RANGE_HZ = (100.0, 1000.0)
_PLAYABLE = (-12.0, 140.0)  # pitches, 4 Hz to 27 kHz; wide scales run far beyond
_MAX_BYTES = 1 << 20
_VALUE = re.compile(r"[^\s/!;\"]+(\s*/\s*[^\s!;\"]*)?")
_DECIMAL = re.compile(r"([-+]?(?:\d+[.,]\d*|[.,]\d+))(?![\d.,/]).*")
_RATIO = re.compile(r"\+?(\d{1,300})(?:\s*/\s*(\d{1,300}))?(?![\d./]).*")

_File = str | os.PathLike[str]


@dataclass(frozen=True)
class _KeyMap:
    keys: range = range(KEYS)
    middle_key: int = 60  # plays the first entry of the pattern
    reference_key: int = 60
    reference_pitch: float = 60.0
    period_degree: int = 0  # how far each repeat of the pattern moves; 0 is the whole scale
    pattern: tuple[int | None, ...] = ()  # empty for one degree a key


def load_tuning(
    scl: _File | None = None, kbm: _File | None = None, a4: float | None = None
) -> Tuning:
    """Without a map, the scale starts on middle C at its usual pitch.

    `a4` moves the whole tuning by its ratio to 440 Hz.
    """
    if a4 is not None and not _A4_RANGE_HZ[0] <= a4 <= _A4_RANGE_HZ[1]:
        raise TimbrelError(f"A4 must be {_A4_RANGE_HZ[0]:g} to {_A4_RANGE_HZ[1]:g} Hz, not {a4:g}")
    steps = [float(step) for step in range(1, 13)] if scl is None else _read_scale(Path(scl))
    keymap = _KeyMap() if kbm is None else _read_map(Path(kbm))
    reference = _height(keymap.reference_key, steps, keymap)
    if reference is None:
        raise TimbrelError(f"{kbm}: its reference key {keymap.reference_key} is not mapped")
    shift = keymap.reference_pitch - reference + (0.0 if a4 is None else pitch_from_hz(a4) - 69)
    heights = (_height(key, steps, keymap) if key in keymap.keys else None for key in range(KEYS))
    return tuple(
        height + shift
        if height is not None and _PLAYABLE[0] <= height + shift <= _PLAYABLE[1]
        else None
        for height in heights
    )


def _height(key: int, steps: list[float], keymap: _KeyMap) -> float | None:
    """Semitones above the scale's first degree."""

    def of_degree(degree: int) -> float:
        periods, step = divmod(degree, len(steps))
        return periods * steps[-1] + (steps[step - 1] if step else 0.0)

    if not keymap.pattern:
        return of_degree(key - keymap.middle_key)
    repeats, place = divmod(key - keymap.middle_key, len(keymap.pattern))
    degree = keymap.pattern[place]
    if degree is None:
        return None
    return repeats * of_degree(keymap.period_degree or len(steps)) + of_degree(degree)


def _lines(path: Path) -> list[tuple[int, str]]:
    """Numbered lines that are not comments."""
    lines = (line.strip() for line in read_text(path, max_bytes=_MAX_BYTES).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if not line.startswith("!")]


def _value(line: str) -> str:
    """A line's first word. Whatever follows it is a remark."""
    found = _VALUE.search(line.replace("\N{MINUS SIGN}", "-"))
    return found[0] if found else ""


def _whole(path: Path, number: int, line: str, meaning: str) -> int:
    if not re.fullmatch(r"[-+]?\d{1,6}", _value(line)):
        raise TimbrelError(f"{path}, line {number}: expected {meaning}, not {line[:40]!r}")
    return int(_value(line))


def _read_scale(path: Path) -> list[float]:
    """Semitones of each degree after the first; the last is the period."""
    lines = [(number, line) for number, line in _lines(path) if line]
    # The description may be blank, or be a bare number itself.
    described = not (lines and _value(lines[0][1]) == str(len(lines) - 1))
    if described and len(lines) > 1 and lines[0][1].isdecimal():
        described = _value(lines[1][1]).isdecimal()
    elif not described and len(lines) > 1:
        described = _value(lines[1][1]) == str(len(lines) - 2) and len(lines) > 3
    lines = lines[described:]
    if not lines:
        raise TimbrelError(f"{path}: is not a Scala scale: it gives no number of notes")
    count = _whole(path, *lines[0], "the number of notes in the scale")
    if not 0 < count < len(lines):
        raise TimbrelError(f"{path}: promises {count} notes and lists {len(lines) - 1}")
    return [_interval(path, number, line) for number, line in lines[1 : count + 1]]


def _interval(path: Path, number: int, line: str) -> float:
    value = _value(line).rstrip(",")
    if (cents := _DECIMAL.fullmatch(value)) and len(cents[1]) < 300:
        return float(cents[1].replace(",", ".")) / 100
    if ratio := _RATIO.fullmatch(value):
        above, below = int(ratio[1]), int(ratio[2] or 1)
        if above and below:
            return 12 * (math.log2(above) - math.log2(below))
    raise TimbrelError(
        f"{path}, line {number}: expected cents (701.955) or a ratio (3/2), not {line[:40]!r}"
    )


def _read_map(path: Path) -> _KeyMap:
    lines = [(number, line) for number, line in _lines(path) if line]
    if len(lines) < 7:
        raise TimbrelError(f"{path}: is not a Scala keyboard map: it needs at least seven values")
    size, first, last, middle, reference, period = (
        _whole(path, *line, "a whole number") for line in (*lines[:5], lines[6])
    )
    number, line = lines[5]
    try:
        frequency_hz = float(_value(line).lower().removesuffix("hz").replace(",", "."))
    except ValueError:
        frequency_hz = 0.0
    if not 0 < frequency_hz < math.inf:
        raise TimbrelError(f"{path}, line {number}: expected a frequency, not {line[:40]!r}")
    if size < 0 or first > last:
        raise TimbrelError(f"{path}: maps no keys (size {size}, keys {first} to {last})")
    pattern = [
        None if _value(line).lower() == "x" else _whole(path, number, line, "a degree or x")
        for number, line in lines[7 : 7 + size]
    ]
    pattern += [None] * (size - len(pattern))
    pitch = pitch_from_hz(frequency_hz)
    return _KeyMap(range(first, last + 1), middle, reference, pitch, period, tuple(pattern))
