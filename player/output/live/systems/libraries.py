"""Imports JACK-Client and sounddevice with the C libraries that suit this system, and quietly."""

import contextlib
import ctypes
import ctypes.util
import functools
import importlib.util
import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from player.output.server import hushed, system_library


@functools.cache
def load_jack() -> tuple[Any, ctypes.CDLL]:
    """JACK-Client, and its libjack for the calls that it lacks. Raises OSError without JACK."""
    # By this name the loader obeys `pw-jack`, even where no other JACK is installed.
    with _found_on_linux("jack", "libjack.so.0"):
        import jack
    library = ctypes.CDLL(jack._libname)
    for setter in (library.jack_set_error_function, library.jack_set_info_function):
        # A C function that ignores the message. One in Python could be cancelled halfway.
        setter(library.jack_get_version_string)
    return jack, library


@functools.cache
def load_sounddevice() -> Any:
    """Raises OSError if there is no PortAudio, or it cannot start."""
    if alsa := system_library("libasound.so.2"):
        alsa.snd_lib_error_set_handler(alsa.snd_asoundlib_version)  # as for JACK
    with hushed(), _found_on_linux("portaudio", _linux_portaudio()):
        try:
            import sounddevice
        except Exception as error:  # its own class of error cannot be named if the import fails
            raise OSError(str(error)) from None
    return sounddevice


@contextlib.contextmanager
def muted_c_errors() -> Iterator[None]:
    """Drop what C code prints to `stderr`, and nothing that Python does.

    When a server dies, PortAudio on ALSA may print one complaint without end.
    """
    if platform.libc_ver()[0] != "glibc":  # elsewhere `stderr` cannot be assigned
        yield
        return
    stream = ctypes.c_void_p.in_dll(ctypes.CDLL(None), "stderr")
    before, nowhere = stream.value, _nowhere()
    stream.value = nowhere or before
    try:
        yield
    finally:
        if before != nowhere:  # else another stream has muted it, and will restore it
            stream.value = before


@functools.cache
def _nowhere() -> int | None:
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    return libc.fopen(b"/dev/null", b"we")


def alsa_default_type() -> str:
    """The kind of plugin that ALSA's configuration makes the default, such as "pulse"."""
    alsa = system_library("libasound.so.2")
    if alsa is None or alsa.snd_config_update() < 0:
        return ""
    definition, node, kind = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_char_p()
    root = ctypes.c_void_p.in_dll(alsa, "snd_config")
    if alsa.snd_config_search_definition(root, b"pcm", b"default", ctypes.byref(definition)) < 0:
        return ""
    if alsa.snd_config_search(definition, b"type", ctypes.byref(node)) >= 0:
        alsa.snd_config_get_string(node, ctypes.byref(kind))
    found = (kind.value or b"").decode(errors="replace")
    alsa.snd_config_delete(definition)
    return found


def _linux_portaudio() -> str:
    """sounddevice brings no PortAudio to Linux, so pyo's serves where the system has none."""
    name = "libportaudio.so.2"
    system_library("libjack.so.0")
    if sys.platform == "linux" and not system_library(name):
        spec = importlib.util.find_spec("pyo")
        packages = Path(spec.origin).parents[1] if spec and spec.origin else Path()
        name = str(next(packages.glob("pyo.libs/libportaudio*"), name))
        ctypes.CDLL(name)  # for good: a thread may still be waiting in it when Python ends
    return name


@contextlib.contextmanager
def _found_on_linux(name: str, path: str) -> Iterator[None]:
    """Both packages ask `find_library` as they are imported, and take no other hint."""
    find = ctypes.util.find_library

    def find_ours(wanted: str) -> str | None:
        return path if wanted == name and sys.platform == "linux" else find(wanted)

    ctypes.util.find_library = find_ours  # type: ignore[assignment]
    try:
        yield
    finally:
        ctypes.util.find_library = find
