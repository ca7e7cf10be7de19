"""The one way in which Timbrel compiles kernels."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from instruments.errors import TimbrelWarning

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache. Numba uses the user's cache if the install is read-only."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder at all is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))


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
