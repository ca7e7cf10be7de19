"""Reads a SoundFont as one set of takes for each preset."""

import difflib
import re
from functools import cache, partial
from pathlib import Path

from instrument_builder.sources import limits
from instrument_builder.sources.soundfont.file import Font, Preset, read_font
from instrument_builder.sources.soundfont.voices import (
    Gen,
    Layer,
    Voice,
    preset_layers,
    start_voice,
)
from instrument_builder.sources.take import Skipped, Take, TakeSet
from instruments.errors import TimbrelError
from instruments.pitch import pitch_name
from instruments.response import Response, Taper

KIT_BANK = 128
_VELOCITY = 100

_Note = tuple[int, int, tuple[Voice, ...], Taper]  # key, velocity, their voices, the key's levels
_Zones = dict[int, tuple[int, int]]  # the keys that each recorded key serves


def read_soundfont(
    path: Path, wanted: str | None = None, *, two_dynamics: bool = False
) -> list[TakeSet]:
    """Sets in order of bank and program: all of them, or the one that `wanted` names."""
    font = read_font(path)
    presets = _in_order(font)
    if wanted is not None:
        presets = [_choose(presets, wanted, path)]
    sizes = [sum(len(font.instruments[zone.target]) for zone in p.zones) for p in presets]
    if max(sizes, default=0) > limits.MAX_PRESET_ZONES or sum(sizes) > limits.MAX_FONT_ZONES:
        most = f"{limits.MAX_PRESET_ZONES:,} zones in a preset or {limits.MAX_FONT_ZONES:,} in all"
        raise TimbrelError(f"{path}: has more than {most}")

    sets, skipped, voices = [], [], 0
    for preset in presets:
        name = _name(preset)
        try:
            notes, zones = _notes(font, preset, two_dynamics)
            takes = [_take(name, preset.bank == KIT_BANK, zones[note[0]], note) for note in notes]
        except TimbrelError as error:
            skipped.append(Skipped(name, str(error).removeprefix(f"{path}: ")))
            continue
        sets.append(TakeSet(name, takes, preset.program, preset.bank, font.author, font.licence))
        voices += sum(len(started) for _, _, started, _ in notes)
        if voices > limits.MAX_FONT_VOICES:
            raise TimbrelError(f"{path}: needs more than {limits.MAX_FONT_VOICES:,} voices")
    if not sets:
        cause = "".join(f" ({skip.name}: {skip.reason})" for skip in skipped[:1])
        raise TimbrelError(f"{path}: has no preset that can be played{cause}")
    sets[0].skipped += skipped
    return sets


def list_presets(path: Path) -> list[tuple[str, int, int]]:
    """The name, bank and program of each."""
    presets = [(_name(each), each.bank, each.program) for each in _in_order(read_font(path))]
    if not presets:
        raise TimbrelError(f"{path}: has no preset that can be played")
    return presets


def _in_order(font: Font) -> list[Preset]:
    numbered = {(p.bank, p.program): p for p in reversed(font.presets) if p.program < 128}
    return [numbered[number] for number in sorted(numbered)]


def _name(preset: Preset) -> str:
    return preset.name or f"{preset.bank}:{preset.program}"


