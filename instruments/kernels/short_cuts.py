"""Compiles a function to machine code that stands alone, through Numba's private parts.

Import this only where `jit.TRIED` holds. Besides taking the machine code out, it leaves the
routines for the whole to link and optimise, where Numba would do both again at each level above
them.
"""

import contextlib
import ctypes
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import codegen, compiler

from instruments.kernels import jit
from instruments.kernels.routines import Routine, bind, copy_of, symbol_of

# Passes for parts of Python that kernels do not use: closures, array expressions and the like.
_NEEDLESS = {
    "with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "dead_branch_prune",
    "Rewrite dynamic raises", "make_function_op_code_to_jit_function", "inline_inlinables",
    "find_literally", "literal_unroll", "LiteralPropagation", "nopython_rewrites",
    "nopython_supported_feature_validation", "dump_parfor_diagnostics",
}  # fmt: skip
_OURS = "timbrel."  # before the symbols that one object file offers to another


class _NoEnvironment:
    """Stands in for the code generator where it would look a routine up in machine code."""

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

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _RoutineCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        generator = self.state.targetctx.codegen()
        self.state.library = _Unassembled(generator, self.state.func_id.func_qualname)
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS]
        return [manager]


def _external(routine: Routine) -> Any:
    signature = numba.void(*jit.signature_of(routine.kinds))
    return numba.types.ExternalFunction(_OURS + symbol_of(routine.function), signature)


_OPTIONS: dict[str, Any] = jit.OPTIONS | jit.UNCOUNTED
_OPTIONS |= {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _RoutineCompiler,
}
_ROUTINES = jit.compiler(_external, **_OPTIONS)


def object_code(
    function: Callable[..., None], kinds: tuple[Any, ...], *, apart: bool = False
) -> tuple[str, bytes] | None:
    """Its symbol and its code; None if that would call into Numba."""
    signature = jit.signature_of(kinds)
    with _hurried():
        result: Any = numba.njit(signature, **_OPTIONS)(bind(copy_of(function), _ROUTINES))
    compiled, symbol = result.overloads[signature], _OURS + symbol_of(function)
    module, generator = _linked(compiled.library), compiled.library._codegen
    if apart:
        module.link_in(_entry(compiled, symbol))
    else:
        module.get_function(compiled.fndesc.mangled_name).name = symbol
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != symbol:
            each.linkage = "internal"
    passes = generator._module_pass_manager()
    if isinstance(passes, tuple):  # LLVM's new pass manager
        passes[0].run(module, passes[1])
    else:
        passes.run(module)
    needed = [each.name for each in module.functions if each.is_declaration]
    process = ctypes.CDLL(None)
    if not all(name.startswith(("llvm.", _OURS)) or hasattr(process, name) for name in needed):
        return None
    return symbol, generator._tm.emit_object(module)


def _entry(compiled: Any, symbol: str) -> Any:
    """A module that offers the function as `_external` calls it, with its arguments alone."""
    target, kinds = compiled.target_context, compiled.signature.args
    module = target.create_module(symbol)
    own = target.declare_function(module, compiled.fndesc)
    words = [target.get_argument_type(kind) for kind in kinds]
    entry = ir.Function(
        module, ir.FunctionType(target.get_argument_type(numba.void), words), symbol
    )
    builder = ir.IRBuilder(entry.append_basic_block())
    builder.ret(target.call_conv.call_function(builder, own, numba.void, kinds, entry.args)[1])
    return binding.parse_assembly(str(module))


def _linked(library: Any) -> Any:
    """One module of its code and all that it calls."""
    libraries, module = [library], library._final_module.clone()
    for each in libraries:
        for called in each._linking_libraries if isinstance(each, _Unassembled) else ():
            if called not in libraries:
                libraries.append(called)
                module.link_in(called._get_module_for_linking(), preserve=True)
    return module


@contextlib.contextmanager
def _hurried() -> Iterator[None]:
    """Without collecting garbage, or spelling out records for messages that nobody prints."""
    record, collecting = numba.types.Record, gc.isenabled()
    spelling, record.__repr__ = record.__repr__, numba.types.Type.__repr__  # type: ignore[method-assign]
    gc.disable()
    try:
        yield
    finally:
        record.__repr__ = spelling  # type: ignore[method-assign]
        if collecting:
            gc.enable()
