"""The effects that a channel's sends feed, for files, live playing and the studio alike."""

import numpy as np

from player.output.chorus import Chorus
from player.output.mix import CHORUS_ROW, Mix
from player.output.reverb import Reverb
from player.output.server import building, manual_server


class Effects:
    """Takes blocks of one size, on one thread at a time. Without reverb it never imports pyo."""

    def __init__(self, rate: int, block: int, mix: Mix) -> None:
        self._chorus = Chorus(rate, mix.chorus)
        self._server = manual_server(rate, block) if mix.reverb else None
        if self._server is not None:
            with building(self._server) as pyo:
                self._reverb = Reverb(pyo, rate, block, mix.reverb)

    def add_to(self, rows: np.ndarray) -> None:
        """Add to the first two of an engine's rows what the effects make of its sends."""
        self._chorus.add_to(rows, rows[CHORUS_ROW])
        if self._server is not None:
            self._reverb.write(rows)
            self._server.process()
            self._reverb.add_to(rows)

    def close(self) -> None:
        server, self._server = self._server, None
        if server is not None:
            server.shutdown()
