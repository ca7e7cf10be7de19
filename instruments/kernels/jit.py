"""Compiles and caches kernels through Numba's documented interface, on any version and system."""

import functools
import os
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import extending
from numba.core import event

from instruments.errors import TimbrelWarning
from instruments.kernels.routines import Routine, bind, copy_of

OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
TRIED = (0, 60) <= numba.version_info.short <= (0, 68)
"""Whether this Numba's private parts are known. `TIMBREL_KERNELS=numba` pretends they are not."""
TRIED &= os.environ.get("TIMBREL_KERNELS") != "numba"
UNCOUNTED: dict[str, Any] = {"_nrt": False} if TRIED else {}  # no references to arrays are counted


class _Announcer(event.Listener):
    def on_start(self, event: object) -> None:
        announce()

    def on_end(self, event: object) -> None:
        pass


@functools.cache
def announce() -> None:
    """So that the wait is not taken for a hang."""
    warnings.warn("compiling the kernels; this happens once", TimbrelWarning, stacklevel=1)


def signature_of(kinds: tuple[Any, ...]) -> tuple[Any, ...]:
    """A kind is `int`, `float`, a record's type, or an array's type and number of axes."""
    return tuple(
        numba.types.Array(numba.from_dtype(kind[0]), kind[1], "C")
        if isinstance(kind, tuple)
        else numba.from_dtype(np.dtype(kind))
        for kind in kinds
    )


def compiler(
    external: Callable[[Routine], Any] | None = None, **options: Any
) -> Callable[[Routine], Any]:
    """What Numba calls in place of each routine. It is compiled when a caller first needs it.

    `external` stands in for those that are compiled apart.
    """
    made: dict[Routine, Any] = {}

    def compiled(routine: Routine) -> Any:
        if external and routine.kinds:
            return external(routine)
        if routine not in made and routine.intrinsic:
            made[routine] = extending.intrinsic(routine.function)
        elif routine not in made:
            copy = copy_of(routine.function)
            made[routine] = numba.njit(**options)(copy)
            bind(copy, compiled)  # last, since routines may name each other
        return made[routine]

    return compiled


def cached_kernel(
    function: Callable[..., None], kinds: tuple[Any, ...], version: bytes, *, checked: bool
) -> Callable[..., None]:
    copy = bind(copy_of(function), _routines(checked))
    # Numba's cache watches only the kernel's own file, and ignores options; the name tells it more.
    copy.__qualname__ += f"_{version.hex()[:12]}{'_checked' * checked}{'_plain' * (not TRIED)}"
    options: dict[str, Any] = OPTIONS | UNCOUNTED | {"boundscheck": checked}
    try:
        made = numba.njit(cache=True, **options)(copy)
    except RuntimeError:  # no folder at all is writable
        made = numba.njit(**options)(copy)
    with event.install_listener("numba:compile", _Announcer()):
        made.compile(signature_of(kinds))
    return made


@functools.cache
def callable_routine(routine: Routine) -> Callable[..., Any]:
    target = _routines(True)(routine)
    return numba.njit(boundscheck=True, **OPTIONS)(lambda *arguments: target(*arguments))


@functools.cache
def _routines(checked: bool) -> Callable[[Routine], Any]:
    return compiler(boundscheck=checked, no_cpython_wrapper=True, **OPTIONS, **UNCOUNTED)
