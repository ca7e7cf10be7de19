"""Compiled code. The rest of Timbrel uses these names, and nothing else of Numba's.

Importing Numba and loading its cache takes most of a second, so none of them imports it. A kernel's
machine code is kept in a file and linked directly (machine_code.py); Numba is needed only to make
that (short_cuts.py). Where those short cuts are not safe, Numba runs and caches the kernel in its
documented way (jit.py).
"""

from instruments.kernels.addresses import array_at, fetch_ahead, table_of
from instruments.kernels.decorators import apart, inner, intrinsic, kernel
from instruments.kernels.records import Record, record

__all__ = [
    "Record",
    "apart",
    "array_at",
    "fetch_ahead",
    "inner",
    "intrinsic",
    "kernel",
    "record",
    "table_of",
]