def _choose(presets: list[Preset], wanted: str, path: Path) -> Preset:
    def folded(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    number = re.fullmatch(r"\s*(?:(\d{1,5})\s*:\s*)?(\d{1,5})\s*", wanted)
    found = []
    if number:
        found = [p for p in presets if p.program == int(number[2])]
        found = [p for p in found if number[1] is None or p.bank == int(number[1])]
    found = found or [p for p in presets if folded(p.name) == folded(wanted)]
    if found:
        return found[0]

    def distance(preset: Preset) -> float:
        if number:
            return abs(preset.program - int(number[2])) + 128 * (preset.bank != int(number[1] or 0))
        name = folded(preset.name)
        return -difflib.SequenceMatcher(None, folded(wanted), name).ratio() - (
            folded(wanted) in name
        )

    nearest = ", ".join(
        f"{p.name} ({p.bank}:{p.program})" for p in sorted(presets, key=distance)[:3]
    )
    raise TimbrelError(f"{path}: has no preset {wanted!r}; the nearest are {nearest or 'none'}")


def _notes(font: Font, preset: Preset, two_dynamics: bool) -> tuple[list[_Note], _Zones]:
    from instrument_builder.sources.soundfont import recording_plan  # slow to import

    layers = [layer for layer in preset_layers(font, preset) if any(layer.velocities)]
    sounding = {key for layer in layers for key in layer.keys}
    if not sounding:
        raise TimbrelError("it has no samples in this file")
    is_kit = preset.bank == KIT_BANK
    zones = {key: (key, key) for key in sounding}
    if not is_kit:
        on_keys = [_layers_on(layers, key, _VELOCITY)[1] for key in range(128)]
        middle = on_keys[min(sounding, key=lambda key: abs(key - 60))]
        zones = recording_plan.melodic_zones(
            [[id(each) for each in on] for on in on_keys],
            recording_plan.widest_keys([start_voice(each, 60, _VELOCITY) for each in middle]),
        )
    notes = []
    for key in sorted(zones):
        on_key = [layer for layer in layers if key in layer.keys]
        voices_at = cache(partial(_voices, on_key, key))
        ranges, usual = [each.velocities for each in on_key], _layers_on(on_key, key, _VELOCITY)[0]
        chosen, taper = recording_plan.dynamics(voices_at, ranges, usual, blends=not is_kit)
        if two_dynamics:
            chosen = recording_plan.two_at_most(chosen, usual)
        notes += [
            (key, velocity, voices_at(velocity), taper)
            for velocity in chosen
            if voices_at(velocity)
        ]
    return notes, zones


def _layers_on(layers: list[Layer], key: int, wanted: int) -> tuple[int, list[Layer]]:
    """The velocity nearest to `wanted` at which a key sounds, and the layers that it starts."""
    on_key = [layer for layer in layers if key in layer.keys]
    nearest = (min(max(wanted, layer.velocities[0]), layer.velocities[-1]) for layer in on_key)
    velocity = min(nearest, key=lambda candidate: abs(candidate - wanted), default=wanted)
    return velocity, [layer for layer in on_key if velocity in layer.velocities]


def _voices(layers: list[Layer], key: int, velocity: int) -> tuple[Voice, ...]:
    started = [layer for layer in layers if velocity in layer.velocities]
    if len(started) > limits.MAX_LAYERS:
        raise TimbrelError(f"more than {limits.MAX_LAYERS} zones sound on one note")
    return tuple(start_voice(layer, key, velocity) for layer in started)


def _take(name: str, is_drum: bool, keys: tuple[int, int], note: _Note) -> Take:
    from instrument_builder.sources.soundfont import engine, recording_plan

    key, velocity, voices, by_velocity = note
    behaviour = recording_plan.behaviour(voices)
    fixed = is_drum or all(voice.settings[Gen.SCALE_TUNING] == 0 for voice in voices)
    exclusive_class = max(int(voice.settings[Gen.EXCLUSIVE_CLASS]) % 128 for voice in voices)
    return Take(
        name=f"{name} {pitch_name(key)} v{velocity}",
        load=partial(engine.record, voices, behaviour.seconds),
        pitch_hints=() if fixed else (float(key),),
        looped=True,
        pitch=float(key),
        velocity=velocity,
        as_loud_as_recorded=True,
        sustains=behaviour.sustains,
        release_seconds=behaviour.release_seconds,
        transposes=not fixed,
        keys=keys,
        one_shot=is_drum and not behaviour.lingers,
        choke_group=exclusive_class if is_drum else 0,
        response=Response(by_velocity),
    )
