"""Carries blocks between NumPy and a pyo graph. pyo runs its objects in the order of making.

A table's buffer is held for one call only. pyo frees it with the table, whoever else has it, and
the garbage collector may take the table first.
"""

from typing import Any

import numpy as np


class Inlet:
    """`signal` plays whatever was last written."""

    def __init__(self, pyo: Any, block: int, streams: int) -> None:
        self._tables = [pyo.DataTable(block) for _ in range(streams)]
        self.signal = pyo.TableScan(self._tables)

    def write(self, rows: np.ndarray) -> None:
        for index, table in enumerate(self._tables):
            np.asarray(table.getBuffer())[:] = rows[index]


class Outlet:
    """Keeps the latest block of a mono signal."""

    def __init__(self, pyo: Any, block: int, signal: Any) -> None:
        self._table = pyo.DataTable(block)
        self._fill = pyo.TableFill(signal, self._table)

    def read(self) -> np.ndarray:
        return np.array(self._table.getBuffer())
