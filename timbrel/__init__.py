"""Timbrel, a spectral instrument synthesizer. Everything public is named here.

Names are imported when first used, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from instruments.errors import TimbrelError, TimbrelWarning
    from timbrel._building import BuildReport, build
    from timbrel._instrument import Instrument, info, load, morph
    from timbrel._rendering import note, render, render_file

_HOMES = {
    "BuildReport": "timbrel._building",
    "Instrument": "timbrel._instrument",
    "TimbrelError": "instruments.errors",
    "TimbrelWarning": "instruments.errors",
    "build": "timbrel._building",
    "info": "timbrel._instrument",
    "load": "timbrel._instrument",
    "morph": "timbrel._instrument",
    "note": "timbrel._rendering",
    "render": "timbrel._rendering",
    "render_file": "timbrel._rendering",
}

__all__ = [
    "BuildReport",
    "Instrument",
    "TimbrelError",
    "TimbrelWarning",
    "build",
    "info",
    "load",
    "morph",
    "note",
    "render",
    "render_file",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'timbrel' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
