"""Takes arrays of samples, as Python's audio libraries give them, for recordings."""

import io
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import soundfile

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import MemoryFile
from instruments.errors import TimbrelError


def memory_files(sources: Any, rate: object) -> list[MemoryFile]:
    """Of one sound, a sequence of them, or a mapping from names to them.

    A sound is an array, or an array paired with its own rate in either order.
    """
    named: Iterable[tuple[object, object]]
    if isinstance(sources, Mapping):
        named = sources.items()
    else:
        sounds = [sources] if _is_one_sound(sources) else sources
        named = ((f"take {number}", each) for number, each in enumerate(sounds, 1))
    files = [_memory_file(str(name), sound, rate) for name, sound in named]
    if not 0 < len(files) <= limits.MAX_FILES:
        raise TimbrelError(f"a build takes 1 to {limits.MAX_FILES:,} arrays, not {len(files):,}")
    return files


def _is_one_sound(sources: Any) -> bool:
    if not isinstance(sources, list | tuple):
        return True
    return any(isinstance(each, numbers.Real) for each in sources[:2])


def _memory_file(name: str, sound: Any, rate: object) -> MemoryFile:
    if isinstance(sound, str | os.PathLike):
        raise TimbrelError(f"{sound}: files and arrays cannot be built together; add one later")
    if isinstance(sound, list | tuple) and len(sound) == 2:
        own = [each for each in sound if isinstance(each, numbers.Real)]
        if len(own) == 1:
            sound, rate = sound[sound[0] is own[0]], own[0]
    rate = getattr(sound, "_rate", None) if rate is None else rate  # of a sound that we rendered
    if rate is None:
        raise TimbrelError(f"{name}: an array needs its sample rate; give rate=")
    low, high = limits.LOWEST_RATE, limits.HIGHEST_RATE
    if not (isinstance(rate, numbers.Real) and low <= float(rate) <= high):
        raise TimbrelError(f"{name}: its rate must be {low} to {high} Hz, not {rate!r}")
    data = io.BytesIO()
    soundfile.write(data, _frames(name, sound), round(float(rate)), "FLOAT", format="WAV")
    return MemoryFile(name, data.getvalue())


def _frames(name: str, sound: Any) -> np.ndarray:
    """float32 (sample, channel), where 1 is full scale. The longer axis is time."""
    try:
        samples = np.asarray(sound)
    except ValueError:
        raise TimbrelError(f"{name}: its rows differ in length") from None
    if samples.dtype.kind not in "fiu":
        raise TimbrelError(f"{name}: samples must be real numbers, not {samples.dtype}")
    channels = min(samples.shape) if samples.ndim == 2 else 1
    if samples.ndim not in (1, 2) or channels > limits.MAX_CHANNELS:
        raise TimbrelError(f"{name}: has the shape {samples.shape}, not samples by channels")
    if samples.size > limits.MAX_DECODED_VALUES:
        raise TimbrelError(f"{name}: holds more than {limits.MAX_DECODED_VALUES:,} samples")
    if not samples.size:
        return np.zeros((0, 1), np.float32)  # which is skipped, as an empty file is
    with np.errstate(over="ignore"):
        frames = samples.astype(np.float32).reshape(len(samples), -1)
    if samples.dtype.kind != "f":
        # Python's own integers come as int64, whatever depth they were read from.
        wide = samples.itemsize == 8
        bits = (16 if np.abs(frames).max() <= 2**15 else 32) if wide else 8 * samples.itemsize
        frames = frames / np.float32(2 ** (bits - 1)) - (samples.dtype.kind == "u")
    return frames if len(frames) >= frames.shape[1] else frames.T
