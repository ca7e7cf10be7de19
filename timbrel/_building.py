"""Building instruments from recordings."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from instrument_builder.sources.formats import KINDS
from instruments.errors import TimbrelError
from instruments.files import sole_writer
from instruments.model import Timbre
from instruments.store.database import Database, Entry, save
from timbrel._instrument import Instrument
from timbrel._names import slug
from timbrel._outputs import check_output, entries_in, put_first, same_take
from timbrel._settings import File, choice

Progress = Callable[[float], None]  # given the fraction that is done


@dataclass(frozen=True)
class BuildReport:
    instrument: Instrument
    size: int  # of the file, in bytes
    built: tuple[str, ...]  # the names of the instruments that were made or added to
    skipped: dict[str, str]  # the reason for each file that was left out
    poor: tuple[str, ...]  # files whose notes may not sound like them
    remarks: tuple[str, ...]


def build(
    sources: File | Sequence[File],
    output: File,
    *,
    quality: str = "standard",
    reduce: str = "segments",
    residual: str = "erb",
    fundamental: str = "comb",
    tracking: str = "heterodyne",
    add: bool = False,
    name: str | None = None,
    author: str | None = None,
    licence: str | None = None,
    preset: str | None = None,
    map: File | None = None,
    progress: Progress | None = None,
) -> BuildReport:
    """Analyse folders, audio files, libraries or zips of them into the .timbre file `output`.

    With `add`, takes join the file's instrument of the same name, or else become a new one there.
    Without it an instrument replaces its own earlier build. The file's other instruments stay.
    """
    from instrument_builder.arrangement.arrange import arrange
    from instrument_builder.build import build_sets
    from instrument_builder.note import CONTOURS, ENVELOPES, TRACKERS, Recipe
    from instrument_builder.quality import QUALITIES
    from instrument_builder.reduction.methods import METHODS
    from instrument_builder.sources.read import read_sources

    paths = [
        Path(each) for each in ([sources] if isinstance(sources, str | os.PathLike) else sources)
    ]
    output = Path(output)
    recipe = Recipe(
        QUALITIES[choice("quality", quality, QUALITIES)],
        choice("reduce", reduce, METHODS),
        choice("residual", residual, ENVELOPES),
        choice("fundamental", fundamental, CONTOURS),
        choice("tracking", tracking, TRACKERS),
    )
    check_output(output)
    if add and _holds_data(output):
        Database(output)
    sets = read_sources(paths, map_file=None if map is None else Path(map), preset=preset)
    first = sets[0].name
    for each in sets:
        if name and each.name.startswith(first) and (each is sets[0] or each.program is None):
            each.name = name + each.name.removeprefix(first)
        each.author, each.licence = author or each.author, licence or each.licence
    built = build_sets(sets, recipe, progress or (lambda done: None))
    if not built.timbres:
        reason = (
            f"{built.skipped[0].name}: {built.skipped[0].reason}"
            if built.skipped
            else "it is empty"
        )
        raise TimbrelError(f"{paths[0]}: has no take that can be used ({reason})")

    with sole_writer(output):
        entries = Database(output).entries() if add and _holds_data(output) else []
        # Loose files have no name of their own, so they go to a file's only instrument.
        nameless = name is None and all(path.is_file() for path in paths) and len(entries) == 1
        loose = nameless and paths[0].suffix.lower() not in KINDS
        names = []
        for timbre in built.timbres:
            if loose and timbre is built.timbres[0] and isinstance(entries[0], Timbre):
                timbre = replace(timbre, name=entries[0].name)
            index = _place(entries, timbre)
            entries[index : index + 1] = [arrange(_joined(entries[index : index + 1], timbre))]
            names.append(entries[index].name)
        size = save(output, entries if add else put_first(entries, entries_in(output), output))
        instrument = Instrument(Database(output))
    poor = tuple(note.file for timbre in built.timbres for note in timbre.notes if note.poor)
    skipped = {each.name: each.reason for each in built.skipped}
    return BuildReport(instrument, size, tuple(names), skipped, poor, tuple(built.remarks))


def _holds_data(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _place(entries: list[Entry], timbre: Timbre) -> int:
    for index, entry in enumerate(entries):
        if (
            isinstance(entry, Timbre)
            and slug(entry.name) == slug(timbre.name)
            and timbre.program in (None, entry.program)
            and timbre.bank in (0, entry.bank)
        ):
            return index
    return len(entries)


def _joined(earlier: list[Entry], timbre: Timbre) -> Timbre:
    """A take that is added again replaces itself, but not another that only has its name."""
    if not earlier or not isinstance(earlier[0], Timbre):
        return timbre
    old, added = earlier[0], defaultdict(list)
    for new in timbre.notes:
        added[new.file].append(new)
    kept = tuple(
        note
        for note in old.notes + old.companions
        if not any(same_take(new, note) for new in added[note.file])
    )

    def credit(before: str, now: str) -> str:
        """Whoever made the takes that stay is still owed it."""
        both = before.split("; ") + now.split("; ") if kept else [now or before]
        return "; ".join(dict.fromkeys(filter(None, both)))

    author, licence = credit(old.author, timbre.author), credit(old.licence, timbre.licence)
    joins = tuple(dict.fromkeys(old.joins + timbre.joins))
    chokes = tuple(dict.fromkeys(old.chokes * bool(kept) + timbre.chokes))
    joined = replace(old, notes=kept + timbre.notes, companions=(), joins=joins, chokes=chokes)
    return replace(joined, author=author, licence=licence)
