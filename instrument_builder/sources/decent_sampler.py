"""Reads a Decent Sampler preset by putting its samples into the terms of SFZ regions."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import read_header
from instrument_builder.sources.sfz.instrument import read_regions
from instrument_builder.sources.sfz.opcodes import parsed_number
from instrument_builder.sources.sfz.parse import Opcodes, SfzFile
from instrument_builder.sources.sfz.paths import FileFinder
from instrument_builder.sources.take import TakeSet
from instruments.errors import TimbrelError
from instruments.text import read_text

_RENAMED = {
    "path": "sample",
    "rootnote": "pitch_keycenter",
    "lonote": "lokey",
    "hinote": "hikey",
    "start": "offset",
    "loopstart": "loop_start",
    "loopend": "loop_end",
    "releasetriggerdecay": "rt_decay",
    "previousnotes": "sw_previous",
    "legatointerval": "sw_previous",
    **{name: name for name in ("lovel", "hivel", "end", "pan", "trigger")},
    **{name: f"ampeg_{name}" for name in ("attack", "decay", "release")},
}
_PERCENTS = {
    "sustain": "ampeg_sustain",
    "ampveltrack": "amp_veltrack",
    "pitchkeytrack": "pitch_keytrack",
}
_TUNINGS = ("tuning", "grouptuning", "globaltuning")
_HANDLED = re.compile(
    r"volume|enabled|name|tags|seq\w+|loop\w+|silenc\w+|ampenvenabled|playbackmode|glide\w+|delay(unit)?"
    r"|(on)?(lo|hi)cc\d+|output\d\w+|modvolume"
)
_BOUND = {
    "amp_volume": "volume",
    "tag_volume": "volume",
    "enabled": "enabled",
    "tag_enabled": "enabled",
    "amp_vel_track": "ampveltrack",
    "pan": "pan",
    "global_tuning": "globaltuning",
    "group_tuning": "grouptuning",
    **{f"env_{name}": name for name in ("attack", "decay", "sustain", "release")},
}
_MOST_ELEMENTS = 4 * limits.MAX_REGIONS
_DEEPEST = 32


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    children: list["_Element"] = field(default_factory=list)

    def under(self, *names: str) -> Iterator["_Element"]:
        for child in self.children:
            if child.name in names:
                yield child
            yield from child.under(*names)

    def number(self, name: str, default: float) -> float:
        value = parsed_number(self.attributes.get(name, "").strip())
        return default if value is None else min(max(value, -1e9), 1e9)

    @property
    def is_enabled(self) -> bool:
        return self.attributes.get("enabled", "").lower() not in ("false", "0", "0.0")

    @property
    def volume_db(self) -> float:
        if self.attributes.get("volume", "").strip().lower().endswith("db"):
            return self.number("volume", 0)
        return 20 * math.log10(max(self.number("volume", 1), 1e-10))


class _Tree(HTMLParser):
    """Presets are typed by hand, and their player forgives what an XML parser would not."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._count = path, 0
        self.open = [_Element("", {})]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._count += 1
        if self._count > _MOST_ELEMENTS or len(self.open) > _DEEPEST:
            raise TimbrelError(f"{self._path}: has too many elements, or nests them too deep")
        element = _Element(tag, {name: (value or "")[:1024] for name, value in attrs[:256]})
        self.open[-1].children.append(element)
        if tag not in ("sample", "binding"):  # which hold nothing, and are not always closed
            self.open.append(element)

    def handle_endtag(self, tag: str) -> None:
        names = [element.name for element in self.open]
        if tag in names:
            del self.open[len(names) - 1 - names[::-1].index(tag) :]


def read_dspreset(path: Path, finder: FileFinder) -> list[TakeSet]:
    tree = _Tree(path)
    try:
        tree.feed(read_text(path, max_bytes=limits.MAX_TEXT_BYTES))
    except AssertionError:  # how the parser refuses a declaration
        tree.open[0].children.clear()
    root = tree.open[0]
    whole = next(root.under("groups"), None)
    if whole is None:
        raise TimbrelError(f"{path}: is not a Decent Sampler preset: it has no <groups>")
    groups = list(whole.under("group"))
    tags = {tag.attributes.get("name", ""): tag for tag in root.under("tag")}
    for binding, value in _starting_values(root):
        _bind(binding, value, whole, groups, tags)

    sfz, silencers = SfzFile(), {"": 0}
    chains = [(whole, g, s) for g in groups if g.is_enabled for s in g.under("sample")]
    if len(chains) > limits.MAX_REGIONS:
        raise TimbrelError(f"{path}: has more than {limits.MAX_REGIONS:,} samples")
    owned = []
    for chain in chains:
        own = {tag for each in chain for tag in _listed(each.attributes.get("tags", ""))}
        levels = [*chain, *(tags[name] for name in own if name in tags)]
        stated = {name: value for each in chain for name, value in each.attributes.items()}
        if all(each.is_enabled for each in levels):
            region = _region(stated, levels, path, finder)
            by = ",".join(sorted(_listed(stated.get("silencedbytags", ""))))
            region["off_by"] = str(silencers.setdefault(by, len(silencers)))
            sfz.regions.append(region)
            owned.append(own)
            known = (*_RENAMED, *_PERCENTS, *_TUNINGS)
            sfz.strays += [n for n in stated if n not in known and not _HANDLED.fullmatch(n)]
    sfz.regions += _silencing(sfz.regions, owned, silencers, path)
    sfz.strays += [
        f"<effect> {each.attributes.get('type', '')}".strip() for each in root.under("effect")
    ]
    sfz.strays += [f"<{each.name}>" for each in root.under("oscillator", "lfo", "envelope", "cc")]
    return read_regions(sfz, path, finder)


