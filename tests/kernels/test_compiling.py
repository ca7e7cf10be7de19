"""The machinery, on a kernel that spans two files, in processes of their own."""

import os
import subprocess
import sys

import numpy as np
import pytest

from player.arithmetic import clear, smoothstep
from player.synthesis.simd import LANES, copy

ROUTINE = """
from instruments.kernels import inner
STEP = {step}
@inner
def stepped(value):
    return value + STEP
"""
KERNEL = """
import sys
import numpy as np
from instruments.kernels import kernel
from routine import stepped
@kernel
def fill(out, count):
    for k in range(count):
        out[k] = stepped(k)
if len(sys.argv) > 2:
    import numba
    numba.version_info = numba.version_info._replace(short=(9, 0))
out = np.zeros(2)
fill(out, int(sys.argv[1]))
print(out[1], "numba" in sys.modules, "instruments.kernels.short_cuts" in sys.modules)
"""


ROUTINE_APART = """
import sys
from instruments.kernels import apart, record
CELL = record(value="f8")
@apart(CELL, int)
def put(cell, count):
    cell.value = count + 0.5
if sys.argv[0].endswith("processes.py"):
    open(__file__ + ".seen", "w").close()
    {step}
"""
KERNEL_APART = """
import numpy as np
from instruments.kernels import kernel
from routine import CELL, put
@kernel
def fill(cells):
    put(cells[0], 3)
cells = np.zeros(1, CELL)
fill(cells)
print(cells["value"][0])
"""


def run(folder, step, *arguments, routine=ROUTINE, kernel=KERNEL, **variables):
    (folder / "routine.py").write_text(routine.format(step=step))
    if not (folder / "run.py").exists():
        (folder / "run.py").write_text(kernel)
    plain = {
        k: v for k, v in os.environ.items() if k not in ("TIMBREL_KERNELS", "NUMBA_BOUNDSCHECK")
    }
    variables |= {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, str(folder / "run.py"), *(arguments or ["2"])]
    return subprocess.run(command, env=plain | variables, capture_output=True, text=True)


@pytest.mark.parametrize("way", ["", "numba"])
def test_a_kernel_is_compiled_once_and_again_when_another_file_changes(tmp_path, way):
    runs = [run(tmp_path, step, TIMBREL_KERNELS=way) for step in (1, 1, 5)]
    assert [each.stdout.split()[0] for each in runs] == ["2.0", "2.0", "6.0"]
    assert ["compiling" in each.stderr for each in runs] == [True, False, True]
    if runs[0].stdout.split()[2] == "True":
        assert not way and runs[1].stdout.split()[1] == "False"  # it ran without Numba


@pytest.mark.parametrize("other_process", ["pass", "sys.exit(1)"])
def test_a_routine_is_compiled_apart_or_else_at_home(tmp_path, other_process):
    from instruments.kernels import jit

    done = run(tmp_path, other_process, routine=ROUTINE_APART, kernel=KERNEL_APART)
    assert done.stdout.split() == ["3.5"]
    if jit.TRIED and os.name == "posix":
        assert (tmp_path / "routine.py.seen").exists() and list(tmp_path.rglob("*.kernel"))


def test_an_untried_numba_is_used_only_as_it_is_documented(tmp_path):
    assert run(tmp_path, 1, "2", "from the future").stdout.split() == ["2.0", "True", "False"]


def test_bounds_checks_stop_a_kernel_that_overruns(tmp_path):
    assert "IndexError" in run(tmp_path, 1, "3", NUMBA_BOUNDSCHECK="1").stderr


def test_inner_functions_can_be_called_and_their_vectors_are_checked():
    values = np.ones(LANES + 1, np.float32)
    clear(values[:2])
    assert values.sum() == LANES - 1 and smoothstep(0.5) == 0.5
    with pytest.raises(IndexError):
        copy(values, 2, values, 0)
