"""Lists and connects JACK ports, which pyo cannot do, through the system's libjack."""

import ctypes
import ctypes.util
from ctypes import POINTER, c_char_p, c_int, c_ulong, c_void_p

_NO_START_SERVER = 1
_INPUT, _OUTPUT, _PHYSICAL = 1, 2, 4
_SIGNATURES = {
    "jack_client_open": (c_void_p, [c_char_p, c_int, c_void_p]),
    "jack_client_close": (c_int, [c_void_p]),
    "jack_get_ports": (POINTER(c_char_p), [c_void_p, c_char_p, c_char_p, c_ulong]),
    "jack_connect": (c_int, [c_void_p, c_char_p, c_char_p]),
    "jack_free": (None, [c_void_p]),
}


class Patchbay:
    """A client with no ports of its own. Raises OSError if no JACK server is running."""

    def __init__(self) -> None:
        name = ctypes.util.find_library("jack") or ctypes.util.find_library("libjack64")
        if name is None:
            raise OSError("JACK is not installed")
        self._jack = ctypes.CDLL(name)
        for function, (result, arguments) in _SIGNATURES.items():
            getattr(self._jack, function).restype = result
            getattr(self._jack, function).argtypes = arguments
        self._client = self._jack.jack_client_open(b"patchbay-timbrel", _NO_START_SERVER, None)
        if not self._client:
            raise OSError("no JACK server is running")

    def midi_sources(self, *, physical: bool = False) -> list[str]:
        return self._ports(b"midi", _OUTPUT | (_PHYSICAL if physical else 0))

    def midi_sinks(self) -> list[str]:
        return self._ports(b"midi", _INPUT)

    def audio_sinks(self, *, physical: bool = False) -> list[str]:
        return self._ports(b"audio", _INPUT | (_PHYSICAL if physical else 0))

    def connect(self, source: str, sink: str) -> None:
        self._jack.jack_connect(self._client, source.encode(), sink.encode())

    def close(self) -> None:
        self._jack.jack_client_close(self._client)

    def _ports(self, kind: bytes, flags: int) -> list[str]:
        found = self._jack.jack_get_ports(self._client, None, kind, flags)
        names: list[str] = []
        if found:
            while name := found[len(names)]:
                names.append(name.decode(errors="replace"))
            self._jack.jack_free(found)
        return names
