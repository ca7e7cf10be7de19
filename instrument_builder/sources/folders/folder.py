"""Reads folders and loose audio files as the takes of one instrument, to be built by ear."""

import os
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import (
    AudioFile,
    AudioHeader,
    MemoryFile,
    read_header,
    read_recording,
)
from instrument_builder.sources.audio.sampler_chunks import SamplerData, read_sampler_data
from instrument_builder.sources.audio.splitting import Split, split_take
from instrument_builder.sources.folders.articulations import group_by_articulation, noise_reasons
from instrument_builder.sources.folders.listing import files_under
from instrument_builder.sources.folders.names import read_names
from instrument_builder.sources.folders.pairs import find_pairs, read_pair
from instrument_builder.sources.folders.pitch_map import MapRow, match_rows, read_map
from instrument_builder.sources.formats import AUDIO_FORMATS
from instrument_builder.sources.take import Skipped, Take, TakeSet
from instruments.errors import TimbrelError
from instruments.text import decode_text

_FEW_FILES = 4
_LONG_SECONDS = 15.0
_MOST_MISSES = 2  # files that prove to be one note, before shorter ones are taken on trust


@dataclass(frozen=True)
class _File:
    name: str
    path: AudioFile
    header: AudioHeader
    sampler: SamplerData
    row: MapRow | None
    right: AudioFile | None = None  # the other side, where each has a file of its own


def read_folders(paths: Sequence[Path], map_file: Path | None = None) -> list[TakeSet]:
    """One set for each articulation, the main one first."""
    found = _find_audio(paths)
    if not found:
        raise TimbrelError(f"{paths[0]}: holds no {AUDIO_FORMATS} files")
    first = Path(os.path.abspath(paths[0]))
    title = _printable(first.name if first.is_dir() else first.stem) or "instrument"
    return _read_files(found, title, str(paths[0]), map_file)


def read_memory_files(
    files: Sequence[MemoryFile], title: str, map_file: Path | None = None
) -> list[TakeSet]:
    """As a folder of files with these names."""
    return _read_files({_printable(file.name): file for file in files}, title, title, map_file)


def _read_files(
    found: Mapping[str, AudioFile], title: str, origin: str, map_file: Path | None
) -> list[TakeSet]:
    places = {path: Path(str(path)) for path in found.values()}
    rows, unmatched = match_rows(read_map(map_file) if map_file else [], list(places.values()))
    if map_file and not rows:
        raise TimbrelError(f"{map_file}: names none of the recordings in {origin}")

    files, skipped = [], []
    for (name, path), noise in zip(found.items(), noise_reasons(list(found)), strict=True):
        if noise and places[path] not in rows:
            skipped.append(Skipped(name, noise))
            continue
        try:
            header = read_header(path)
        except TimbrelError as error:
            skipped.append(Skipped(name, str(error).removeprefix(f"{path}: ")))
        else:
            sampler = read_sampler_data(path) if isinstance(path, Path) else SamplerData()
            files.append(_File(name, path, header, sampler, rows.get(places[path])))
    if not files:
        raise TimbrelError(f"{found[skipped[0].name]}: {skipped[0].reason}; no take is left")
    files = _paired(files)

    sets = [
        _take_set(f"{title} {label}".strip() if index else title, [files[i] for i in members])
        for index, (label, members) in enumerate(_labelled([file.name for file in files]))
    ]
    sets[0].skipped += skipped
    sets[0].remarks += [f"{row.place}: there is no recording {row.file!r}" for row in unmatched]
    if len(sets) > 1:
        others = ", ".join(take_set.name for take_set in sets[1:])
        sets[0].remarks.append(f"other articulations are instruments of their own: {others}")
    return sets


def _labelled(names: list[str]) -> list[tuple[str, list[int]]]:
    return [(label or "ordinary", found) for label, found in group_by_articulation(names).items()]


def _printable(name: str) -> str:
    """Old archives unpack to names that are not UTF-8, which no database or terminal takes."""
    try:
        name.encode()
    except UnicodeEncodeError:
        return decode_text(os.fsencode(name))
    return name


