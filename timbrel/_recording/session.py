"""One sitting at the microphone. Each take is on the disk as soon as it has ended."""

import contextlib
import io
from pathlib import Path

import numpy as np
import soundfile

from instrument_builder.sources.audio.listening import FoundNote, Listener, Stretch
from instruments.errors import TimbrelError
from instruments.files import check_writable, replace_file, sole_writer
from instruments.model import Timbre
from instruments.pitch import pitch_name
from timbrel import _library
from timbrel._editing import keeping
from timbrel._editing.takes import free_file
from timbrel._names import slug
from timbrel._outputs import check_output, entries_in
from timbrel._recording.advice import Advice, advise

_USUAL_NAME = "recording"


class Destination:
    """The instrument that takes are for: a new one, or one to add to, in a file or the library."""

    def __init__(self, name: str | None, output: Path | None = None) -> None:
        name = " ".join((name or "").split())
        kept = None if output or not name else _library.find(name)
        if output is None and kept is None:
            with sole_writer(_library.folder() / "any"):
                name = keeping.new_name(name or _USUAL_NAME)
                _library.takes_folder(_library.path_for(name)).mkdir(parents=True)
        self.path = output or kept or _library.path_for(name)
        self.folder = _library.takes_folder(self.path)
        check_output(self.path)
        check_writable(self.folder / "any")
        entries = entries_in(self.path)
        named = [each for each in entries if slug(each.name) == slug(name)]
        earlier = named or (entries[:1] if kept or (not name and len(entries) == 1) else [])
        self.name = earlier[0].name if earlier else name or self.path.stem
        self.keys: set[int] = set()  # that it has takes for already
        for entry in earlier[:1]:
            if not isinstance(entry, Timbre):
                raise TimbrelError(f"{self.name}: is a hybrid; record under another name")
            self.keys = {round(note.pitch) for note in entry.notes}

    def tidy(self) -> None:
        with contextlib.suppress(OSError):
            self.folder.rmdir()


class Session:
    def __init__(self, destination: Destination, rate: int) -> None:
        self._destination, self._listener = destination, Listener(rate)
        self._takes: dict[Path, list[FoundNote]] = {}

    @property
    def notes(self) -> list[FoundNote]:
        """In the order played."""
        return [note for notes in self._takes.values() for note in notes] + self._listener.so_far

    @property
    def clipped_keys(self) -> set[int]:
        """Those that have no clean take."""
        return {round(note.pitch) for note in self.notes} - self._clean_keys

    @property
    def advice(self) -> Advice:
        keys = self._destination.keys | {round(note.pitch) for note in self.notes}
        return advise(keys, self.clipped_keys)

    def hear(self, samples: np.ndarray) -> None:
        for stretch in self._listener.hear(samples):
            self._write(stretch)

    def finish(self) -> list[Path]:
        """The takes to build from. One that clipped gives way to a clean one of its key."""
        for stretch in self._listener.finish():
            self._write(stretch)
        clean = self._clean_keys
        return [
            path
            for path, notes in self._takes.items()
            if not all(note.clipped and round(note.pitch) in clean for note in notes)
        ]

    @property
    def _clean_keys(self) -> set[int]:
        return {round(note.pitch) for note in self.notes if not note.clipped}

    def _write(self, stretch: Stretch) -> None:
        """A file that is named as a scale is one that the builder splits."""
        folder, notes = self._destination.folder, stretch.notes
        wanted = f"{pitch_name(notes[0].pitch) if len(notes) == 1 else 'scale'} take.wav"
        path = folder / free_file(wanted, lambda name: (folder / name).exists())
        data = io.BytesIO()
        soundfile.write(data, stretch.samples, self._listener.rate, "FLOAT", format="WAV")
        replace_file(path, data.getvalue())
        self._takes[path] = notes
