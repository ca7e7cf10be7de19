"""The settings that everything which makes sound shares: one table for the API and the commands."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from instruments.errors import TimbrelError
from player.controls import Control

File = str | os.PathLike[str]


@dataclass(frozen=True)
class Setting:
    help: str
    kind: type = float
    limits: tuple[float, float] | None = None
    control: Control | None = None  # the one that a number sets
    words: tuple[str, ...] = ()  # allowed in place of a number
    sweeps: bool = False


def _of_controls(*, morphs: bool) -> dict[str, Setting]:
    """One setting for each option in the table of controls."""
    settings: dict[str, Setting] = {}
    for control, option in _OPTIONS.items():
        if option.morphs == morphs:
            setting = settings.get(option.name) or Setting(option.help, option.kind, sweeps=morphs)
            if option.limits:
                setting = replace(setting, limits=option.limits, control=control)
            if option.words or morphs:
                setting = replace(setting, kind=str, words=setting.words + tuple(option.words))
            settings[option.name] = setting
    return settings


_OPTIONS = {control: control.row.option for control in Control if control.row.option}
SHAPING = _of_controls(morphs=False)
MORPHING = _of_controls(morphs=True)
OUTPUT = {
    "rate": Setting("Sample rate in Hz (48000).", int, (8_000, 192_000)),
    "reverb": Setting("Amount of reverb (0.3); 0 is dry.", float, (0, 1)),
    "gain": Setting("Decibels, before the limiter.", float, (-120, 60)),
    "seed": Setting("Makes the sound repeatable.", int),
}
TUNING = {
    "tuning": Setting("A Scala scale (.scl).", os.PathLike),
    "kbm": Setting("Its keyboard map (.kbm).", os.PathLike),
    "a4": Setting("The frequency of A4 in Hz (440).", float, (100, 1000)),
}
PLAYING = {
    "polyphony": Setting("The most voices at once (256).", int, (1, 2048)),
    "legato": Setting("Slur notes that overlap or abut, with no new attack.", bool),
    "mpe": Setting("Treat the channels as one MPE zone.", bool),
    "transpose": Setting("Semitones; drums are left alone.", float, (-48, 48)),
}
CHORUS = {
    "chorus": Setting("Level of the chorus that CC 93 asks for (1); 0 is none.", float, (0, 1))
}
TIMBRAL = SHAPING | MORPHING
NOTE = TIMBRAL | OUTPUT | TUNING
ALL = NOTE | PLAYING | CHORUS
# What an instrument can have as its own. A scale is left out, since it lies in another file.
SAVED = TIMBRAL | {
    name: ALL[name] for name in ("reverb", "chorus", "gain", "a4", "transpose", "legato")
}
DEFAULT_RATE = 48_000

# For `**settings`: the keywords that a function takes are those of a table.
Timbral = Annotated[Any, TIMBRAL]
Saved = Annotated[Any, SAVED]
NoteSettings = Annotated[Any, NOTE]
Settings = Annotated[Any, ALL]


def checked(given: Mapping[str, Any], allowed: Mapping[str, Setting] = ALL) -> dict[str, Any]:
    """The settings that are not None, each as a plain value of its own kind."""
    for name in given.keys() - allowed.keys():
        raise TypeError(f"unexpected setting {name!r}")
    return {
        name: _value(name, value, allowed[name])
        for name, value in given.items()
        if value is not None
    }


def controls(settings: Mapping[str, Any]) -> dict[Control, float]:
    """The engine's values for checked settings; a sweep gives its start."""
    values = {}
    for control, option in _OPTIONS.items():
        value = settings.get(option.name)
        if isinstance(value, str):
            value = option.words.get(value)
        elif option.limits is None:
            continue
        if value is not None:
            values[control] = float(value[0] if isinstance(value, tuple) else value)
    return values


def sweeps(settings: Mapping[str, Any]) -> dict[Control, tuple[float, float]]:
    return {
        control: value
        for name, value in settings.items()
        if (control := ALL[name].control) is not None and isinstance(value, tuple)
    }


def number(name: str, value: object, low: float, high: float, also: str = "") -> float:
    try:
        result = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not low <= result <= high:
        raise TimbrelError(
            f"{name.replace('_', '-')} must be {low:g} to {high:g}{also}, not {value!r}"
        )
    return result


def choice(name: str, value: str, choices: Mapping[str, object] | tuple[str, ...]) -> str:
    if value not in tuple(choices):
        raise TimbrelError(f"{name} must be {' or '.join(choices)}, not {value!r}")
    return value


def _value(name: str, value: Any, setting: Setting) -> Any:
    if setting.words and (setting.limits is None or value in setting.words):
        return choice(name, value, setting.words)
    if setting.limits is None:
        try:
            return os.fspath(value) if setting.kind is os.PathLike else setting.kind(value)
        except (TypeError, ValueError, OverflowError):
            raise TimbrelError(f"{name} cannot be {value!r}") from None
    if setting.sweeps:
        ends = value.split(":") if isinstance(value, str) else value
        if isinstance(ends, list | tuple) and len(ends) == 2:
            return tuple(number(name, end, *setting.limits) for end in ends)
    result = number(name, value, *setting.limits, "".join(f" or {word}" for word in setting.words))
    return setting.kind(round(result)) if setting.kind in (int, bool) else result
