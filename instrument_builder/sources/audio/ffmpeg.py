"""Decodes what libsndfile does not, such as M4A and WavPack, with FFmpeg's libraries (PyAV)."""

from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
import soundfile

from instrument_builder.sources import limits

UNKNOWN_LENGTH = 2**62
# Only formats that hold their own sound: a playlist in disguise could open any file or address.
_CONTAINERS = "mov,wv,caf,ogg,aac,asf,ape,matroska,wav,w64,aiff,flac,mp3,amr"


class Undecodable(soundfile.SoundFileError):
    """With a cause, if more is known than that the file did not open."""


class FfmpegFile:
    """As much of `soundfile.SoundFile` as the reader uses. It only moves forwards."""

    format = "FFMPEG"

    def __init__(self, path: Path) -> None:
        self._file = open(path, "rb")  # noqa: SIM115
        try:
            options = {"format_whitelist": _CONTAINERS}
            self._container = av.open(self._file, "r", options=options, metadata_errors="ignore")
        except (av.FFmpegError, OSError, ValueError):
            self._file.close()
            raise Undecodable from None
        try:
            self._start()
        except Undecodable:
            self.close()
            raise

    def _start(self) -> None:
        """A header's rate and channels can be wrong, so the first frame gives them."""
        if not self._container.streams.audio:
            raise Undecodable("holds no audio")
        stream = self._container.streams.audio[0]
        if stream.codec_context is None:
            raise Undecodable("its sound is in a format that Timbrel cannot read")
        self._frames: Iterator[np.ndarray] = self._decoded()
        self._left = next(self._frames, np.zeros((0, 1), np.float32))
        if not len(self._left):
            raise Undecodable
        self.channels = self._left.shape[1]
        seconds = (self._container.duration or 0) / av.time_base
        if stream.duration and stream.time_base:
            seconds = float(stream.duration * stream.time_base)
        self.frames = round(seconds * self.samplerate) if seconds > 0 else UNKNOWN_LENGTH

    def _decoded(self) -> Iterator[np.ndarray]:
        floats = av.AudioResampler("flt")  # interleaved, at the first frame's rate and channels
        try:
            for frame in self._container.decode(audio=0):
                if frame.layout.nb_channels > limits.MAX_CHANNELS:
                    raise Undecodable(f"has more than {limits.MAX_CHANNELS} channels")
                for each in floats.resample(frame):
                    self.samplerate = each.sample_rate
                    yield each.to_ndarray().reshape(each.samples, -1).copy()
        except (av.FFmpegError, OSError, ValueError):
            raise Undecodable from None

    def read(self, count: int, dtype: str = "float32", always_2d: bool = True) -> np.ndarray:
        """(sample, channel); fewer than `count` only at the end."""
        parts, held = [self._left], len(self._left)
        while held < count and (part := next(self._frames, None)) is not None:
            parts.append(part)
            held += len(part)
        samples = np.concatenate(parts)
        self._left = samples[count:]
        return samples[:count]

    def seek(self, position: int) -> None:
        """From the start, by decoding, since a container's own index is not exact."""
        while position > 0 and (skipped := len(self.read(min(position, 1 << 16)))):
            position -= skipped

    def close(self) -> None:
        self._frames = iter(())  # its converter's threads end with it
        self._container.close()
        self._file.close()

    def __enter__(self) -> "FfmpegFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
