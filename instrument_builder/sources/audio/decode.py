"""Decodes an audio file into one or two clean channels."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from instrument_builder.sources import limits
from instrument_builder.sources.audio.clipping import repair_clipping
from instrument_builder.sources.audio.hum import without_hum
from instrument_builder.sources.formats import AUDIO_FORMATS, AUDIO_SUFFIXES, refuse_unreadable
from instrument_builder.sources.take import Recording
from instruments.errors import TimbrelError, TimbrelWarning

# How files of the formats that we read begin. One that begins so and does not open is damaged.
_SIGNATURE = re.compile(rb"RIFF|RF64|riff|FORM|fLaC|OggS|caff|wvpk|ID3|\.snd|....ftyp", re.DOTALL)
_HEADER_BYTES = 4096
_BLOCK_SAMPLES = 16_384  # also the most that is lost before the break in a damaged file
_MP3_RUN_UP_SAMPLES = 1 << 15  # a frame takes bits from those before it
_DEAD_CHANNEL = 10 ** (-35 / 10)  # power, against the strongest channel
_SAME_CHANNEL = 10 ** (-50 / 10)  # power of the difference, against the channels'
_WILDEST_VALUE = 2.0**32  # some programs write float files on an integer scale
_CENTRE_CHANNEL = {3: 2, 5: 2, 6: 2, 8: 2}  # by channel count, in the usual surround orders


@dataclass(frozen=True)
class AudioHeader:
    length: int  # in samples
    rate: int
    channels: int

    @property
    def seconds(self) -> float:
        return self.length / self.rate


@dataclass(frozen=True, eq=False)
class MemoryFile:
    """A WAV file that is on no disk."""

    name: str
    data: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


AudioFile = Path | MemoryFile


def read_header(path: AudioFile) -> AudioHeader:
    """Check that the file is audio within the limits, without decoding it."""
    with _open(path) as file:
        return AudioHeader(_length(file), file.samplerate, file.channels)


def read_recording(
    path: AudioFile,
    *,
    start: int = 0,
    stop: int | None = None,
    repair: bool = True,
    image: bool = False,
) -> Recording:
    """Decode samples `start` to `stop`, without clipping and hum unless `repair` is off.

    A faint or inverted side is dropped as a fault, unless the stereo `image` is wanted as it is.
    """
    with _open(path) as file:
        rate, length = file.samplerate, _length(file)
        wanted = min(length, length if stop is None else stop) - start
        if wanted * file.channels > limits.MAX_DECODED_VALUES:
            raise TimbrelError(f"{path}: holds more than {limits.MAX_DECODED_VALUES:,} samples")
        blocks = list(_blocks(file, path, start, wanted))
    if not blocks:
        raise TimbrelError(f"{path}: holds no audio that can be decoded")
    samples = np.concatenate(blocks).T
    if not (image and len(samples) == 2) or np.array_equal(*samples):
        samples = _distinct_channels(samples)
    if repair:
        samples = np.stack([repair_clipping(channel, rate) for channel in samples])
        samples = without_hum(samples, rate)
    return Recording(np.ascontiguousarray(_fold(samples), dtype=np.float32), rate)


def read_overview(path: AudioFile, rate: int) -> np.ndarray:
    """The whole file as one channel at a low rate."""
    return without_hum(np.concatenate(list(read_stream(path, rate)))[None], rate)[0]


def read_stream(path: AudioFile, rate: int) -> Iterator[np.ndarray]:
    """The file as one channel at this rate, a block at a time."""
    import soxr

    with _open(path) as file:
        stream = soxr.ResampleStream(file.samplerate, rate, 1, quality="LQ")
        # Unequal weights, so that channels of opposite polarity do not cancel.
        weights = np.linspace(1, 0.5, file.channels, dtype=np.float32)
        for block in _blocks(file, path, 0, _length(file)):
            yield stream.resample_chunk(block @ weights / weights.sum())
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)


class _ForwardFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after each read if it can, and an MP3 decoder then loses its state."""
        return self.format != "MP3" and bool(super().seekable())


def _open(path: AudioFile) -> soundfile.SoundFile:
    file = (
        _ForwardFile(io.BytesIO(path.data)) if isinstance(path, MemoryFile) else _open_on_disk(path)
    )
    if fault := _fault(file):
        file.close()
        raise TimbrelError(f"{path}: {fault}")
    return file


def _open_on_disk(path: Path) -> soundfile.SoundFile:
    try:
        if not path.is_file():
            raise TimbrelError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        refuse_unreadable(path)
        with open(path, "rb") as raw:
            if not (head := raw.read(_HEADER_BYTES)):
                raise TimbrelError(f"{path}: the file is empty")
            mended = _mend_unclosed_wav(head, raw)
        try:
            file = _ForwardFile(mended or (path if os.name == "nt" else os.fsencode(path)))
        except (soundfile.SoundFileError, TypeError):  # TypeError: a .raw file has no header
            file = _open_with_ffmpeg(path, head)
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror}") from None
    return file


