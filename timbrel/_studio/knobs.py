"""The page's knobs, from the table of controls."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from player.controls import DEFAULTS, Control
from timbrel import _settings


def describe_knobs() -> dict[str, dict[str, Any]]:
    """A default of None leaves a time as recorded, or a part of the morph with the pad."""
    knobs = {}
    for control in Control:
        option, knob = control.row.option, control.row.knob
        if option and option.limits and (knob or option.morphs):
            (low, high), default = option.limits, DEFAULTS[control]
            usual = default if low <= default <= high else None
            knobs[option.name] = {"low": low, "high": high, "usual": usual, "help": option.help}
            knobs[option.name] |= asdict(knob) if knob else {}
    return knobs


def all_controls(settings: Mapping[str, Any]) -> dict[Control, float]:
    """The value of every control that has an option, under checked settings."""
    defaults = {control: DEFAULTS[control] for control in Control if control.row.option}
    return defaults | _settings.controls(settings)