def _listed(text: str) -> set[str]:
    return {each.strip() for each in text.split(",")} - {""}


def _region(
    stated: dict[str, str], levels: list[_Element], path: Path, finder: FileFinder
) -> Opcodes:
    """Volumes and tunings add up over the levels; of anything else the innermost holds."""
    every = _Element("", stated)
    region = {opcode: stated[name].strip() for name, opcode in _RENAMED.items() if name in stated}
    region |= {op: str(100 * every.number(n, 1)) for n, op in _PERCENTS.items() if n in stated}
    region["volume"] = f"{sum(each.volume_db for each in levels):.3f}"
    region["tune"] = f"{100 * sum(each.number(n, 0) for each in levels for n in _TUNINGS):.3f}"
    region["amp_velcurve_127"] = "1"  # its gain is in proportion to velocity
    for name, value in stated.items():
        if (match := re.fullmatch(r"(on)?((?:lo|hi)cc\d{1,3})", name)) and every.number(
            name, -1
        ) >= 0:
            region[f"on_{match[2]}" if match[1] else match[2]] = value
            region |= {"hikey": "-1"} if match[1] else {}
    if stated.get("seqmode", "always") != "always":
        region["seq_position"] = stated.get("seqposition", "1")
    looped = stated.get("loopenabled", "").lower()
    if looped:
        region["loop_mode"] = "loop_continuous" if looped in ("true", "1") else "no_loop"
    if stated.get("ampenvenabled", "").lower() == "false":
        region = {name: value for name, value in region.items() if not name.startswith("ampeg")}
        region["loop_mode"] = "one_shot"
    if every.number("silencingdecay", 0) > 0:
        region["off_time"] = stated["silencingdecay"]
    elif stated.get("silencingmode") == "normal":
        region["off_mode"] = "normal"
    unit = stated.get("delayunit", "seconds")
    if every.number("loopcrossfade", 0) or every.number("delay", 0):
        rate = _rate(finder.find(path.parent, region.get("sample", "")))
        region["loop_crossfade"] = f"{every.number('loopcrossfade', 0) / rate:.6f}"
        seconds = {"samples": 1 / rate, "beats": 0.5}.get(unit, 1)
        region["delay"] = f"{every.number('delay', 0) * seconds:.6f}"
    return region


def _rate(file: Path | None) -> int:
    """Any will do for a sample that is going to be skipped."""
    try:
        return read_header(file).rate if file else 1
    except TimbrelError:
        return 1


def _silencing(
    regions: list[Opcodes], tags: list[set[str]], silencers: dict[str, int], path: Path
) -> list[Opcodes]:
    """A silent region for each group that a sample's tags choke."""
    if len(silencers) * len(regions) > limits.MAX_OPCODES:
        raise TimbrelError(f"{path}: has too many different silencedByTags")
    placing = re.compile(r"(lo|hi)(key|vel|cc\d+)|trigger|sw_previous")
    silent = {
        (
            *((name, value) for name, value in region.items() if placing.fullmatch(name)),
            ("group", str(group)),
        )
        for by, group in silencers.items()
        for region, own in zip(regions, tags, strict=True)
        if own & _listed(by)
    }
    return [dict(each) for each in sorted(silent)[: limits.MAX_REGIONS]]


def _starting_values(root: _Element) -> Iterator[tuple[_Element, float]]:
    """The bindings that the interface sets off as it opens, each with its value from 0 to 1."""
    for knob in root.under("labeled-knob", "control"):
        if "value" in knob.attributes:
            for binding in knob.children:
                binding.attributes |= {
                    n: knob.attributes.get(n, "") for n in ("minvalue", "maxvalue")
                }
                yield binding, knob.number("value", 0)
    for name, first in (("button", 0), ("menu", 1)):
        for switch in root.under(name):
            place = round(switch.number("value", first)) - first
            for state in switch.children[place : place + 1] if place >= 0 else ():
                yield from ((binding, 0.0) for binding in state.children)


def _translated(binding: _Element, value: float) -> str:
    kind = binding.attributes.get("translation", "linear")
    if kind == "fixed_value":
        return binding.attributes.get("translationvalue", "")
    if kind == "table":
        rows = [row.split(",") for row in binding.attributes.get("translationtable", "").split(";")]
        numbers = [[parsed_number(each.strip()) for each in row] for row in rows]
        table = np.array(sorted(row for row in numbers if len(row) == 2 and None not in row), float)
        value = float(np.interp(value, *table.T)) if len(table) else value
    elif "translationoutputmax" in binding.attributes:
        ends = binding.number("minvalue", 0), binding.number("maxvalue", 1)
        outputs = (
            binding.number("translationoutputmin", 0),
            binding.number("translationoutputmax", 1),
        )
        value = float(np.interp(value, ends, outputs))
    return f"{value * binding.number('factor', 1):.6f}"


def _bind(
    binding: _Element,
    value: float,
    whole: _Element,
    groups: list[_Element],
    tags: dict[str, _Element],
) -> None:
    stated = binding.attributes
    name, level = _BOUND.get(stated.get("parameter", "").lower()), stated.get("level")
    if name is None or stated.get("type") not in ("amp", "general"):
        return
    targets = [whole] if level == "instrument" else []
    if level == "tag":
        tag = stated.get("identifier", "")
        targets = [tags.setdefault(tag, _Element("tag", {}))]
    elif level == "group" and (wanted := _listed(stated.get("tags", ""))):
        targets = [each for each in groups if wanted & _listed(each.attributes.get("tags", ""))]
    elif level == "group":
        place = max(round(binding.number("groupindex", binding.number("position", 0))), 0)
        targets = groups[place : place + 1]
    for target in targets:
        target.attributes[name] = _translated(binding, value)
