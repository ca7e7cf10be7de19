"""Building instruments from recordings."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from instrument_builder.sources.formats import KINDS
from instruments.errors import TimbrelError
from instruments.files import sole_writer
from instruments.model import Timbre
from instruments.store.database import Database, Entry, file_bytes, save
from timbrel._instrument import Instrument
from timbrel._names import SUFFIX, slug
from timbrel._outputs import as_added, check_output, entries_in, is_set_aside, put_first, same_take
from timbrel._settings import File, choice

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from instrument_builder.sources.take import TakeSet

Progress = Callable[[float], None]  # given the fraction that is done

_UNNAMED = "instrument"


@dataclass(frozen=True)
class BuildReport:
    instrument: Instrument
    size: int  # of the file, in bytes
    built: tuple[str, ...]  # the names of the instruments that were made or added to
    skipped: dict[str, str]  # the reason for each file that was left out
    poor: tuple[str, ...]  # files whose notes may not sound like them
    remarks: tuple[str, ...]


def build(
    sources: "File | Sequence[File] | ArrayLike | Sequence[Any] | Mapping[Any, Any]",
    output: File | None,
    *,
    rate: float | None = None,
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

    Sources may instead be samples at `rate`: an array, a list of arrays, or a mapping to them from
    names, which are read as files' names are. With an `output` of None no file is written.

    With `add`, takes join the file's instrument of the same name, or else become a new one there.
    Without it an instrument replaces its own earlier build. The file's other instruments stay.
    """
    from instrument_builder.build import build_sets
    from instrument_builder.note import CONTOURS, ENVELOPES, TRACKERS, Recipe
    from instrument_builder.quality import QUALITIES
    from instrument_builder.reduction.methods import METHODS

    if isinstance(sources, Iterator | Set | ValuesView):
        sources = list(sources)
    paths, output = _paths(sources), None if output is None else Path(output)
    recipe = Recipe(
        QUALITIES[choice("quality", quality, QUALITIES)],
        choice("reduce", reduce, METHODS),
        choice("residual", residual, ENVELOPES),
        choice("fundamental", fundamental, CONTOURS),
        choice("tracking", tracking, TRACKERS),
    )
    if output is not None:
        check_output(output)
        if add and _holds_data(output):
            Database(output)
    elif add:
        raise TimbrelError("add needs an output to add to")
    map_file = None if map is None else Path(map)
    if paths is None:
        title = name or (_UNNAMED if output is None else output.stem)
        sets = _read_arrays(sources, rate, title, map_file, preset)
    else:
        sets = _read_files(paths, rate, map_file, preset)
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
        raise TimbrelError(
            f"{paths[0] if paths else first}: has no take that can be used ({reason})"
        )

    # Loose takes have no name of their own, so they go to a file's only instrument.
    loose = name is None and (
        not paths
        or (all(path.is_file() for path in paths) and paths[0].suffix.lower() not in KINDS)
    )
    if output is None:
        entries, names = _merged([], built.timbres, loose)
        label = entries[0].name + SUFFIX
        database = Database(label, file_bytes(label, entries))
    else:
        with sole_writer(output):
            earlier = Database(output).entries() if add and _holds_data(output) else []
            entries, names = _merged(earlier, built.timbres, loose)
            save(output, entries if add else put_first(entries, entries_in(output), output))
            database = Database(output)
    instrument = Instrument(database)
    if output is None:
        instrument._files = ()
    poor = tuple(note.file for timbre in built.timbres for note in timbre.notes if note.poor)
    skipped = {each.name: each.reason for each in built.skipped}
    return BuildReport(instrument, database.size, tuple(names), skipped, poor, tuple(built.remarks))


def _paths(sources: Any) -> list[Path] | None:
    """None if they are samples."""
    import numpy as np

    if isinstance(sources, str | os.PathLike):
        return [Path(sources)]
    if isinstance(sources, Mapping) or not np.iterable(sources):
        return None
    named = all(isinstance(each, str | os.PathLike) for each in sources)
    return [Path(each) for each in sources] if named else None


def _read_files(
    paths: list[Path], rate: float | None, map_file: Path | None, preset: str | None
) -> "list[TakeSet]":
    from instrument_builder.sources.read import read_sources

    if paths and rate is not None:
        raise TimbrelError(f"{paths[0]}: a file has its own rate; rate is for arrays")
    return read_sources(paths, map_file=map_file, preset=preset)


def _read_arrays(
    sources: Any, rate: float | None, title: str, map_file: Path | None, preset: str | None
) -> "list[TakeSet]":
    from instrument_builder.sources.arrays import memory_files
    from instrument_builder.sources.folders.folder import read_memory_files

    if preset is not None:
        raise TimbrelError(f"{title}: is not a SoundFont, so it has no preset {preset!r}")
    return read_memory_files(memory_files(sources, rate), title, map_file)


def _merged(
    earlier: list[Entry], timbres: list[Timbre], loose: bool
) -> tuple[list[Entry], list[str]]:
    """All the entries, and the names of those that were made or added to."""
    from instrument_builder.arrangement.arrange import arrange

    entries, names = list(earlier), []
    alone = all(is_set_aside(each, earlier[0]) for each in earlier[1:])
    for timbre in timbres:
        if loose and timbre is timbres[0] and earlier and alone and isinstance(earlier[0], Timbre):
            timbre = replace(timbre, name=earlier[0].name)
        index = _place(entries, timbre)
        entries[index : index + 1] = [arrange(_joined(entries[index : index + 1], timbre))]
        names.append(entries[index].name)
    # A script that builds and then adds has now made again what its build had set aside.
    made = [each for each in entries if each not in earlier]
    spare = [old for old in earlier for new in made if _is_spare_copy(old, new)]
    return [each for each in entries if each not in spare], names


def _is_spare_copy(old: Entry, new: Entry) -> bool:
    if not is_set_aside(old, new):
        return False
    first, second = (file_bytes(new.name, [replace(each, name=new.name)]) for each in (old, new))
    return first == second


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
    notes = (*kept, *as_added(timbre.notes, old.notes + old.companions))
    joined = replace(old, notes=notes, companions=(), joins=joins, chokes=chokes)
    return replace(joined, author=author, licence=licence)
