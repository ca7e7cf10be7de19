"""Prints how the players of a folder of phrases join their notes, by kind of interval.

python benchmarks/joins.py FOLDER_OR_FILE...
"""

import argparse
from collections import defaultdict
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from instrument_builder.lines.line import read_line
from instrument_builder.sources.audio.decode import AUDIO_SUFFIXES
from instrument_builder.sources.audio.phrases import read_joins
from instruments.model import Join

WIDEST_STEP = 2.5  # semitones


def kind_of(join: Join) -> str:
    if join.interval == 0:
        return "repeat"
    size = "step" if abs(join.interval) <= WIDEST_STEP else "leap"
    return f"{size} {'up' if join.interval > 0 else 'down'}"


def print_medians(name: str, joins: list[Join]) -> None:
    kinds = defaultdict(list)
    for join in joins:
        kinds[kind_of(join)].append(astuple(join)[1:])
        kinds["any"].append(astuple(join)[1:])
    for kind, rows in sorted(kinds.items()):
        medians = "".join(f"{value:15.3f}" for value in np.median(rows, axis=0))
        print(f"{name:18}{kind:10}{len(rows):6}{medians}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", nargs="+", type=Path)
    paths = [
        path
        for source in parser.parse_args().sources
        for path in (sorted(source.iterdir()) if source.is_dir() else [source])
        if path.suffix.lower() in AUDIO_SUFFIXES
    ]
    print(f"{'medians':28}{'joins':>6}" + "".join(f"{each.name:>15}" for each in fields(Join)[1:]))
    every: list[Join] = []
    for path in paths:
        joins = list(read_joins(path, read_line(path)))
        print_medians(path.stem, joins)
        every += joins
    print_medians("all", every)


if __name__ == "__main__":
    main()
