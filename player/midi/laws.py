"""How a controller's value, from 0 to 127, moves a control away from its base value."""

from collections.abc import Callable

Law = Callable[[float, int], float]  # (base value, controller value) -> the control's value


def absolute(base: float, value: int) -> float:
    return value / 127


def linear(base: float, value: int) -> float:
    return base * value / 127


def squared(unity: int) -> Law:
    """General MIDI's loudness law, 40 log10 of the value."""
    return lambda base, value: base * (value / unity) ** 2


def offset(most: float, limit: float) -> Law:
    return lambda base, value: max(-limit, min(limit, base + most * _centred(value)))


def ratio(most: float) -> Law:
    return lambda base, value: base * most ** _centred(value)


def amount(most: float) -> Law:
    """Nothing at 0, the base at 64 and `most` times the base at 127."""
    return lambda base, value: base * (value / 64 if value < 64 else most ** _centred(value))


def _centred(value: int) -> float:
    """-1 at 0, 0 at 64 and 1 at 127."""
    return (value - 64) / (64 if value < 64 else 63)
