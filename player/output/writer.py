"""Writes an audio file that takes its name only once it is complete."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np

from instruments.errors import TimbrelError
from player.output.limiter import CEILING, LOSSY_CEILING

_PCM = {16: "PCM_16", 24: "PCM_24"}
_WITH_FLOAT = {**_PCM, 32: "FLOAT"}
_FORMATS = {
    ".wav": ("WAV", _WITH_FLOAT),
    ".flac": ("FLAC", _PCM),
    ".aiff": ("AIFF", _WITH_FLOAT),
    ".aif": ("AIFF", _WITH_FLOAT),
}
_LOSSY = {".ogg": ("OGG", "VORBIS"), ".opus": ("OGG", "OPUS"), ".mp3": ("MP3", "MPEG_LAYER_III")}
_CODEC_RATES = {  # sound at another rate is resampled to the next above, or else to the highest
    "OPUS": (8000, 12_000, 16_000, 24_000, 48_000),
    "MPEG_LAYER_III": (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000),
}
_CODEC_OPTIONS: dict[str, dict[str, Any]] = {
    "OPUS": {"compression_level": 0.7},  # about 160 kb/s
    "MPEG_LAYER_III": {"compression_level": 0.2, "bitrate_mode": "VARIABLE"},  # LAME's V2
}
_DEFAULT_BITS = 24
_WAV_BYTES = 0xF000_0000  # near the 4 GB that a plain WAV header can count
_CHUNK = 16384  # samples a write; the Vorbis encoder keeps them on the stack


def audio_format(path: Path, bits: int | None = None) -> tuple[str, str]:
    """libsndfile's format and subtype for a name. Call it early to refuse a bad one at once."""
    suffix = path.suffix.lower()
    if suffix not in _FORMATS and suffix not in _LOSSY:
        raise TimbrelError(f"{path}: the name must end in .wav, .flac, .aiff, .ogg, .opus or .mp3")
    if os.path.isdir(path):
        raise TimbrelError(f"{path}: is a folder")
    if suffix in _LOSSY:
        if bits is not None:
            raise TimbrelError(
                f"{path}: {suffix} has no bit depth; use .wav or .flac for {bits} bits"
            )
        return _LOSSY[suffix]
    kind, subtypes = _FORMATS[suffix]
    if bits is not None and bits not in subtypes:
        choices = " or ".join(map(str, subtypes))
        raise TimbrelError(f"{path}: {kind} takes {choices} bits, not {bits}")
    return kind, subtypes[bits or _DEFAULT_BITS]


def ceiling_for(path: Path) -> float:
    """The true peak to which sound for this file should be limited."""
    return LOSSY_CEILING if path.suffix.lower() in _LOSSY else CEILING


class AudioWriter:
    """A context manager. `bits` is 16, 24 (the default) or 32, which is floating point.

    `samples` is the length expected; a WAV file too long for its header becomes RF64.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        rate: int,
        *,
        bits: int | None = None,
        channels: int = 2,
        samples: int = 0,
    ) -> None:
        import soundfile

        self.path = Path(path)
        kind, self._subtype = audio_format(self.path, bits)
        if samples * channels * (bits or _DEFAULT_BITS) // 8 > _WAV_BYTES:
            if kind == "AIFF":
                raise TimbrelError(f"{path}: is too long for AIFF; use .wav or .flac")
            kind = "RF64" if kind == "WAV" else kind
        self._target = Path(os.path.realpath(self.path))  # a link is written through
        if os.path.exists(self._target) and not self._target.is_file():
            raise TimbrelError(f"{path}: is not a regular file")
        self._partial = self._target.with_name(f".timbrel-{os.urandom(6).hex()}.part")
        rates = _CODEC_RATES.get(self._subtype, (rate,))
        coded_rate = next((each for each in rates if each >= rate), rates[-1])
        self._resampler = None
        if coded_rate != rate:
            import soxr

            self._resampler = soxr.ResampleStream(rate, coded_rate, channels)
        with self._guarded():
            self._target.parent.mkdir(parents=True, exist_ok=True)
            self._partial.touch(exist_ok=False)  # says why it fails, as libsndfile does not
            self._file = soundfile.SoundFile(
                self._partial,
                "w",
                coded_rate,
                channels,
                self._subtype,
                format=kind,
                **_CODEC_OPTIONS.get(self._subtype, {}),
            )

    def write(self, frames: np.ndarray, *, last: bool = False) -> None:
        """Append (sample, channel)."""
        if self._resampler is not None:
            frames = self._resampler.resample_chunk(np.ascontiguousarray(frames, np.float32), last)
        with self._guarded():
            for start in range(0, len(frames), _CHUNK):
                self._file.write(self._coded(frames[start : start + _CHUNK]))

    def _coded(self, frames: np.ndarray) -> np.ndarray:
        """Whole numbers for PCM, which NumPy rounds several times faster than libsndfile."""
        if not self._subtype.startswith("PCM"):
            return frames
        full = 1 << int(self._subtype.removeprefix("PCM_")) - 1
        return np.rint(frames * full).clip(-full, full - 1).astype(np.int32) * ((1 << 31) // full)

    def close(self) -> None:
        if self._resampler is not None:
            self.write(np.zeros((0, self._file.channels), np.float32), last=True)
        with self._guarded():
            self._file.close()
            os.replace(self._partial, self._target)

    def discard(self) -> None:
        with contextlib.suppress(AttributeError, RuntimeError):
            self._file.close()
        with contextlib.suppress(OSError):
            self._partial.unlink()

    def __enter__(self) -> "AudioWriter":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            self.close()
        else:
            self.discard()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, AssertionError) as error:  # soundfile asserts a full write
            self.discard()
            cause = getattr(error, "strerror", None) or getattr(error, "error_string", None)
            raise TimbrelError(
                f"{self.path}: cannot be written: {cause or 'the disk may be full'}"
            ) from None
