"""Sines and angles as polynomials, which the compiler can vectorise where it cannot a library call.

Angles are in turns. The errors are those of single precision.
"""

import math
from typing import Any

import numpy as np

from instruments.kernels import inner

F = np.float32

_SINE = tuple(F((-1) ** n * np.pi ** (2 * n + 1) / math.factorial(2 * n + 1)) for n in range(7))
_COSINE = tuple(F((-1) ** n * np.pi ** (2 * n) / math.factorial(2 * n)) for n in range(7))
_NODES = np.cos(np.pi * (np.arange(7) + 0.5) / 14)  # Chebyshev's, at which the arctangent is exact
_ARCTANGENT = tuple(
    np.polyfit(_NODES**2, np.arctan(_NODES) / _NODES / (2 * np.pi), 6)[::-1].astype(F)
)


@inner
def _even(terms: tuple[Any, ...], x: Any) -> Any:
    y = x * x
    high = terms[3] + y * (terms[4] + y * (terms[5] + y * terms[6]))
    return terms[0] + y * (terms[1] + y * (terms[2] + y * high))


@inner
def half_arrow(turns: Any) -> tuple[Any, Any]:
    """The cosine and sine of half of an angle that lies within half a turn: a number or lanes."""
    return _even(_COSINE, turns), turns * _even(_SINE, turns)


@inner
def arrow(turns: Any) -> tuple[Any, Any]:
    """The cosine and sine of an angle that lies within half a turn: a number or lanes."""
    cos, sin = half_arrow(turns)
    return cos * cos - sin * sin, F(2) * cos * sin


@inner
def wrapped(turns: float) -> Any:
    """Within half a turn, and only then in single precision."""
    return F(turns - np.floor(turns + 0.5))


@inner
def angle(real: Any, imag: Any) -> Any:
    across, up = abs(real), abs(imag)
    ratio = (up if up < across else across) / ((across if up < across else up) + F(1e-37))
    turns = ratio * _even(_ARCTANGENT, ratio)
    turns = turns if up <= across else F(0.25) - turns
    turns = turns if real >= 0 else F(0.5) - turns
    return turns if imag >= 0 else -turns
