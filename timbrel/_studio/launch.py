"""Starts the studio's server on the loopback address, and stops it cleanly."""

import contextlib
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from instruments.errors import TimbrelError
from player.output.interpreter import real_time

if TYPE_CHECKING:
    from uvicorn import Server

    from timbrel._instrument import Named

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8440
_LARGEST_MESSAGE_BYTES = 1 << 16


def studio(*instruments: "Named", port: int | None = None, browser: bool = True) -> None:
    """Serve the studio on 127.0.0.1 until interrupted, with `instruments` on its morph pad.

    It prints the page's address, and opens it if `browser` is set. Port 0 is any free one.
    """
    import uvicorn

    from timbrel._instrument import load
    from timbrel._studio.app import new_app
    from timbrel._studio.library import Library
    from timbrel._studio.stage import warm_up

    opened = [load(each) for each in instruments]
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(_listen(port))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="timbrel-studio-")))
        library = Library(folder, opened)
        warm_up(library.sources[0].load())
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            new_app(library, folder, port),
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            ws_max_size=_LARGEST_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
        )
        config.load()
        server = uvicorn.Server(config)
        stack.enter_context(_stopping(server))
        stack.enter_context(real_time())
        address = f"http://{_LOOPBACK}:{port}/"
        print(address, flush=True)
        if browser:  # some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run([listener])


@contextlib.contextmanager
def _stopping(server: "Server") -> Iterator[None]:
    """Ctrl+C, `kill` and a closed terminal all end in order, so that dropped files are removed."""

    def stop(*_: object) -> None:
        server.should_exit = True

    with contextlib.ExitStack() as stack:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if hasattr(signal, name) and threading.current_thread() is threading.main_thread():
                number = getattr(signal, name)
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


def _listen(port: int | None) -> socket.socket:
    if port is not None and not 0 <= port <= 65_535:
        raise TimbrelError(f"port must be 0 to 65535, not {port}")
    try:
        listener = socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = (error.strerror or "cannot be opened").partition(" (")[0]
        raise TimbrelError(f"port {port}: {cause}; choose another, or none") from None
    # Connections inherit this. Without it a block of sound can wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
