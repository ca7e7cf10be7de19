"""Compiles a kernel with Numba.

Two short cuts reach into Numba, so they are taken only with the versions that they were tried on.
A kernel's machine code is taken out to be cached. And its parts are left for the whole to optimise,
where Numba would compile the deepest ones again for each level above them.
"""

import ctypes
import functools
import os
import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba import extending
from numba.core import codegen, compiler

from instruments.errors import TimbrelWarning
from instruments.kernels import Part

TRIED = os.name == "posix" and (0, 60) <= numba.version_info.short <= (0, 68)
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "_nrt": False}
_BARE: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compile_kernel(
    function: Callable[..., None], kinds: tuple[Any, ...]
) -> bytes | Callable[..., None]:
    """Its symbol, a zero byte and its object code; or else a callable, which Numba caches."""
    _bind_parts(function)
    signature = tuple(_numba_type(kind) for kind in kinds)
    if TRIED:
        _announce()
        result: Any = numba.njit(signature, **_OPTIONS, **_BARE)(function).overloads[signature]
        needed = [
            each.name for each in result.library._final_module.functions if each.is_declaration
        ]
        process = ctypes.CDLL(None)
        if all(name.startswith("llvm.") or hasattr(process, name) for name in needed):
            return bytes(
                result.fndesc.mangled_name.encode() + b"\0" + result.library._get_compiled_object()
            )
    try:
        made = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder at all is writable
        made = numba.njit(**_OPTIONS)(function)
    if not made._cache.load_overload(signature, made.targetctx):
        _announce()
    made.compile(signature)
    return made


@functools.cache
def _announce() -> None:
    """So that the wait is not taken for a hang."""
    warnings.warn("compiling the kernels; this happens once", TimbrelWarning, stacklevel=1)


def _numba_type(kind: Any) -> Any:
    if kind in (int, float):
        return numba.int64 if kind is int else numba.float64
    return numba.types.Array(numba.from_dtype(kind[0]), kind[1], "C")


def _bind_parts(function: Callable[..., Any]) -> None:
    """Put what Numba can call in place of every part that the function's module names."""
    for name, part in list(function.__globals__.items()):
        if not isinstance(part, Part):
            continue
        if part.compiled is None and part.intrinsic:
            part.compiled = extending.intrinsic(part.function)
        elif part.compiled is None:
            late: dict[str, Any] = {"pipeline_class": _PartCompiler} if TRIED else {}
            part.compiled = numba.njit(**_OPTIONS, **_BARE, **late)(part.function)
        function.__globals__[name] = part.compiled
        _bind_parts(part.function)


class _NoEnvironment:
    """Stands in for the code generator where it would look a part up in machine code."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def set_env(self, name: str, environment: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class _Unassembled(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        generator = self.state.targetctx.codegen()
        self.state.library = _Unassembled(generator, self.state.func_id.func_qualname)
        return super().define_pipelines()
