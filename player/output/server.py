"""Imports pyo quietly, and runs pyo servers beside any that the caller has."""

import contextlib
import ctypes
import io
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

_TOOLKITS = ("wx", "tkinter")
_lock = threading.RLock()


def system_library(name: str) -> ctypes.CDLL | None:
    """Load one of Linux's own libraries, so that it is used in place of any copy in a wheel.

    pyo's copies of libasound and libjack find neither PulseAudio nor PipeWire.
    """
    try:
        return ctypes.CDLL(name, ctypes.RTLD_GLOBAL) if sys.platform == "linux" else None
    except OSError:
        return None


def load_pyo(*, windows: bool = True) -> Any:
    """Import pyo without its banners.

    `windows=False` takes a third less time and leaves pyo without its GUI for the rest of the
    process, so it is for the command line alone.
    """
    with _lock:
        hidden = [] if windows else [name for name in _TOOLKITS if name not in sys.modules]
        if "pyo" not in sys.modules:
            system_library("libasound.so.2")
            system_library("libjack.so.0")
            sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    __import__("pyo")
            finally:
                for name in hidden:
                    del sys.modules[name]
        return __import__("pyo")


@contextlib.contextmanager
def building(server: Any = None) -> Iterator[Any]:
    """Yield pyo, for making a server or the objects of `server`.

    pyo gives new objects to one current server for the whole process. This keeps our threads
    from changing it under each other, and afterwards makes the caller's current again.
    """
    with _lock:
        pyo = load_pyo()
        before = pyo._pyo.Sig_base(0).getServer() if pyo.serverCreated() else None
        try:
            if server is not None:
                server.setServer()
            yield pyo
        finally:
            if before is not None:
                before.setServer()


def manual_server(rate: int, block: int) -> Any:
    """A started server that computes one block at each call of its `process`."""
    with building() as pyo:
        server = pyo.Server(sr=rate, buffersize=block, duplex=0, audio="manual", verbosity=0)
        server.deactivateMidi()
        return server.boot().start()


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """Drop what ALSA, JACK and PortAudio print while they probe for devices."""
    sys.stdout.flush()
    sys.stderr.flush()
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
        try:
            for descriptor in saved:
                os.dup2(nowhere.fileno(), descriptor)
            yield
        finally:
            for descriptor, original in saved.items():
                os.dup2(original, descriptor)
                os.close(original)
