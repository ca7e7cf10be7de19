"""Finds the file that an SFZ means, though it was written on a system that ignores case."""

import os
import unicodedata
from pathlib import Path

from instrument_builder.sources.formats import AUDIO_SUFFIXES


class FileFinder:
    """Resolves paths, listing each folder at most once. It finds nothing outside its `root`."""

    def __init__(self, root: Path | None = None) -> None:
        self._root = root and root.resolve()
        self.lookups: dict[tuple[Path, str], Path | None] = {}
        self._listings: dict[str, dict[str, str]] = {}

    def find(self, folder: Path, written: str) -> Path | None:
        if (folder, written) not in self.lookups:
            found = self._search(folder, written.replace("\\", "/"))
            if found and self._root and not found.resolve().is_relative_to(self._root):
                found = None
            self.lookups[folder, written] = found
        return self.lookups[folder, written]

    def _search(self, folder: Path, written: str) -> Path | None:
        if os.path.isfile(folder / written):
            return folder / written
        path = folder
        for part in filter(None, written.split("/")):
            if not os.path.exists(path / part):
                listing = self._listing(path)
                # Sets are often converted to FLAC or Ogg with their SFZ left as it was.
                stem, suffix = os.path.splitext(_folded(part))
                others = sorted(AUDIO_SUFFIXES) if suffix in AUDIO_SUFFIXES else []
                names = (listing.get(stem + ending) for ending in (suffix, *others))
                part = next(filter(None, names), "")
                if not part:
                    return None
            path = path / part
        return path if os.path.isfile(path) else None

    def _listing(self, folder: Path) -> dict[str, str]:
        real = os.path.realpath(folder)
        if real not in self._listings:
            try:
                names = sorted(os.listdir(real))
            except OSError:
                names = []
            self._listings[real] = {_folded(name): name for name in names}
        return self._listings[real]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
