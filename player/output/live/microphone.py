"""Sound from an input, with no output."""

import time
from collections import deque

import numpy as np

from player.output.live.systems.devices import open_stream
from player.output.live.systems.stream import Request

_WAIT_SECONDS = 0.05


class Microphone:
    """Listens to an input's first channel until it is closed. A context manager.

    `device` is a number or part of a name from the `inputs` of `list_devices`.
    """

    def __init__(
        self, *, audio: str | None = None, device: int | str | None = None, rate: int | None = None
    ) -> None:
        wanted = True if device is None else device
        self._stream = open_stream(audio, Request(False, wanted, rate, urgent=False))
        self.rate, self.name = self._stream.rate, self._stream.name
        self._blocks: deque[np.ndarray] = deque()
        try:
            self._stream.start(self._keep)
        except BaseException:
            self.close()
            raise

    @property
    def dropouts(self) -> int:
        return self._stream.dropouts

    def read(self) -> np.ndarray:
        """Wait a moment, and return the float32 samples that came since the last call.

        Once all of them have been read, it raises if the device has gone.
        """
        time.sleep(_WAIT_SECONDS)
        if not self._blocks:
            self._stream.check()
            return np.zeros(0, np.float32)
        return np.concatenate([self._blocks.popleft() for _ in range(len(self._blocks))])

    def close(self) -> None:
        self._stream.close()

    def __enter__(self) -> "Microphone":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _keep(self, _: int, heard: np.ndarray | None) -> None:
        if heard is not None:
            self._blocks.append(heard)
