"""The one way in which Timbrel compiles kernels."""

import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event

from instruments.errors import TimbrelWarning
from instruments.late_linking import PART_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache. Numba uses the user's cache if the install is read-only."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder at all is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """A part of a kernel on the sound path. It cannot allocate, and so counts no references."""
    lean: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **lean, **PART_OPTIONS)(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A step written in LLVM's instructions. It is called without its first parameter."""
    return extending.intrinsic(function)


def kernel_over(*folders: Path) -> Callable[[Function], Function]:
    """A kernel whose parts lie in other files. Numba's cache would miss a change to those."""

    def decorate(function: Function) -> Function:
        compiled: Any = kernel(function)
        index = getattr(compiled._cache, "_cache_file", None)
        if index is not None:
            sources = sorted(path for folder in folders for path in folder.glob("*.py"))
            index._source_stamp = [zlib.crc32(path.read_bytes()) for path in sources]
        return cast(Function, compiled)

    return decorate


class _Announcer(event.Listener):
    """Says once that kernels are compiling, so that the wait is not taken for a hang."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.said and module.startswith(("player.", "instrument_builder.")):
            self.said = True
            warnings.warn("compiling the kernels; this happens once", TimbrelWarning, stacklevel=1)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
