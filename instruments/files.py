"""Writes files so that an interruption, a full disk or a second writer never damages one."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from instruments.errors import TimbrelError


def check_writable(path: Path) -> None:
    """Refuse, before any long work, a file that could not be written."""
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "not a regular file"
            raise TimbrelError(f"{path}: is {kind}")
        folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
    except OSError as error:
        raise TimbrelError(f"{path}: cannot be written: {error.strerror}") from None
    if path.exists() and not os.access(path, os.W_OK):
        raise TimbrelError(f"{path}: cannot be written: it is read-only")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise TimbrelError(f"{path}: cannot be written: {folder} is not a writable folder")


def replace_file(path: Path, data: bytes) -> None:
    """The file takes its name only once it is whole and on the disk."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".timbrel-{os.urandom(6).hex()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):  # a private file stays private
            partial.chmod(target.stat().st_mode & 0o777)
        os.replace(partial, target)
    except OSError as error:
        raise TimbrelError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keeps two writers from each losing the other's additions. It locks the file's folder."""
    folder = Path(os.path.realpath(path)).parent
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network disks have no locks
                folder.mkdir(parents=True, exist_ok=True)
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
