"""Keeps kernels' machine code in files, and links it into the process."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from instruments.errors import TimbrelError
from instruments.files import replace_file

_DIGEST_BYTES = 16
_SHARED = ("../bands.py", "../model.py", "compiling.py")  # kernels hold their constants
_LINKERS: list[Any] = []  # each owns the memory of its code


def find(
    function: Callable[..., None], kinds: tuple[Any, ...], sources: list[Path]
) -> int | Callable[..., None]:
    """The kernel's address or, where its code cannot stand alone, Numba's own callable."""
    texts = [
        path.read_bytes() for path in (*sources, *map(Path(__file__).parent.joinpath, _SHARED))
    ]
    variant = _digest(repr(kinds).encode(), _machine()).hex()[:8]
    stem = f"{function.__module__}.{function.__name__}-{variant}"
    version = _digest(*texts)
    for folder in _folders(sources[0]):
        with contextlib.suppress(OSError):
            data = (folder / f"{stem}.kernel").read_bytes()
            if data[:_DIGEST_BYTES] == _digest(version, data[_DIGEST_BYTES:]):
                return _link(data[_DIGEST_BYTES:])

    from instruments.kernels import compiling

    made = compiling.compile_kernel(function, kinds)
    if not isinstance(made, bytes):
        return made
    for folder in _folders(sources[0]):
        with contextlib.suppress(TimbrelError, OSError):
            replace_file(folder / f"{stem}.kernel", _digest(version, made) + made)
            break
    return _link(made)


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()[:_DIGEST_BYTES]


@functools.cache
def _machine() -> bytes:
    features = ""
    with contextlib.suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    host = binding.get_process_triple(), binding.get_host_cpu_name(), features
    return " ".join((llvmlite.__version__, *host)).encode()


def _folders(source: Path) -> Iterator[Path]:
    """Beside the source or, where the install is read-only, in the user's own cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "timbrel")
        return
    yield source.parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "timbrel")


def _link(made: bytes) -> int:
    name, _, code = made.partition(b"\0")
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    linker = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    linker.add_object_file(binding.ObjectFileRef.from_data(code))
    linker.finalize_object()
    _LINKERS.append(linker)
    return int(linker.get_function_address(name.decode()))
