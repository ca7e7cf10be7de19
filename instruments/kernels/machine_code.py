"""Keeps kernels' machine code in files, and links it into the process."""

import contextlib
import functools
import hashlib
import marshal
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from instruments.errors import TimbrelError
from instruments.files import replace_file
from instruments.kernels.routines import symbol_of

_DIGEST_BYTES = 16
_KEPT = 16  # versions of one kernel: installs and machines may share a folder
_LINKERS: list[Any] = []  # each owns the memory of its code


def find(function: Callable[..., None], kinds: tuple[Any, ...], version: bytes) -> int | None:
    """The kernel's address, or None where its code cannot be made to stand alone."""
    stem = symbol_of(function)
    layouts = [kind if kind in (int, float) else (kind[0].descr, kind[1]) for kind in kinds]
    name = f"{stem}-{_digest(version, repr(layouts).encode(), _maker()).hex()}.kernel"
    folders = list(_folders(Path(function.__code__.co_filename)))
    for folder in folders:
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes()
            if data[:_DIGEST_BYTES] == _digest(data[_DIGEST_BYTES:]):
                return _link(data[_DIGEST_BYTES:])

    from instruments.kernels import jit

    if not jit.TRIED:
        return None
    from instruments.kernels import processes

    jit.announce()
    files = processes.object_files(function, kinds)
    if files is None:
        return None
    made = marshal.dumps(files)
    for folder in folders:
        with contextlib.suppress(TimbrelError, OSError):
            replace_file(folder / name, _digest(made) + made)
            for old in sorted(folder.glob(f"{stem}-*.kernel"), key=os.path.getmtime)[:-_KEPT]:
                old.unlink()
            break
    return _link(made)


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()[:_DIGEST_BYTES]


@functools.cache
def _maker() -> bytes:
    """All else that the code depends on: the processor, LLVM, and how it is asked to compile."""
    features = ""
    with contextlib.suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    host = binding.get_process_triple(), binding.get_host_cpu_name(), features
    how = [Path(__file__).with_name(f"{name}.py") for name in ("jit", "processes", "short_cuts")]
    return _digest(" ".join((llvmlite.__version__, *host)).encode(), *map(Path.read_bytes, how))


def _folders(source: Path) -> Iterator[Path]:
    """Beside the source or, where the install is read-only, in the user's own cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "timbrel")
        return
    yield source.parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "timbrel")


def _link(made: bytes) -> int:
    name, files = marshal.loads(made)
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    linker = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    for code in files:
        linker.add_object_file(binding.ObjectFileRef.from_data(code))
    linker.finalize_object()
    _LINKERS.append(linker)
    return int(linker.get_function_address(name))
