"""Shortens the first compile by leaving the parts of a kernel for the whole to optimise.

Numba optimises and assembles every function together with all that it calls, so the deepest parts
of a kernel are compiled once for each level above them. This reaches into Numba, and is used only
with the versions that it was tried on.
"""

from typing import Any

import numba
from numba.core import codegen, compiler

TRIED = (0, 60) <= numba.version_info.short <= (0, 68)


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


PART_OPTIONS: dict[str, Any] = {"pipeline_class": _PartCompiler} if TRIED else {}
