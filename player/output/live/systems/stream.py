"""What every sound system is asked for, and the last guard between Timbrel and the speakers."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from instruments.errors import TimbrelError
from player.output.interpreter import RightOfWay

# (count, the mono input or None) -> (side, sample), or None for silence. Runs on the audio thread.
Process = Callable[[int, np.ndarray | None], np.ndarray | None]
Wanted = bool | int | str  # none, the usual one, or one by its number or part of its name

_STALL_SECONDS = 3.0  # with no block for this long, the device has gone
_CLOSING_SECONDS = 2.0


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    default: bool = False
    rate: int | None = None  # the one that a sound card prefers


@dataclass(frozen=True)
class Request:
    output: Wanted = True
    input: Wanted = False
    rate: int | None = None
    block: int | None = None
    urgent: bool = True  # whether anyone is waiting for the sound


class Stream(ABC):
    """An open device. `block` and `latency_seconds` may change while it runs."""

    system: str  # as its users call it
    name: str
    input_name: str | None = None
    rate: int

    def __init__(self) -> None:
        self.dropouts = 0  # as the driver reports them
        self.failure: Exception | None = None
        self.right_of_way = RightOfWay()
        self._process: Process | None = None
        self._latest_block = time.monotonic()
        self._closing = False
        self._parked = threading.Event()  # the audio thread has done its last work

    @property
    @abstractmethod
    def block(self) -> int: ...

    @property
    @abstractmethod
    def latency_seconds(self) -> float: ...

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    def start(self, process: Process) -> None:
        self._process, self._latest_block = process, time.monotonic()
        self._start()

    @property
    def running(self) -> bool:
        recent = time.monotonic() - self._latest_block < _STALL_SECONDS
        return recent and self._process is not None and not self.failure and not self._closing

    def check(self) -> None:
        """Raise if the device has gone."""
        if self._stalled():
            time.sleep(0.2)  # after Ctrl-Z or a laptop's sleep, this thread may wake first
            if self._stalled():
                self._lose()
                self._on_stall()
        if self.failure is not None:
            raise self.failure

    def close(self) -> None:
        """Drivers cancel their threads, which hangs Python if one is in a callback. So the work
        in the callback is ended first."""
        if not self._closing:
            running, self._closing = self.running, True
            if running:
                self._parked.wait(_CLOSING_SECONDS)
            self._close()

    def _stalled(self) -> bool:
        return not (self.running or self._closing or self.failure)

    def _on_stall(self) -> None:  # noqa: B027
        """The driver has stopped asking for sound, and has not said so."""

    def _lose(self, cause: str = "the audio device has stopped") -> None:
        self.failure = self.failure or TimbrelError(f"{self.name} ({self.system}): {cause}")

    def _exchange(self, count: int, heard: np.ndarray | None) -> np.ndarray:
        """The block for the device: finite and within full scale, whatever has gone wrong."""
        self._latest_block = time.monotonic()
        if self._process is not None and self.failure is None and not self._closing:
            try:
                pair = self._process(count, None if heard is None else within_full_scale(heard))
                if pair is not None:
                    return within_full_scale(pair.reshape(2, count))
            except Exception as error:
                self.failure = error
        return np.zeros((2, count), np.float32)


def within_full_scale(samples: np.ndarray) -> np.ndarray:
    if np.abs(samples).max(initial=0) <= 1:
        return samples
    return np.nan_to_num(samples, nan=0, posinf=0, neginf=0).clip(-1, 1)


def finishes(action: Callable[[], None]) -> bool:
    """Run something that may wait for ever on a dead server, and give up on it if it does."""
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    thread.join(_CLOSING_SECONDS)
    return not thread.is_alive()


def numbered(names: list[str]) -> list[Device]:
    return [Device(number, name) for number, name in enumerate(names)]


def pick(devices: list[Device], wanted: int | str, kind: str) -> Device:
    text = str(wanted).strip().casefold()
    found = [
        device for device in devices if text in (str(device.number), device.name.casefold())
    ] or [device for device in devices if text in device.name.casefold()]
    if len(found) != 1:
        choices = ", ".join(f"{each.number} ({each.name})" for each in found or devices)
        cause = f"more than one {kind} matches" if found else f"no {kind} matches"
        raise TimbrelError(
            f"{cause} {wanted!r}; " + (f"choose {choices}" if choices else "none found")
        )
    return found[0]
