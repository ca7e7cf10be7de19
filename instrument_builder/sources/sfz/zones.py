"""Divides the keyboard into zones in which the same regions sound together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.sfz.region import Region
from instruments.errors import TimbrelError

_MOST_AT_ONCE = 1024  # regions on one key and velocity, round robins included


@dataclass(frozen=True)
class Stack:
    keys: tuple[int, int]
    velocities: tuple[int, int]
    layers: tuple[Region, ...]
    turn: int  # among the round robins of its keys and velocities


def find_zones(regions: Sequence[Region], path: Path) -> list[Stack]:
    """One zone for each set of layers. Round robins give several with the same ranges."""
    spans: dict[tuple[tuple[int, int], tuple[Region, ...], int], list[list[int]]]
    spans = defaultdict(list)
    for low, high, on_keys in _stretches(regions, [region.keys for region in regions]):
        for soft, loud, sounding in _stretches(on_keys, _velocity_ranges(on_keys)):
            for turn, layers in enumerate(_turns(sounding, path)):
                runs = spans[(soft, loud), layers, turn]
                if runs and runs[-1][1] == low - 1:
                    runs[-1][1] = high
                else:
                    runs.append([low, high])
            if len(spans) > limits.MAX_FILES:
                raise TimbrelError(f"{path}: makes more than {limits.MAX_FILES:,} takes")
    return [
        Stack((low, high), velocities, layers, turn)
        for (velocities, layers, turn), runs in spans.items()
        for low, high in runs
    ]


def _stretches(
    regions: Sequence[Region], ranges: list[tuple[int, int]]
) -> Iterator[tuple[int, int, list[Region]]]:
    borders = sorted({low for low, _ in ranges} | {high + 1 for _, high in ranges})
    for first, following in pairwise(borders):
        inside = [r for r, (lo, hi) in zip(regions, ranges, strict=True) if lo <= first <= hi]
        if inside:
            yield first, following - 1, inside


def _velocity_ranges(regions: Sequence[Region]) -> list[tuple[int, int]]:
    """Ranges written as 1-64 and 64-127 are meant to meet, not to sound together at 64."""
    ranges = [region.velocities for region in regions]
    tops = {high for low, high in ranges if low < high}
    return [(low + (low in tops and low < high), high) for low, high in ranges]


def _turns(regions: list[Region], path: Path) -> list[tuple[Region, ...]]:
    """The regions that sound together on each turn. A shorter round robin starts over."""
    sequences = sorted({region.sequence[0] for region in regions})
    draws = sorted({region.chance[0] for region in regions})
    if max(len(regions), len(sequences) * len(draws)) <= _MOST_AT_ONCE:
        turns = dict.fromkeys(
            tuple(r for r in regions if _is_due(r, turn) and _drawn(r, draw))
            for turn, draw in product(sequences, draws)
        )
        if max(map(len, turns)) <= limits.MAX_LAYERS:
            return [layers for layers in turns if layers]
    raise TimbrelError(f"{path}: more than {limits.MAX_LAYERS} regions sound on one note")


def _is_due(region: Region, turn: int) -> bool:
    position, length = region.sequence
    return (turn - position) % length == 0


def _drawn(region: Region, draw: float) -> bool:
    # Rounded borders, as in 0.334 beside 0.333, overlap by a hair.
    return region.chance[0] <= draw and (
        draw == region.chance[0] or draw < region.chance[1] - 0.011
    )