def _open_with_ffmpeg(path: Path, head: bytes) -> soundfile.SoundFile:
    from instrument_builder.sources.audio.ffmpeg import FfmpegFile  # slow to import

    try:
        return FfmpegFile(path)
    except soundfile.SoundFileError as error:
        unknown = f"is in a format that Timbrel cannot read: it is not {AUDIO_FORMATS}"
        if path.suffix.lower() in AUDIO_SUFFIXES:
            unknown = "is damaged, or is in a format that Timbrel cannot read"
        cause = str(error) or ("is damaged" if _SIGNATURE.match(head) else unknown)
        raise TimbrelError(f"{path}: {cause}") from None


def _mend_unclosed_wav(head: bytes, rest: BinaryIO) -> io.BytesIO | None:
    """A recorder that lost power leaves its sound behind a header that says there is none."""
    before, empty_data, after = head.partition(b"data\0\0\0\0")
    stated_bytes = int.from_bytes(head[4:8], "little")
    if head[:4] != b"RIFF" or not empty_data or stated_bytes > len(before):
        return None
    sound = after + rest.read(2 * limits.MAX_DECODED_VALUES)
    body = before[8:] + b"data" + len(sound).to_bytes(4, "little")
    return io.BytesIO(b"RIFF" + (len(body) + len(sound)).to_bytes(4, "little") + body + sound)


def _fault(file: soundfile.SoundFile) -> str | None:
    if not limits.LOWEST_RATE <= file.samplerate <= limits.HIGHEST_RATE:
        allowed = f"{limits.LOWEST_RATE} to {limits.HIGHEST_RATE}"
        return f"its rate of {file.samplerate} Hz is outside {allowed}"
    if file.channels > limits.MAX_CHANNELS:
        return f"has more than {limits.MAX_CHANNELS} channels"
    if _length(file) > limits.MAX_FILE_SECONDS * file.samplerate:
        return f"is longer than the limit of {limits.MAX_FILE_SECONDS / 60:g} minutes"
    return None if file.frames > 0 else "holds no audio"


def _length(file: soundfile.SoundFile) -> int:
    """A streamed or cut-off file does not state its length: it is read as one take, to its end."""
    return file.frames if file.frames < 2**62 else int(limits.MAX_TAKE_SECONDS * file.samplerate)


def _blocks(
    file: soundfile.SoundFile, path: AudioFile, start: int, count: int
) -> Iterator[np.ndarray]:
    """Blocks of (sample, channel), as far as the file can be decoded."""
    done = 0
    try:
        if start:
            run_up = min(start, _MP3_RUN_UP_SAMPLES) if file.format == "MP3" else 0
            file.seek(start - run_up)
            file.read(run_up)
        while done < count:
            block = file.read(min(_BLOCK_SAMPLES, count - done), "float32", always_2d=True)
            if not len(block):
                return
            done += len(block)
            yield _bridge_wild_values(block)
    except soundfile.SoundFileError:
        if done:
            seconds = (start + done) / file.samplerate
            message = f"{path}: is damaged after {seconds:.1f} s; the rest is left out"
            warnings.warn(message, TimbrelWarning, stacklevel=2)


def _bridge_wild_values(block: np.ndarray) -> np.ndarray:
    sound = np.abs(block) <= _WILDEST_VALUE  # false for NaN too
    if not sound.all():
        for channel, good in zip(block.T, sound.T, strict=True):
            known = np.flatnonzero(good)
            gaps = np.flatnonzero(~good)
            channel[gaps] = np.interp(gaps, known, channel[known]) if len(known) else 0
    return block


def _distinct_channels(samples: np.ndarray) -> np.ndarray:
    """Drop dead channels, and keep one where all carry the same signal in either polarity."""
    samples = np.ascontiguousarray(samples)
    if len(samples) == 1:
        return samples
    power = samples.var(axis=1, dtype=np.float64)
    live = samples[power >= power.max() * _DEAD_CHANNEL]
    for other in live[1:]:
        apart = min((live[0] + sign * other).var(dtype=np.float64) for sign in (1, -1))
        if apart > power.max() * _SAME_CHANNEL:
            return live
    return live[:1]


def _fold(samples: np.ndarray) -> np.ndarray:
    """Fold more than two channels down: a centre goes to both sides, and the rest alternate."""
    if len(samples) <= 2:
        return samples
    weights = np.zeros((2, len(samples)), np.float32)
    weights[0, ::2] = weights[1, 1::2] = 1
    if (centre := _CENTRE_CHANNEL.get(len(samples))) is not None:
        weights[:, centre] = np.sqrt(0.5)
    return (weights / weights.sum(axis=1, keepdims=True)) @ samples
