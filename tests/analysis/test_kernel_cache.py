import subprocess
import sys

LISTING = """
import importlib, pkgutil
from instruments.kernels.decorators import _Kernel
from instruments.kernels.routines import fingerprint
import instrument_builder
for module in pkgutil.walk_packages(instrument_builder.__path__, "instrument_builder."):
    for name, value in vars(importlib.import_module(module.name)).items():
        if isinstance(value, _Kernel):
            print(module.name, name, fingerprint(value.function).hex())
"""


def test_every_process_knows_the_builders_kernels_by_the_same_fingerprints():
    """Or else each build would compile them again."""
    command = [sys.executable, "-c", LISTING]
    first, second = (subprocess.check_output(command, text=True).splitlines() for _ in range(2))
    assert len(first) > 10 and first == second
