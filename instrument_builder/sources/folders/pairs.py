"""Joins takes that were saved as one file for each side."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from instrument_builder.sources.audio.decode import AudioHeader
from instrument_builder.sources.take import Recording

# As a word of its own, or as a capital straight after a number or a small letter: "C4L.wav".
_LEFT = re.compile(
    r"(?<![A-Za-z])(?:[Ll]|[Ll]eft|LEFT)(?![A-Za-z\d])|(?<=[a-z])(?:L|Left)(?![A-Za-z\d])"
)
_RIGHT = {"l": "r", "L": "R", "left": "right", "Left": "Right", "LEFT": "RIGHT"}
_LENGTH_TOLERANCE = 0.01  # a drummer's left and right hands are not this alike


def find_pairs(headers: Mapping[str, AudioHeader]) -> dict[str, str]:
    """The right side's name for each left side's. Both are mono, and equally long."""
    pairs = {}
    for name, left in headers.items():
        every = _LEFT.sub(lambda side: _RIGHT[side[0]], name)
        single = [name[: m.start()] + _RIGHT[m[0]] + name[m.end() :] for m in _LEFT.finditer(name)]
        for other in (*reversed(single), every) if single else ():
            right = headers.get(other)
            if (
                right is not None
                and (left.channels, right.channels, left.rate) == (1, 1, right.rate)
                and abs(left.length - right.length) <= _LENGTH_TOLERANCE * left.length
            ):
                pairs[name] = other
                break
    return pairs


def read_pair(left: Callable[[], Recording], right: Callable[[], Recording]) -> Recording:
    sides = left(), right()
    length = min(side.samples.shape[1] for side in sides)
    return Recording(np.stack([side.samples[0, :length] for side in sides]), sides[0].rate)
