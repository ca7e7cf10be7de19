"""Files that were dropped on the page. Each drop has a folder, and all share one allowance."""

import itertools
import shutil
from collections.abc import AsyncIterable
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from instrument_builder.sources.formats import AUDIO_SUFFIXES
from instruments.errors import TimbrelError
from timbrel._names import SUFFIX

# No kind can name another file, as an SFZ does, so a drop never leads out of its folder.
KINDS = {
    "recording": sorted(AUDIO_SUFFIXES),
    "song": [".mid", ".midi", ".kar", ".rmi"],
    "instrument": [SUFFIX],
}
MOST_BYTES = {"recording": 256_000_000, "song": 8_000_000, "instrument": 256_000_000}  # a file
MOST_BYTES_IN_ALL = 2_000_000_000
MOST_FILES = 2_000  # in a drop
MOST_DROPS = 1_000
_DEEPEST = 8


class TooLarge(TimbrelError):
    pass


@dataclass
class Drop:
    folder: Path
    files: dict[Path, str] = field(default_factory=dict)  # with their kinds
    size_bytes: int = 0

    def first(self, kind: str) -> Path:
        for path, its_kind in self.files.items():
            if its_kind == kind:
                return path
        raise TimbrelError(f"The drop holds no {kind}.")


class Drops:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._drops: dict[int, Drop] = {}
        self._numbers = itertools.count(1)

    def new(self) -> int:
        if len(self._drops) >= MOST_DROPS:
            raise TooLarge(f"The studio holds {MOST_DROPS:,} drops. Start it again to drop more.")
        number = next(self._numbers)
        self._drops[number] = Drop(self._folder / f"drop-{number}")
        return number

    def find(self, number: object) -> Drop:
        if not isinstance(number, int) or number not in self._drops:
            raise TimbrelError("Those files are gone. Drop them again.")
        return self._drops[number]

    def discard(self, number: int) -> None:
        shutil.rmtree(self.find(number).folder, ignore_errors=True)
        del self._drops[number]

    async def receive(self, number: int, name: str, chunks: AsyncIterable[bytes]) -> None:
        """Bytes are counted as they come, whatever length the request claimed."""
        drop = self.find(number)
        path = drop.folder.joinpath(*_steps(name))
        kind = next((each for each in KINDS if path.suffix.lower() in KINDS[each]), None)
        if kind is None:
            raise TimbrelError(f"{name}: is not a recording, a MIDI file or a .timbre file")
        if len(drop.files) >= MOST_FILES:
            raise TooLarge(f"{name}: a drop can hold {MOST_FILES:,} files")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
        except OSError as error:
            raise TimbrelError(f"{name}: cannot be kept: {error.strerror}") from None
        size = 0
        try:
            with open(path, "wb") as file:
                async for chunk in chunks:
                    size += len(chunk)
                    drop.size_bytes += len(chunk)
                    self._check_size(name, kind, size)
                    file.write(chunk)
        except BaseException:
            drop.size_bytes -= size
            path.unlink(missing_ok=True)
            raise
        drop.files[path] = kind

    def _check_size(self, name: str, kind: str, size: int) -> None:
        if size > MOST_BYTES[kind]:
            raise TooLarge(f"{name}: is larger than the limit of {MOST_BYTES[kind] / 1e6:g} MB")
        if sum(drop.size_bytes for drop in self._drops.values()) > MOST_BYTES_IN_ALL:
            raise TooLarge(
                f"{name}: the studio holds {MOST_BYTES_IN_ALL / 1e9:g} GB of dropped files at most;"
                " use `timbrel build` for more"
            )


def _steps(name: str) -> list[str]:
    steps = name.split("/")
    for step in steps:
        odd = step.strip(". ") == "" or "\\" in step or "\0" in step or PureWindowsPath(step).drive
        if odd or len(steps) > _DEEPEST:
            raise TimbrelError(f"{name!r}: is not a name that the studio can keep a file under")
    return steps
