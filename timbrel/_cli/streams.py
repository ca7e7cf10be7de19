"""What `-` means in place of a file: a song on standard input, and WAV on standard output."""

import contextlib
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from instruments.errors import TimbrelError

STREAM = Path("-")


def song_from(path: Path) -> Path | bytes:
    if path != STREAM:
        return path
    from player.midi.files.reader import MAX_BYTES, NamedBytes

    if sys.stdin is None or sys.stdin.isatty():
        raise TimbrelError("standard input: is no file or pipe; send a MIDI file to it")
    return NamedBytes(sys.stdin.buffer.read(MAX_BYTES + 1), "standard input")


@contextlib.contextmanager
def file_for(output: Path) -> Iterator[Path]:
    """Where to write. Standard output gets the file once it is whole, so its header is right."""
    if output != STREAM:
        yield output
        return
    import tempfile

    if sys.stdout is None or sys.stdout.isatty():
        raise TimbrelError("standard output: is no file or pipe; redirect it, or name a file")
    with tempfile.TemporaryDirectory(prefix="timbrel-") as folder:
        path = Path(folder, "output.wav")
        yield path
        try:
            with open(path, "rb") as file, open(sys.stdout.fileno(), "wb", closefd=False) as stream:
                shutil.copyfileobj(file, stream)
        except BrokenPipeError:
            raise  # the reader has had enough, and the command ends quietly
        except OSError as error:
            raise TimbrelError(f"standard output: cannot be written: {error.strerror}") from None
