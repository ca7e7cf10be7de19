"""Finds a note's take in a recording, as the builder found it, so that the two line up."""

import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from instruments.errors import TimbrelError
from instruments.model import Note

if TYPE_CHECKING:
    from instrument_builder.analysis.excerpt import Excerpt

_NUMBER = re.compile(r"#(\d{1,6})$")  # of a note within a recording of several


def recording_of(note: Note) -> str:
    """The file that it came from, relative to the folder that was built."""
    return _NUMBER.sub("", note.file)


def read_take(path: Path, note: Note) -> "Excerpt":
    from instrument_builder.analysis.excerpt import find_note
    from instrument_builder.sources.audio.decode import read_header, read_recording
    from instrument_builder.sources.audio.splitting import split_take
    from instrument_builder.sources.limits import MAX_TAKE_SECONDS
    from instrument_builder.sources.take import Take

    stop = int(MAX_TAKE_SECONDS * read_header(path).rate)
    take = Take(path.name, partial(read_recording, path, stop=stop))
    if _NUMBER.search(note.file):
        own = Path(note.file).name
        take = next((each for each in split_take(take, path).takes if each.name == own), take)
    recording = take.load()
    try:
        return find_note(recording)
    except TimbrelError as error:
        raise TimbrelError(f"{path}: is {error}") from None
