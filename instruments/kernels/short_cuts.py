"""Compiles a kernel to machine code that stands alone, through Numba's private parts.

Import this only where `jit.TRIED` holds. Besides taking the machine code out, it leaves a kernel's
pieces for the whole to optimise, where Numba would compile the deepest again for each level above.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler

from instruments.kernels import jit
from instruments.kernels.pieces import bind, copy_of

_OPTIONS: dict[str, Any] = jit.OPTIONS | jit.UNCOUNTED
_OPTIONS |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _NoEnvironment:
    """Stands in for the code generator where it would look a piece up in machine code."""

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


class _PieceCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        generator = self.state.targetctx.codegen()
        self.state.library = _Unassembled(generator, self.state.func_id.func_qualname)
        return super().define_pipelines()


_PIECES = jit.compiler(pipeline_class=_PieceCompiler, **_OPTIONS)


def object_code(function: Callable[..., None], kinds: tuple[Any, ...]) -> bytes | None:
    """Its symbol, a zero byte and its code; None if that would call into Numba."""
    jit.announce()
    signature = jit.signature_of(kinds)
    result: Any = numba.njit(signature, **_OPTIONS)(bind(copy_of(function), _PIECES)).overloads[
        signature
    ]
    needed = [each.name for each in result.library._final_module.functions if each.is_declaration]
    process = ctypes.CDLL(None)
    if not all(name.startswith("llvm.") or hasattr(process, name) for name in needed):
        return None
    return bytes(
        result.fndesc.mangled_name.encode() + b"\0" + result.library._get_compiled_object()
    )
