"""Carries blocks between NumPy and a pyo graph. pyo runs its objects in the order of making.

Views of the tables last for one call only: a view that outlives its server crashes the process.
"""

from typing import Any

import numpy as np


class Inlet:
    """`signal` plays whatever was last written."""

    def __init__(self, pyo: Any, block: int, streams: int) -> None:
        self._tables = [pyo.DataTable(block) for _ in range(streams)]
        self._buffers = [table.getBuffer() for table in self._tables]
        self.signal = pyo.TableScan(self._tables)

    def write(self, rows: np.ndarray) -> None:
        for index, buffer in enumerate(self._buffers):
            np.asarray(buffer)[:] = rows[index]


class Outlet:
    """Keeps the latest block of a mono signal."""

    def __init__(self, pyo: Any, block: int, signal: Any) -> None:
        self._table = pyo.DataTable(block)
        self._buffer = self._table.getBuffer()
        self._fill = pyo.TableFill(signal, self._table)

    def read(self) -> np.ndarray:
        return np.array(self._buffer)
