"""Expands an SFZ file's includes and definitions, and removes its comments."""

import contextlib
import re
from dataclasses import dataclass, field
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.sfz.paths import FileFinder
from instruments.errors import TimbrelError
from instruments.text import read_text

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_DIRECTIVE = re.compile(
    r'#include[^\S\n]*["“](?P<file>[^"”\n]{0,1024})["”]'
    r"|#define[^\S\n]+\$(?P<name>\w{1,128})[^\S\n]*+"
    # A value ends with its line, or where a header, a directive or an opcode follows.
    r"(?P<value>[^\n]{0,1024}?)(?=\n|\Z|<|#define|#include|[^\S\n][\w$]{1,64}=)"
)
_VARIABLE = re.compile(r"\$(\w{1,128})")


@dataclass
class Expansion:
    """An SFZ file as one text."""

    root: Path
    finder: FileFinder
    pieces: list[str] = field(default_factory=list)
    definitions: dict[str, str] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)  # includes
    included: set[Path] = field(default_factory=set)
    size: int = 0
    includes: int = 0


def expand(path: Path, finder: FileFinder) -> Expansion:
    expansion = Expansion(path, finder)
    _add_file(expansion, path, ())
    return expansion


def included_by(path: Path, finder: FileFinder) -> set[Path]:
    """The files that are parts of this one, as far as it can be read."""
    expansion = Expansion(path, finder)
    with contextlib.suppress(TimbrelError):
        _add_file(expansion, path, ())
    return expansion.included


def _add_file(expansion: Expansion, path: Path, parents: tuple[Path, ...]) -> None:
    if path.resolve() in parents:
        raise TimbrelError(f"{path}: includes itself")
    if len(parents) > limits.MAX_INCLUDE_DEPTH:
        raise TimbrelError(f"{path}: includes are nested more than {limits.MAX_INCLUDE_DEPTH} deep")
    text = read_text(path, max_bytes=limits.MAX_TEXT_BYTES)
    _count(expansion, len(text))
    text = _COMMENT.sub(lambda comment: "\n" if "\n" in comment[0] else " ", text)
    position = 0
    for match in _DIRECTIVE.finditer(text):
        expansion.pieces += [_substitute(expansion, text[position : match.start()]), "\n"]
        position = match.end()
        if match["name"]:
            expansion.definitions[match["name"]] = _substitute(expansion, match["value"].strip())
            continue
        expansion.includes += 1
        if expansion.includes > limits.MAX_INCLUDES:
            raise TimbrelError(f"{expansion.root}: has more than {limits.MAX_INCLUDES:,} includes")
        written = _substitute(expansion, match["file"])
        find = expansion.finder.find
        if included := find(expansion.root.parent, written) or find(path.parent, written):
            expansion.included.add(included.resolve())
            _add_file(expansion, included, (*parents, path.resolve()))
        else:
            expansion.missing.append(written)
    expansion.pieces += [_substitute(expansion, text[position:]), "\n"]


def _substitute(expansion: Expansion, text: str) -> str:
    def value(match: re.Match[str]) -> str:
        word = match[1]
        for length in range(len(word), 0, -1):  # $NOTE_soft.wav uses $NOTE
            if (defined := expansion.definitions.get(word[:length])) is not None:
                _count(expansion, len(defined))
                return defined + word[length:]
        return match[0]

    return _VARIABLE.sub(value, text)


def _count(expansion: Expansion, size: int) -> None:
    expansion.size += size
    if expansion.size > limits.MAX_TEXT_BYTES:
        limit = f"{limits.MAX_TEXT_BYTES:,} characters"
        raise TimbrelError(f"{expansion.root}: expands to more than {limit}")
