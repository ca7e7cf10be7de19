"""Analyses the recordings that an edit brings in."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from instruments.errors import TimbrelError, TimbrelWarning
from instruments.model import Note, Timbre
from timbrel._editing.takes import sustains
from timbrel._settings import choice


def analyse_for(
    timbre: Timbre, paths: Sequence[Path], quality: str, progress: Callable[[float], None]
) -> list[Note]:
    """The notes of files and folders. What a whole set would decide, the timbre decides.

    A file that is named and cannot be used is an error. One inside a folder is a warning.
    """
    from instrument_builder.build import build_sets
    from instrument_builder.note import Recipe
    from instrument_builder.quality import QUALITIES
    from instrument_builder.sources.read import read_sources

    recipe = Recipe(QUALITIES[choice("quality", quality, QUALITIES)])
    pitched = any(note.transposes for note in timbre.notes)
    sets = read_sources(paths)
    for each in sets:
        each.takes = [
            replace(take, sustains=sustains(timbre)) if pitched else replace(take, transposes=False)
            for take in each.takes
        ]
    built = build_sets(sets, recipe, progress)
    notes = [note for each in built.timbres for note in each.notes]
    unusable = {each.name: each.reason for each in built.skipped}
    if all(note.transposes for note in timbre.notes):
        unusable |= {note.file: "has no pitch" for note in notes if not note.transposes}
    notes = [note for note in notes if note.file not in unusable]
    files = {path.name: path for path in paths if path.is_file()}
    for name, reason in unusable.items():
        if name in files or not notes:
            raise TimbrelError(f"{files.get(name, name)}: {reason}; nothing is changed")
        warnings.warn(f"skipped {name}: {reason}", TimbrelWarning, stacklevel=4)
    return notes
