"""The user's own folders, where each system expects them."""

import os
from pathlib import Path


def data_folder() -> Path:
    """For what cannot be made again: the library. It may not exist yet."""
    return _folder("TIMBREL_DATA", "user_data_path")


def cache_folder() -> Path:
    """For what may be deleted at any time. It may not exist yet."""
    return _folder("TIMBREL_CACHE", "user_cache_path")


def _folder(variable: str, usual: str) -> Path:
    if chosen := os.environ.get(variable):
        return Path(os.path.abspath(os.path.expanduser(chosen)))
    import platformdirs

    return Path(getattr(platformdirs, usual)("timbrel", appauthor=False))
