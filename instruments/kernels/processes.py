"""Compiles a kernel while a second process compiles its `@apart` routines."""

import contextlib
import importlib
import marshal
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from instruments.kernels import short_cuts
from instruments.kernels.routines import Routine, fingerprint, routines_apart, symbol_of


def object_files(
    function: Callable[..., None], kinds: tuple[Any, ...]
) -> tuple[str, list[bytes]] | None:
    """The kernel's symbol and all its code; None if that would call into Numba."""
    routines = routines_apart(function)
    with contextlib.ExitStack() as stack:
        process = _start(routines) if routines else None
        if process:
            stack.enter_context(process)
            stack.callback(process.kill)
        made = short_cuts.object_code(function, kinds)
        output = process.communicate()[0] if process else b""
    # If the process failed, the routines are compiled here, where their errors show.
    others = marshal.loads(output) if process and not process.returncode else _code_of(routines)
    return (made[0], [made[1], *others]) if made and all(others) else None


def _start(routines: list[Routine]) -> subprocess.Popen[bytes] | None:
    # The executable of a frozen program, or of one that embeds Python, would start that program.
    if not os.path.basename(sys.executable or "").lower().startswith("python"):
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *map(_label, routines)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


def _label(routine: Routine) -> str:
    return f"{symbol_of(routine.function)}.{fingerprint(routine.function).hex()}"


def _labelled(label: str) -> Routine:
    module, name, _ = label.rsplit(".", 2)
    routine: Routine = getattr(importlib.import_module(module), name)
    if _label(routine) != label:
        sys.exit("its source has changed since the other process read it")
    return routine


def _code_of(routines: list[Routine]) -> list[bytes]:
    made = [
        short_cuts.object_code(routine.function, routine.kinds, apart=True) for routine in routines
    ]
    return [each[1] if each else b"" for each in made]


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        files = _code_of([_labelled(label) for label in sys.argv[1:]])
    sys.stdout.buffer.write(marshal.dumps(files))
    sys.stdout.flush()
    os._exit(0)  # taking Numba's objects apart would take a second
