"""The settings that the page can move while notes sound, from the table that the commands use."""

from collections.abc import Mapping
from typing import Any

from player.controls import DEFAULTS, Control
from timbrel import _settings


def describe_knobs() -> dict[str, dict[str, Any]]:
    """A default of None leaves a time as recorded, or a part of the morph with the pad."""
    knobs = {}
    for name, setting in _settings.TIMBRAL.items():
        if setting.control is not None and setting.limits is not None:
            low, high = setting.limits
            default = DEFAULTS[setting.control]
            usual = default if low <= default <= high else None
            knobs[name] = {"low": low, "high": high, "usual": usual}
    return knobs


def all_controls(settings: Mapping[str, Any]) -> dict[Control, float]:
    """The value of every knob's control under checked settings."""
    controls = (setting.control for setting in _settings.TIMBRAL.values())
    defaults = {control: DEFAULTS[control] for control in controls if control is not None}
    return defaults | _settings.controls(settings)
