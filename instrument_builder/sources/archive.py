"""Unpacks a zip file into a folder, within limits and never outside it."""

import contextlib
import lzma
import shutil
import stat
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from instrument_builder.sources import limits
from instrument_builder.sources.folders.listing import is_clutter
from instruments.errors import TimbrelError

_USELESS = {".pdf", ".png", ".jpg", ".jpeg", ".mp4", ".mov", ".exe", ".dmg", ".pkg"}
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800  # flags of an entry
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OverflowError)


def unpack(path: Path, folder: Path) -> None:
    """No entry yields more than the size that it states, so those sizes are what is checked."""
    try:
        with zipfile.ZipFile(path) as archive:
            for entry, parts in _wanted(archive, path, folder):
                target = folder.joinpath(*parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(entry) as packed, open(target, "wb") as file:
                    shutil.copyfileobj(packed, file)
    except NotImplementedError:
        raise TimbrelError(
            f"{path}: is packed in a way that Timbrel cannot read; unpack it"
        ) from None
    except _DAMAGE:
        raise TimbrelError(f"{path}: is damaged or cut short, or is no zip file") from None
    except OSError as error:
        raise TimbrelError(f"{path}: cannot be unpacked: {error.strerror or error}") from None


def _wanted(
    archive: zipfile.ZipFile, path: Path, folder: Path
) -> list[tuple[zipfile.ZipInfo, list[str]]]:
    if len(archive.filelist) > limits.MAX_FOLDER_ENTRIES:
        raise TimbrelError(f"{path}: holds more than {limits.MAX_FOLDER_ENTRIES:,} files")
    wanted = []
    for entry in archive.filelist:
        name = _name(entry)
        parts = [part for part in name.split("/") if part not in ("", ".")]
        if name.startswith("/") or any(p == ".." or PureWindowsPath(p).drive for p in parts):
            raise TimbrelError(f"{path}: holds {name[:80]!r}, a path that leads outside it")
        is_file = parts and not name.endswith("/") and not stat.S_ISLNK(entry.external_attr >> 16)
        if (
            is_file
            and not any(map(is_clutter, parts))
            and Path(name).suffix.lower() not in _USELESS
        ):
            if entry.flag_bits & _ENCRYPTED:
                raise TimbrelError(f"{path}: needs a password; unpack it and name what it holds")
            wanted.append((entry, parts))
    size = sum(entry.file_size for entry, _ in wanted)
    allowed = limits.FREE_UNPACKED_BYTES + limits.MAX_UNPACKED_RATIO * path.stat().st_size
    if size > (most := min(allowed, limits.MAX_UNPACKED_BYTES)):
        raise TimbrelError(f"{path}: unpacks to more than its limit of {most / 1e6:,.0f} MB")
    if size > shutil.disk_usage(folder).free:
        raise TimbrelError(f"{path}: needs {size / 1e6:,.0f} MB free in {folder.parent}")
    return wanted


def _name(entry: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 without saying so, and old Windows programs write backslashes."""
    name = entry.filename
    if not entry.flag_bits & _UTF8_NAME:
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")
