"""Reads an SFZ file as takes that keep the author's keys, tuning, levels and loops."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import read_header
from instrument_builder.sources.audio.sampler_chunks import read_sampler_data
from instrument_builder.sources.sfz.opcodes import Console, OpcodeValues
from instrument_builder.sources.sfz.parse import SfzFile, parse
from instrument_builder.sources.sfz.paths import FileFinder
from instrument_builder.sources.sfz.preprocess import expand
from instrument_builder.sources.sfz.region import Region, SampleFile, make_region, silence_reason
from instrument_builder.sources.sfz.takes import choke_groups, find_chokes, make_takes, rank_zones
from instrument_builder.sources.take import WARNING, Skipped, TakeSet
from instruments.errors import TimbrelError
from instruments.pitch import pitch_name
from instruments.text import read_text

_INAUDIBLE = re.compile(
    r"(\w+_)?label\w*|sw_(lokey|hikey|default|vel|up)|(lo|hi)chan|note_(polyphony|selfmask)"
    r"|off_(mode|time)|rt_\w+|output|sample_quality|hint_\w+|xf_\w+curve|md5|image|default_path"
    r"|prefix_sfz_path|(note|octave)_offset|\w+_(curve|smooth)cc\d+|pan_oncc10"
    # These act only through a depth or a cutoff, which is itself followed or named.
    r"|(fil|pitch)eg_(?!\w*depth)\w+|(amp|fil|pitch)lfo_(?!depth)\w+|eq\d_(freq|bw|type)"
    r"|fil2?_(type|key\w+|veltrack)|resonance2?"
)
_AVERAGED = {"amp_random"}
_CREDIT = r"(?im)^[/* \t]{{1,80}}(?:{})[ \t]*:[ \t]*(\S.{{0,200}})"

_Choice = tuple[str, int | None, list[Region]]  # an instrument's label, program and regions


def read_sfz(path: Path, finder: FileFinder) -> list[TakeSet]:
    """One set for each program and key switch, the default first."""
    expansion = expand(path, finder)
    sets = read_regions(parse("".join(expansion.pieces), path), path, finder)
    missing = [Skipped(name, "the included file is missing") for name in expansion.missing]
    sets[0].skipped[:0] = dict.fromkeys(missing)
    head = read_text(path, max_bytes=limits.MAX_TEXT_BYTES)[:4096]
    for each in sets:
        each.author, each.licence = _credit(head, "author|created by"), _credit(head, "licen[cs]e")
    return sets


def read_regions(sfz: SfzFile, path: Path, finder: FileFinder) -> list[TakeSet]:
    regions, skipped = _playable_regions(sfz, path, finder)
    sets: list[TakeSet] = []
    knobs: set[int] = set()
    for label, program, members in _instruments(regions):
        (zones, fixed), groups = rank_zones(members, path), choke_groups(members)
        if takes := make_takes(zones, groups):
            name = f"{path.stem} {label}" if sets else path.stem
            sets.append(TakeSet(name, takes, program, chokes=find_chokes(members, groups)))
            knobs |= fixed
        if sum(len(take_set.takes) for take_set in sets) > limits.MAX_FILES:
            raise TimbrelError(f"{path}: makes more than {limits.MAX_FILES:,} takes")
    if not sets:
        cause = "".join(f" ({skip.name}: {skip.reason})" for skip in skipped[:1])
        raise TimbrelError(f"{path}: has no region that can be played{cause}")
    sets[0].skipped = skipped
    heard = [region.values for region in regions if region.file]
    sets[0].remarks += [f"{WARNING}{path.name}: {each}" for each in _losses(heard, sfz, knobs)]
    if len(sets) > 1:
        others = ", ".join(take_set.name for take_set in sets[1:])
        kind = "key switches" if sets[0].program is None else "programs"
        sets[0].remarks.append(f"other {kind} are instruments of their own: {others}")
    return sets


def _credit(head: str, headings: str) -> str:
    match = re.search(_CREDIT.format(headings), head)
    return match[1].strip(" */") if match else ""


def _playable_regions(
    sfz: SfzFile, path: Path, finder: FileFinder
) -> tuple[list[Region], list[Skipped]]:
    """The regions that a key can play, and what is left out."""

    @cache
    def sample_file(prefix: str, folder: str, sample: str) -> SampleFile | Skipped:
        spellings = [
            prefix + folder + sample,
            f"{prefix}{folder}/{sample}",
            folder + sample,
            sample,
        ]
        name = next((s for s in spellings if finder.find(path.parent, s)), spellings[0])
        if not (file := finder.find(path.parent, name)):
            built_in = sample.startswith("*")
            return Skipped(
                name, "it is a built-in waveform" if built_in else "the sample is missing"
            )
        try:
            return SampleFile(name, file, read_header(file), read_sampler_data(file))
        except TimbrelError as error:
            return Skipped(name, str(error).removeprefix(f"{file}: "))

    console, regions, skipped = Console.of(sfz), [], []
    for opcodes in sfz.regions:
        values = OpcodeValues(opcodes, console)
        names = ("prefix_sfz_path", "default_path", "sample")
        prefix, folder, sample = (values.text(name).replace("\\", "/") for name in names)
        silent = sample in ("", "*silence") or values.plain("end", 1) <= 0
        file = None if silent else sample_file(prefix, folder, sample)
        if isinstance(file, Skipped):
            skipped.append(file)
            continue
        if not (reason := silence_reason(values)):
            region = make_region(values, file)
            if all(low <= high for low, high in (region.keys, region.velocities)):
                regions.append(region)
                continue
            reason = "it is silent at every key or velocity"
        if file:
            skipped.append(Skipped(f"a region of {file.name}", reason))
    used = {f"a region of {region.file.name}" for region in regions if region.file}
    return regions, _summed_up(list(dict.fromkeys(skipped)), used)


def _summed_up(skipped: list[Skipped], used: set[str]) -> list[Skipped]:
    """A sample is called skipped only if no region plays it. Its lost regions share one line."""
    lost: dict[str, list[str]] = {}
    for each in skipped:
        if each.name in used:
            lost.setdefault(each.reason, []).append(each.name)
    others = [f" and of {len(names) - 1} more" * (len(names) > 1) for names in lost.values()]
    return [
        Skipped(each.name.removeprefix("a region of "), each.reason)
        for each in skipped
        if each.name not in used
    ] + [
        Skipped(names[0] + more, reason)
        for (reason, names), more in zip(lost.items(), others, strict=True)
    ]


def _losses(regions: list[OpcodeValues], sfz: SfzFile, knobs: set[int]) -> Iterable[str]:
    unread = {
        name
        for values in regions
        for name, value in values.opcodes.items()
        if (name not in values.read or name in _AVERAGED) and not re.fullmatch(r"0(\.0*)?", value)
    }
    unread = {name for name in (*unread, *sfz.strays) if not _INAUDIBLE.fullmatch(name)}
    unread |= {name for values in regions for name in values.unfollowed & values.opcodes.keys()}
    fixed = {name for values in regions for name in values.fixed} - unread
    fixed = {name for name in fixed if not _INAUDIBLE.fullmatch(name)}
    for heading, names in (
        ("ignored opcodes", unread),
        ("fixed at their starting values", fixed | {f"CC {number}" for number in knobs}),
        ("values that could not be read", {text for values in regions for text in values.invalid}),
    ):
        if names:
            yield f"{heading}: {', '.join(sorted(names))}"


def _instruments(regions: list[Region]) -> Iterator[_Choice]:
    """A program's number goes to its default key switch."""
    numbers = sorted({region.programs[0] for region in regions if region.file})
    if len(numbers) < 2:
        yield from ((label, None, members) for label, members in _articulations(regions))
        return
    for number in numbers:
        chosen = [each for each in regions if each.programs[0] <= number <= each.programs[1]]
        for index, (label, members) in enumerate(_articulations(chosen)):
            title = f"program {number} {label}" if index else f"program {number}"
            yield title, None if index else number, members


def _articulations(regions: list[Region]) -> list[tuple[str, list[Region]]]:
    labels: dict[int, str] = {}
    default = -1
    for region in regions:
        default = region.values.key("sw_default", default)
        if region.switches:
            key = region.switches[0]
            labels[key] = labels.get(key) or region.values.text("sw_label")
    if not labels:
        return [("", regions)]

    def selected(key: int) -> list[Region]:
        return [r for r in regions if not r.switches or r.switches[0] <= key <= r.switches[1]]

    usual = selected(default)
    order = sorted(labels, key=lambda key: (selected(key) != usual, key))
    repeats = Counter(labels.values())
    return [
        (
            labels[key] if labels[key] and repeats[labels[key]] == 1 else pitch_name(key),
            selected(key),
        )
        for key in order
    ]
