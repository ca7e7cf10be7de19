"""The decorators by which Timbrel compiles kernels. None of them imports Numba.

Importing Numba and loading its cache takes most of a second, so a kernel's machine code is kept in
a file and linked directly (machine_code.py). Numba is needed only to make that (compiling.py).
"""

import ctypes
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = threading.RLock()
_SCALARS = {int: ctypes.c_int64, float: ctypes.c_double}


class Part:
    """A function that only kernels call."""

    def __init__(self, function: Callable[..., Any], *, intrinsic: bool) -> None:
        self.function, self.intrinsic = function, intrinsic
        self.compiled: Any = None


class Kernel:
    """Takes C-contiguous arrays, whole numbers and floats. It allocates and returns nothing."""

    def __init__(self, function: Callable[..., None], folders: tuple[Path, ...]) -> None:
        self.function, self._folders = function, folders
        self._versions: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._spare = (ctypes.c_int64 * 4)()  # for the result and the exception, which never come

    def __call__(self, *arguments: Any) -> None:
        kinds: list[Any] = []
        flat: list[Any] = [self._spare, self._spare]
        for each in arguments:
            if isinstance(each, np.ndarray):
                if not each.flags.c_contiguous:
                    raise ValueError(f"{self.function.__name__} needs contiguous arrays")
                kinds.append((each.dtype, each.ndim))
                # As Numba passes an array: no owner, no parent, then its sizes and its address.
                flat += (
                    0,
                    0,
                    each.size,
                    each.itemsize,
                    each.ctypes.data,
                    *each.shape,
                    *each.strides,
                )
            else:
                kind = float if isinstance(each, float | np.floating) else int
                kinds.append(kind)
                flat.append(kind(each))
        version = self._versions.get(tuple(kinds)) or self._prepare(tuple(kinds))
        if hasattr(version, "argtypes"):
            version(*flat)
        else:
            version(*arguments)

    def _prepare(self, kinds: tuple[Any, ...]) -> Callable[..., Any]:
        from instruments.kernels import machine_code

        with _COMPILING:
            if kinds not in self._versions:
                own = Path(sys.modules[self.function.__module__].__file__ or "")
                sources = [
                    own,
                    *sorted(path for each in self._folders for path in each.glob("*.py")),
                ]
                found = machine_code.find(self.function, kinds, sources)
                self._versions[kinds] = (
                    _prototype(kinds)(found) if isinstance(found, int) else found
                )
            return self._versions[kinds]


def _prototype(kinds: tuple[Any, ...]) -> Any:
    words: list[Any] = [ctypes.c_void_p] * 2
    for kind in kinds:
        words += [_SCALARS[kind]] if kind in _SCALARS else [ctypes.c_ssize_t] * (5 + 2 * kind[1])
    return ctypes.CFUNCTYPE(ctypes.c_int32, *words)  # which lets other threads run meanwhile


def kernel(function: Function) -> Function:
    """Compiled at its first call, and cached until its file changes."""
    return cast(Function, Kernel(function, ()))


def kernel_over(*folders: Path) -> Callable[[Function], Function]:
    """A kernel whose parts lie in other files, so that a change in these folders recompiles it."""

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, folders))

    return decorate


def inner(function: Function) -> Function:
    return cast(Function, Part(function, intrinsic=False))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A part written in LLVM's instructions. It is called without its first parameter."""
    return Part(function, intrinsic=True)
