"""Parses SFZ text into regions, each with the opcodes that it inherits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path

from instrument_builder.sources import limits
from instruments.errors import TimbrelError

Opcodes = dict[str, str]

_TOKEN = re.compile(r"<(?P<header>\w{1,32})>|(?<![^\s>])(?P<opcode>[\w$]{1,64})[^\S\n]{0,8}=")
_LONGEST_VALUE = 1024
_SCOPES = ("global", "master", "group", "region")
_CONTROLLED = re.compile(
    r"(?<![a-z_]lo)(?<![a-z_]hi)(?<!^lo)(?<!^hi)(?<!hd)(?<!real)(?:_on|_)?cc(?=\d+$)"
)
_ALIASES = {
    "loopmode": "loop_mode",
    "loopstart": "loop_start",
    "loopend": "loop_end",
    "looptype": "loop_type",
    "offby": "off_by",
    "pitch": "tune",
    "gain": "volume",
    "polyphony_group": "group",
    "offmode": "off_mode",
    "filtype": "fil_type",
    "cutoff1": "cutoff",
    "resonance1": "resonance",
    **{
        f"fil1_{name}": f"fil_{name}"
        for name in ("type", "gain", "keytrack", "keycenter", "veltrack")
    },
}


@dataclass
class SfzFile:
    regions: list[Opcodes] = field(default_factory=list)
    control: Opcodes = field(default_factory=dict)
    curves: list[Opcodes] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)  # opcodes outside any region's headers


def parse(text: str, path: Path) -> SfzFile:
    """Each region also gets the `default_path` and key offsets in force where it stands."""
    sfz = SfzFile()
    scopes: list[Opcodes] = [{} for _ in _SCOPES]
    header, total = "", 0
    for name, value in chain(_tokens(text), [("", "end")]):
        if name:
            if header in _SCOPES:
                scopes[_SCOPES.index(header)].update(_spelt_out(name, value))
            elif header == "control":
                sfz.control[name] = value
            elif header == "curve":
                sfz.curves[-1][name] = value
            elif header in ("", "effect"):
                sfz.strays.append("<effect>" if header else name)
            if name == "default_path":
                sfz.control[name] = value
            continue
        if header == "region":
            kept = ("prefix_sfz_path", "default_path", "note_offset", "octave_offset")
            region = {name: sfz.control[name] for name in kept if name in sfz.control}
            for scope in scopes:
                region |= scope
            sfz.regions.append(region)
            total += len(region)
            if len(sfz.regions) > limits.MAX_REGIONS or total > limits.MAX_OPCODES:
                most = f"{limits.MAX_REGIONS:,} regions or {limits.MAX_OPCODES:,} opcodes"
                raise TimbrelError(f"{path}: has more than {most}")
        header = value
        if header == "curve":
            sfz.curves[limits.MAX_CURVES :] = []
            sfz.curves.append({})
        if header in _SCOPES:
            for scope in scopes[_SCOPES.index(header) :]:
                scope.clear()
    return sfz


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    """(opcode, value) pairs, and ('', name) for a header. A value runs up to the next token."""
    for match, following in pairwise(chain(_TOKEN.finditer(text), [None])):
        assert match is not None
        if match["header"]:
            yield "", match["header"].lower()
        else:
            value = text[match.end() : following.start() if following else len(text)]
            yield (
                match["opcode"].lower(),
                value.partition("\n")[0].strip().strip('"')[:_LONGEST_VALUE],
            )


def _spelt_out(name: str, value: str) -> Opcodes:
    """One spelling for each opcode, so that a later one overrides an earlier."""
    if name == "key":
        return {"lokey": value, "hikey": value, "pitch_keycenter": value}
    name = name.replace("_velto", "_vel2")
    target, *controller = _CONTROLLED.split(name, maxsplit=1)
    if not controller:
        return {_ALIASES.get(name, name): value}
    number = controller[0].lstrip("0") or "0"
    owner, _, aspect = target.rpartition("_")
    if aspect in ("curve", "smooth", "step"):
        return {f"{_ALIASES.get(owner, owner)}_{aspect}cc{number}": value}
    return {f"{_ALIASES.get(target, target)}_oncc{number}": value}
