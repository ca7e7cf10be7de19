"""Timbrel, a spectral instrument synthesizer. Everything public is named here.

Names are imported when first used, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING

from timbrel._hidden import check_package

if TYPE_CHECKING:
    from instruments.errors import TimbrelError, TimbrelWarning
    from timbrel._building import BuildReport, build
    from timbrel._editing.edit import edit
    from timbrel._exporting import export
    from timbrel._following.recorded import follow, follow_file
    from timbrel._instrument import Instrument, info, load, morph
    from timbrel._live import Live, devices, pyo_object
    from timbrel._plots import plot
    from timbrel._recording.record import record
    from timbrel._rendering import note, render, render_file
    from timbrel._resynthesis import resynth
    from timbrel._studio import studio

_HOMES = {
    "Live": "timbrel._live",
    "devices": "timbrel._live",
    "pyo_object": "timbrel._live",
    "edit": "timbrel._editing.edit",
    "export": "timbrel._exporting",
    "follow": "timbrel._following.recorded",
    "follow_file": "timbrel._following.recorded",
    "record": "timbrel._recording.record",
    "resynth": "timbrel._resynthesis",
    "plot": "timbrel._plots",
    "studio": "timbrel._studio",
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
_ANALYSING = ("build", "record", "BuildReport", "follow", "follow_file", "resynth")

__all__ = [
    "BuildReport",
    "Instrument",
    "Live",
    "TimbrelError",
    "TimbrelWarning",
    "build",
    "devices",
    "edit",
    "export",
    "follow",
    "follow_file",
    "info",
    "load",
    "morph",
    "note",
    "plot",
    "pyo_object",
    "record",
    "render",
    "render_file",
    "resynth",
    "studio",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'timbrel' has no attribute {name!r}")
    for package in ("instruments", "player", *["instrument_builder"] * (name in _ANALYSING)):
        check_package(package)
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
