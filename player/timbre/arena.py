"""Keeps many small tables in a few large arrays.

NumPy asks for huge pages for those, which spares each voice a walk of the page tables at every hop.
"""

import numpy as np

SLAB_BYTES = 16 << 20
LINE_BYTES = 64


class Arena:
    def __init__(self) -> None:
        self._slabs: list[np.ndarray] = []
        self._spare = np.zeros(0, np.uint8)

    def keep(self, table: np.ndarray) -> int:
        """The address of a copy that lives as long as the arena."""
        size = -(-table.nbytes // LINE_BYTES) * LINE_BYTES + LINE_BYTES
        if size > len(self._spare):
            slab = np.empty(max(size + LINE_BYTES, SLAB_BYTES), np.uint8)
            self._slabs.append(slab)
            self._spare = slab[-slab.ctypes.data % LINE_BYTES :]
        place, self._spare = self._spare[:size], self._spare[size:]
        place[: table.nbytes] = table.reshape(-1).view(np.uint8)
        return int(place.ctypes.data)
