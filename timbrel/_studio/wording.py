"""Puts trouble into words for the page."""

import os
import re
import tempfile

from instruments.errors import TimbrelError

_SEP = re.escape(os.sep)
_OWN_FOLDER = re.compile(
    rf"{re.escape(tempfile.gettempdir())}{_SEP}timbrel-studio-\w+{_SEP}(drop-\d+{_SEP})?"
)


def plain(trouble: object) -> str:
    """Files get the names that they were dropped under, without the studio's own folder."""
    if isinstance(trouble, OSError):
        trouble = trouble.strerror or trouble
    elif isinstance(trouble, Exception) and not isinstance(trouble, TimbrelError | Warning):
        trouble = f"That could not be done ({type(trouble).__name__}: {trouble})."
    return _OWN_FOLDER.sub("", " ".join(str(trouble).splitlines()))
