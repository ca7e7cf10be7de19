"""Kernels, which Python calls, and the inner functions that they are built from."""

import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from instruments.kernels.routines import Routine, fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = threading.RLock()
_SCALARS = {int: ctypes.c_int64, float: ctypes.c_double}


class _Inner(Routine):
    def __call__(self, *arguments: Any) -> Any:
        """For tests. It is compiled by itself for these arguments, with bounds checks."""
        from instruments.kernels import jit

        with _COMPILING:
            return jit.callable_routine(self)(*arguments)


class _Kernel:
    def __init__(self, function: Callable[..., None]) -> None:
        self.function, self.__name__ = function, function.__name__
        self._versions: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._spare = (ctypes.c_int64 * 4)()  # for the result and the exception, which never come

    def __call__(self, *arguments: Any) -> None:
        kinds: list[Any] = []
        flat: list[Any] = [self._spare, self._spare]
        for each in arguments:
            if isinstance(each, np.ndarray):
                if not each.flags.c_contiguous:
                    raise ValueError(f"{self.__name__} needs contiguous arrays")
                kinds.append((each.dtype, each.ndim))
                # As Numba passes an array: no owner, no parent, then its sizes and its address.
                flat += (0, 0, each.size, each.itemsize, each.ctypes.data)
                flat += each.shape + each.strides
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
        with _COMPILING:
            if kinds not in self._versions:
                self._versions[kinds] = _compiled(self.function, kinds)
            return self._versions[kinds]


def _compiled(function: Callable[..., None], kinds: tuple[Any, ...]) -> Callable[..., Any]:
    version = fingerprint(function)
    checked = os.environ.get("NUMBA_BOUNDSCHECK") == "1"  # only Numba can raise the error
    if os.name == "posix" and not checked and os.environ.get("TIMBREL_KERNELS") != "numba":
        from instruments.kernels import machine_code

        if address := machine_code.find(function, kinds, version):
            return _prototype(kinds)(address)
    from instruments.kernels import jit

    return jit.cached_kernel(function, kinds, version, checked=checked)


def _prototype(kinds: tuple[Any, ...]) -> Any:
    words: list[Any] = [ctypes.c_void_p] * 2
    for kind in kinds:
        words += [_SCALARS[kind]] if kind in _SCALARS else [ctypes.c_ssize_t] * (5 + 2 * kind[1])
    return ctypes.CFUNCTYPE(ctypes.c_int32, *words)  # which lets other threads run meanwhile


def kernel(function: Function) -> Function:
    """Takes C-contiguous arrays, whole numbers and floats. It allocates and returns nothing.

    It is compiled at its first call, and cached until it or anything that it uses changes.
    """
    return cast(Function, _Kernel(function))


def inner(function: Function) -> Function:
    """A function for kernels to call. It may also take records and slices, and return numbers."""
    return cast(Function, _Inner(function))


def apart(*kinds: Any) -> Callable[[Function], Function]:
    """A large inner function, which another core may compile meanwhile. It returns nothing.

    `kinds` are those of its arguments: a record's type, `int` or `float`.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Inner(function, kinds=kinds))

    return decorate


def intrinsic(function: Callable[..., Any]) -> Any:
    """An inner function written in LLVM's instructions, called without its first parameter."""
    return _Inner(function, intrinsic=True)