def _find_audio(paths: Sequence[Path]) -> dict[str, Path]:
    """Each recording once, by a name that is unique."""
    found: dict[str, Path] = {}
    seen = set()
    for source in paths:
        is_folder = source.is_dir()
        for path in files_under(source) if is_folder else [source]:
            if (real := os.path.realpath(path)) in seen:
                continue
            seen.add(real)
            name = path.relative_to(source).as_posix() if is_folder else path.name
            if is_folder and len(paths) > 1:
                name = f"{Path(os.path.abspath(source)).name}/{name}"
            name = _printable(name)
            parents = list(Path(real).parent.parts)
            while name in found:
                name = f"{_printable(parents.pop()) if parents else '_'}/{name}"
            found[name] = path
            if len(found) > limits.MAX_FILES:
                raise TimbrelError(f"{source}: holds more than {limits.MAX_FILES:,} recordings")
    return found


def _paired(files: list[_File]) -> list[_File]:
    """A pair goes by its left side's name."""
    named = {file.name: file for file in files}
    pairs = {
        left: named[right] for left, right in find_pairs({f.name: f.header for f in files}).items()
    }
    rights = {file.name for file in pairs.values()}
    return [
        replace(file, right=right.path, row=file.row or right.row)
        if (right := pairs.get(file.name))
        else file
        for file in files
        if file.name not in rights
    ]


def _take_set(title: str, files: list[_File]) -> TakeSet:
    hints = read_names([file.name for file in files])
    # Editors write middle C into every file when nobody has set a root key.
    roots = {file.sampler.root for file in files} - {None}
    roots_are_set = len(roots) > 1 or (len(files) == 1 and roots != {60})
    takes = []
    for file, hint in zip(files, hints, strict=True):
        root = (file.sampler.root,) if roots_are_set and file.sampler.root else ()
        stop = int(limits.MAX_TAKE_SECONDS * file.header.rate)
        take = Take(
            name=file.name,
            load=partial(read_recording, file.path, stop=stop),
            pitch_hints=tuple(dict.fromkeys(hint.pitches + root)),
            dynamic_hint=hint.dynamic,
            looped=file.sampler.loop is not None,
        )
        if file.right:
            right = partial(read_recording, file.right, stop=stop)
            take = replace(take, load=partial(read_pair, take.load, right))
        if file.row:
            take = replace(take, pitch=file.row.pitch, velocity=file.row.velocity)
        takes.append(take)

    notes = _split_long_files(files, takes, [hint.many_notes for hint in hints])
    take_set = TakeSet(title, [])
    for index, (file, take) in enumerate(zip(files, takes, strict=True)):
        found, joins = notes.get(index, ([take], ()))
        take_set.takes += found
        take_set.joins += joins
        if joins:
            kept = f"{len(found)} of its notes and {len(joins)} of its joins are kept"
            take_set.remarks.append(f"{file.name} is a tune: {kept}")
        elif index in notes:
            take_set.remarks.append(f"{file.name} was split into {len(found)} notes")
        elif file.header.seconds > limits.MAX_TAKE_SECONDS:
            used = f"only the first {limits.MAX_TAKE_SECONDS:g} s are used"
            take_set.remarks.append(f"{file.name}: {used}")
    return take_set


def _split_long_files(
    files: list[_File], takes: list[Take], named_as_many: list[bool]
) -> dict[int, Split]:
    """The notes of the files that hold several, found by decoding as few files as will do."""
    usual_seconds = statistics.median(file.header.seconds for file in files)
    notes, misses = {}, 0
    for index in sorted(range(len(files)), key=lambda i: -files[i].header.seconds):
        file, take = files[index], takes[index]
        if take.pitch is not None or take.looped:
            continue
        seconds = file.header.seconds
        stands_out = not take.pitch_hints and seconds > 2 * usual_seconds
        likely = named_as_many[index] or len(files) <= _FEW_FILES or stands_out
        possible = not take.pitch_hints or seconds > _LONG_SECONDS
        if likely or (possible and misses < _MOST_MISSES):
            try:
                found = split_take(take, file.path)
            except TimbrelError:  # loading the take will give the reason
                continue
            if found.takes:
                notes[index] = found
            else:
                misses += 1
    return notes
