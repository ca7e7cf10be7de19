"""Notices a user's own module that has the name of one of Timbrel's packages, and so hides it."""

import functools
import importlib.util
from pathlib import Path

_OWN_FILE = {"instruments": "bands.py", "player": "controls.py", "instrument_builder": "note.py"}


@functools.cache
def check_package(name: str) -> None:
    """Before it is imported, which would run the user's file."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        return
    found, is_folder = Path(spec.origin), spec.submodule_search_locations is not None
    if not (is_folder and found.with_name(_OWN_FILE[name]).exists()):
        culprit = found.parent if is_folder else found
        raise ImportError(f"{culprit}: hides Timbrel's own package {name!r}; rename it")
