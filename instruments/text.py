"""Reads a text file in whatever encoding its author's editor or spreadsheet chose."""

import codecs
from itertools import pairwise
from pathlib import Path

from instruments.errors import TimbrelError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def read_text(path: Path, *, max_bytes: int) -> str:
    """The file's text, with no byte-order mark and every line ending as a line feed."""
    try:
        if path.exists() and not path.is_file():
            raise TimbrelError(f"{path}: is not a file")
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise TimbrelError(f"{path}: {error.strerror or error}") from None
    if len(data) > max_bytes:
        raise TimbrelError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    text = decode_text(data).rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise TimbrelError(f"{path}: is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def decode_text(data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8 if it fits, else by a code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:4096].rstrip(b"\0")
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return _decode_code_page(data.removeprefix(codecs.BOM_UTF8))


def _decode_code_page(data: bytes) -> str:
    """Western accents stand alone among ASCII letters; other scripts come in runs of high bytes.

    A statistical guess is unreliable on the few accents of a mostly ASCII file, so it is only
    asked about the runs.
    """
    high = [word for word in data.split() if not word.isascii()]
    sample = b" ".join(high[:2000])
    paired = sum(a > 127 and b > 127 for a, b in pairwise(sample))
    if paired > sum(byte > 127 for byte in sample) / 3:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
        if best is not None:
            return data.decode(best.encoding, errors="replace")
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("mac-roman")
