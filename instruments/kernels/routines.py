"""What a kernel is made of: the functions that it calls, and the constants that they name."""

import enum
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("math", "numpy")  # whose functions Numba knows by itself


class Routine:
    """A function in Numba's subset of Python or, if `intrinsic`, one that writes LLVM's.

    One that states the `kinds` of its arguments can be compiled apart from its callers.
    """

    def __init__(
        self, function: Callable[..., Any], *, intrinsic: bool = False, kinds: tuple[Any, ...] = ()
    ) -> None:
        self.function, self.intrinsic, self.kinds = function, intrinsic, kinds
        self.__name__, self.__doc__ = function.__name__, function.__doc__


def symbol_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def routines_apart(function: Callable[..., Any]) -> list[Routine]:
    """Those that it calls, at any depth."""
    found: dict[Routine, None] = {}

    def visit(routine: Routine) -> None:
        if routine not in found and not routine.intrinsic:
            found[routine] = None
            bind(copy_of(routine.function), visit)

    bind(copy_of(function), visit)
    return [routine for routine in found if routine.kinds]


def copy_of(function: Callable[..., Any]) -> FunctionType:
    """With globals of its own, so that binding it leaves its module as it was."""
    return FunctionType(function.__code__, dict(function.__globals__), None, function.__defaults__)


def bind(function: FunctionType, compiled: Callable[[Routine], Any]) -> FunctionType:
    """Make a copy name what Numba can use: compiled routines, and enumerations as plain numbers."""
    names = _names(function.__code__)

    def usable(value: Any) -> Any:
        if isinstance(value, Routine):
            return compiled(value)
        if isinstance(value, enum.IntEnum):
            return int(value)
        if not _is_namespace(value):
            return value
        space = ModuleType(value.__name__)
        vars(space).update({name: usable(each) for name, each in _members(value, names)})
        return space

    scope = function.__globals__
    scope.update({name: usable(scope[name]) for name in names if name in scope})
    return function


def fingerprint(function: Callable[..., Any]) -> bytes:
    """Changes whenever any code or constant that the function depends on does, in any file."""
    digest = hashlib.sha256()
    seen: set[object] = set()

    def add(value: Any, names: list[str]) -> None:
        if isinstance(value, Routine):
            add(value.kinds, names)
            value = value.function
        if callable(value):  # a cached function would otherwise be known by its address
            value = getattr(value, "__wrapped__", value)
        if isinstance(value, FunctionType):
            digest.update(symbol_of(value).encode())
            if value not in seen:
                seen.add(value)
                own, scope = _names(value.__code__), value.__globals__
                cells = [cell.cell_contents for cell in value.__closure__ or ()]
                add((value.__code__, value.__defaults__, cells), own)
                add(tuple(scope[name] for name in own if name in scope), own)
        elif isinstance(value, CodeType):
            digest.update(value.co_code + " ".join(value.co_names).encode())
            add(value.co_consts, names)
        elif isinstance(value, tuple | list):
            for each in value:
                add(each, names)
        elif _is_namespace(value):
            add([each for _, each in _members(value, names) if each is not value], names)
        elif isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, np.dtype):
            if value not in seen:
                seen.add(value)
                digest.update(repr(value.descr).encode())
        elif isinstance(value, ModuleType | type):
            digest.update(value.__name__.encode())
        else:
            digest.update(repr(sorted(value) if isinstance(value, frozenset) else value).encode())

    add(function, [])
    return digest.digest()


def _names(code: CodeType) -> list[str]:
    inside = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return [*code.co_names, *(name for names in inside for name in names)]


def _is_namespace(value: object) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__.partition(".")[0] not in _LIBRARIES
    return isinstance(value, type) and issubclass(value, enum.IntEnum)


def _members(space: Any, names: list[str]) -> Iterator[tuple[str, Any]]:
    members = vars(space) if isinstance(space, ModuleType) else space.__members__
    for name in names:
        if name in members and not isinstance(members[name], ModuleType):
            yield name, members[name]
