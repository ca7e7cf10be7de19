"""Reads the table in which a user states the pitch and velocity of files."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.folders.note_names import pitch_of_note_name
from instruments.errors import TimbrelError
from instruments.pitch import pitch_from_hz
from instruments.text import read_text

_HEADINGS = {
    "velocity": r"vel|velocity|velocities|dynamics?",
    "hertz": r"hz|freq|frequency",
    "pitch": r"pitch|note|key|midi|root|keycenter|rootkey",
    "file": r"files?|filename|name|samples?|path|take|recording",
}
_DYNAMICS = {"ppp": 16, "pp": 33, "p": 49, "mp": 64, "mf": 80, "f": 96, "ff": 112, "fff": 127}
_BLANKS = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan"}


@dataclass(frozen=True)
class MapRow:
    file: str
    pitch: float | None
    velocity: int | None
    place: str  # the map and its line, for messages


def read_map(path: Path) -> list[MapRow]:
    """Rows of file, pitch and velocity: in that order, or as a header row names them."""
    rows = _cells(path)
    columns = {"file": 0, "pitch": 1, "velocity": 2}
    for index, (_, cells) in enumerate(rows):
        if header := _header(cells):
            columns, rows = header, [row for row in rows[index + 1 :] if row[1] != cells]
            break
    else:
        # Titles and headings in other words hold no digits, and every pitch or velocity does.
        while len(rows) > 1 and not re.search(r"\d|\.\w{2,4}\b", " ".join(rows[0][1])):
            rows = rows[1:]
    entries = []
    for line, cells in rows:
        place = f"{path}, line {line}"
        named = {name: cells[at] for name, at in columns.items() if at < len(cells)}
        named = {name: cell for name, cell in named.items() if cell.lower() not in _BLANKS}
        if "file" in named and len(named) > 1:
            stated = named.get("pitch") or named.get("hertz")
            pitch = _pitch(stated, "pitch" not in named, place) if stated else None
            velocity = _velocity(named["velocity"], place) if "velocity" in named else None
            entries.append(MapRow(named["file"], pitch, velocity, place))
    if not entries:
        raise TimbrelError(f"{path}: has no rows of file, pitch and velocity")
    return entries


def match_rows(
    rows: Sequence[MapRow], files: Sequence[Path]
) -> tuple[dict[Path, MapRow], list[MapRow]]:
    """The row for each file, and the rows that name no file.

    A row gives the end of a path, in any letter case, with or without the extension. Where its
    folders are those of another computer, the longest end that fits is used.
    """
    by_ending: dict[tuple[str, ...], list[Path]] = defaultdict(list)
    for file in files:
        for spelling in {file.absolute(), file.absolute().with_suffix("")}:
            parts = _parts(str(spelling))
            for first in range(len(parts)):
                by_ending[parts[first:]].append(file)
    matched: dict[Path, MapRow] = {}
    unmatched = []
    for row in rows:
        parts = _parts(row.file)[-64:]
        endings = (parts[first:] for first in range(len(parts)))
        found = next((by_ending[ending] for ending in endings if ending in by_ending), [])
        if not found:
            unmatched.append(row)
            continue
        found = [file for file in found if row.file.endswith(file.name)] or found
        file = min(found, key=lambda path: len(path.parts))
        if sum(len(other.parts) == len(file.parts) for other in found) > 1:
            raise TimbrelError(f"{row.place}: several files fit {row.file!r}; give its folder too")
        earlier = matched.setdefault(file, row)
        if (earlier.pitch, earlier.velocity) != (row.pitch, row.velocity):
            raise TimbrelError(f"{row.place}: {row.file!r} is listed before with other values")
    return matched, unmatched


def _parts(name: str) -> tuple[str, ...]:
    parts = re.split(r"[\\/]", unicodedata.normalize("NFKC", name).casefold())
    return tuple(part for part in parts if part not in ("", "."))


def _cells(path: Path) -> list[tuple[int, list[str]]]:
    """Line numbers and cells, by the separator that parts the most lines."""
    text = read_text(path, max_bytes=limits.MAX_TEXT_BYTES)
    tables = []
    for separator in "\t;|,":  # commas last, since they may be decimal marks
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            table = [(reader.line_num, [_trimmed(cell) for cell in row]) for row in reader if row]
        except csv.Error as error:
            raise TimbrelError(f"{path}, line {reader.line_num}: {error}") from None
        tables.append([row for row in table if any(row[1]) and not row[1][0].startswith("# ")])
    rows = max(tables, key=lambda table: sum(len(cells) > 1 for _, cells in table))
    rows = [(line, cells) for line, cells in rows if len(cells) > 1]
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(line, cells[margin:]) for line, cells in rows]


def _trimmed(cell: str) -> str:
    cell = cell.replace("\u200b", "").strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _header(cells: list[str]) -> dict[str, int] | None:
    columns: dict[str, int] = {}
    for index, cell in enumerate(cells):
        words = re.findall(r"[a-z]+", cell.lower()) if not re.search(r"\.\w", cell) else []
        for name, pattern in _HEADINGS.items():
            if any(re.fullmatch(pattern, word) for word in words):
                columns.setdefault(name, index)
                break
    return columns if "file" in columns and len(columns) > 1 else None


def _number(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text).lstrip("'").replace(",", ".").strip()
    return float(text) if re.fullmatch(r"\+?\d{1,9}(\.\d*)?([eE][+-]\d\d?)?", text) else None


def _pitch(cell: str, in_hertz: bool, place: str) -> float:
    pitch = _number(cell.lower().removesuffix("hz"))
    if pitch is None:
        pitch = pitch_of_note_name(cell)
    elif in_hertz or cell.lower().endswith("hz"):
        pitch = pitch_from_hz(pitch) if pitch else None
    if pitch is None or not 0 <= pitch <= 127:
        raise TimbrelError(f"{place}: {cell!r} is no pitch; write 0 to 127, C#4 or 440 Hz")
    return pitch


def _velocity(cell: str, place: str) -> int:
    velocity = _DYNAMICS.get(cell.lower()) or _number(cell)
    if velocity is None or not 1 <= velocity <= 127:
        raise TimbrelError(f"{place}: {cell!r} is no velocity; write 1 to 127, or ppp to fff")
    return round(velocity)
