"""Reads an SFZ file as takes that keep the author's keys, tuning, levels and loops."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import read_header
from instrument_builder.sources.audio.sampler_chunks import read_sampler_data
from instrument_builder.sources.sfz.parse import SfzFile, parse
from instrument_builder.sources.sfz.paths import FileFinder
from instrument_builder.sources.sfz.preprocess import expand
from instrument_builder.sources.sfz.region import (
    OpcodeValues,
    Region,
    make_region,
    silence_reason,
    starting_controllers,
)
from instrument_builder.sources.sfz.sound import mix_sounds
from instrument_builder.sources.sfz.zones import Stack, find_zones
from instrument_builder.sources.take import Skipped, Take, TakeSet
from instruments.errors import TimbrelError
from instruments.pitch import pitch_name
from instruments.text import read_text

_INAUDIBLE = re.compile(
    r"(\w+_)?label\w*|sw_(lokey|hikey|default|vel)|(lo|hi)chan|(note_)?polyphony|note_selfmask"
    r"|off_(mode|time)|rt_\w+|output|sample_quality|hint_\w+|xf_\w+curve|md5|image|default_path"
)
_CREDIT = r"(?im)^[/* \t]{{1,80}}(?:{})[ \t]*:[ \t]*(\S.{{0,200}})"


def read_sfz(path: Path) -> list[TakeSet]:
    """One set for each key switch, the default first."""
    finder = FileFinder()
    expansion = expand(path, finder)
    sfz = parse("".join(expansion.pieces), path)
    report = TakeSet(path.stem, [])
    report.skipped += [Skipped(name, "the included file is missing") for name in expansion.missing]
    regions = _playable_regions(sfz, path, finder, report)
    head = read_text(path, max_bytes=limits.MAX_TEXT_BYTES)[:4096]

    sets: list[TakeSet] = []
    for label, members in _articulations(regions):
        if takes := _takes(find_zones(members, path), members):
            sets.append(TakeSet(f"{path.stem} {label}" if sets else path.stem, takes))
            sets[-1].author = _credit(head, "author|created by")
            sets[-1].licence = _credit(head, "licen[cs]e")
        if sum(len(take_set.takes) for take_set in sets) > limits.MAX_FILES:
            raise TimbrelError(f"{path}: makes more than {limits.MAX_FILES:,} takes")
    if not sets:
        cause = "".join(f" ({skip.name}: {skip.reason})" for skip in report.skipped[:1])
        raise TimbrelError(f"{path}: has no region that can be played{cause}")
    sets[0].skipped, sets[0].remarks = list(dict.fromkeys(report.skipped)), report.remarks
    if len(sets) > 1:
        others = ", ".join(take_set.name for take_set in sets[1:])
        sets[0].remarks.append(f"other key switches are instruments of their own: {others}")
    return sets


def _credit(head: str, headings: str) -> str:
    match = re.search(_CREDIT.format(headings), head)
    return match[1].strip(" */") if match else ""


def _playable_regions(
    sfz: SfzFile, path: Path, finder: FileFinder, report: TakeSet
) -> list[tuple[Region, OpcodeValues]]:
    """The regions that a key can play. What is left out or ignored goes into `report`."""
    controllers = starting_controllers(sfz.control)
    find, header, sampler = cache(finder.find), cache(read_header), cache(read_sampler_data)
    regions = []
    for opcodes in sfz.regions:
        settings = OpcodeValues(opcodes, controllers)
        sample = settings.text("sample").replace("\\", "/")
        if sample in ("", "*silence"):
            continue
        folder = settings.text("default_path").replace("\\", "/")
        spellings = [folder + sample, f"{folder}/{sample}", sample]
        name = next((s for s in spellings if find(path.parent, s)), spellings[0])
        file, reason = find(path.parent, name), silence_reason(settings)
        if file and not reason:
            try:
                region = make_region(settings, name, file, header(file), sampler(file))
            except TimbrelError as error:
                reason = str(error).removeprefix(f"{file}: ")
            else:
                if all(low <= high for low, high in (region.keys, region.velocities)):
                    regions.append((region, settings))
                    continue
                reason = "its range of keys or velocities is empty"
        missing = "it is a built-in waveform" if sample[0] == "*" else "the sample is missing"
        report.skipped.append(Skipped(name, reason or missing))
    report.remarks += _opcode_remarks([settings for _, settings in regions], sfz.strays)
    return regions


def _opcode_remarks(regions: list[OpcodeValues], strays: list[str]) -> Iterable[str]:
    unread = {
        name
        for settings in regions
        for name, value in settings.opcodes.items()
        if name not in settings.read and not (re.fullmatch(r"0(\.0*)?", value) and name != "width")
    }
    for heading, names in (
        ("ignored opcodes", {n for n in unread | set(strays) if not _INAUDIBLE.fullmatch(n)}),
        ("fixed at their starting values", {n for s in regions for n in s.read if "_oncc" in n}),
        ("values that could not be read", {text for s in regions for text in s.invalid}),
    ):
        if names:
            yield f"{heading}: {', '.join(sorted(names))}"


def _articulations(regions: list[tuple[Region, OpcodeValues]]) -> list[tuple[str, list[Region]]]:
    labels: dict[int, str] = {}
    default = -1
    for region, settings in regions:
        default = settings.key("sw_default", default)
        if region.switches:
            key = region.switches[0]
            labels[key] = labels.get(key) or settings.text("sw_label")
    if not labels:
        return [("", [region for region, _ in regions])]

    def selected(key: int) -> list[Region]:
        return [r for r, _ in regions if not r.switches or r.switches[0] <= key <= r.switches[1]]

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


def _takes(zones: list[Stack], regions: list[Region]) -> list[Take]:
    stoppers = sorted({region.off_by for region in regions} - {0})
    chokes = {group: number for number, group in enumerate(stoppers, 1)}
    uses: Counter[str] = Counter()
    takes = []
    for zone in zones:
        middle, velocity = sum(zone.keys) / 2, zone.velocities[1]
        layers = sorted(zone.layers, key=lambda region: abs(region.sound.centre - middle))
        lead, sounds = layers[0], [region.sound for region in layers]
        pitched = [sound.pitch for sound in sounds if sound.transposes]
        pitch = min(max(pitched[0], 0.0), 127.0) if pitched else float(round(middle))
        gains = [float(region.gains[velocity]) for region in layers]
        sustains = any(sound.sustains for sound in sounds)
        dies = all(
            sound.envelope.dies or region.one_shot
            for sound, region in zip(sounds, layers, strict=True)
        )
        releases = [region.release_seconds for region in layers if region.release_seconds]
        uses[lead.name] += 1
        takes.append(
            Take(
                name=lead.name if uses[lead.name] == 1 else f"{lead.name}#{uses[lead.name]}",
                load=partial(mix_sounds, tuple(zip(sounds, gains, strict=True)), pitch),
                pitch_hints=(pitch,) if pitched else (),
                looped=any(sound.loop for sound in sounds),
                pitch=pitch,
                velocity=velocity,
                keys=zone.keys,
                velocities=zone.velocities,
                as_loud_as_recorded=True,
                sustains=True if sustains else False if dies else None,
                release_seconds=max(releases, default=None),
                transposes=bool(pitched),
                one_shot=all(region.one_shot for region in layers),
                choke_group=chokes.get(lead.off_by) or chokes.get(lead.group, 0),
            )
        )
    return takes
