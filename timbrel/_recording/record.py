"""Recording from a sound card's input."""

import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from instrument_builder.quality import QUALITIES
from instruments.errors import TimbrelError, TimbrelWarning
from timbrel._building import BuildReport, Progress, build
from timbrel._names import SUFFIX
from timbrel._recording.session import Destination, Session
from timbrel._settings import File, choice, number

# Given the input's name and the newest samples; False stops.
Watcher = Callable[[str, Session, np.ndarray], bool]

_LONGEST_SECONDS = 86_400
_FILE_AND_NAME = re.compile(rf"(.+{re.escape(SUFFIX)})(?::(.+))?", re.IGNORECASE)


def record(
    name: str | None = None,
    output: File | None = None,
    *,
    max_seconds: float | None = None,
    audio: str | None = None,
    input: int | str | None = None,
    quality: str = "standard",
    author: str | None = None,
    licence: str | None = None,
) -> BuildReport:
    """Listen to the microphone until interrupted, and build an instrument of the notes heard.

    It goes into the library, or else into `output`. If it is there already, the takes are added.
    """
    sitting = Sitting(name, output, max_seconds, audio, input, quality, author, licence)
    return sitting.build(sitting.listen(lambda *_: True))


class Sitting:
    """What the function and the command are both asked for, checked before anyone has played."""

    def __init__(
        self,
        name: str | None,
        output: File | None,
        max_seconds: float | None,
        audio: str | None,
        input: int | str | None,
        quality: str,
        author: str | None,
        licence: str | None,
    ) -> None:
        self._seconds = math.inf
        if max_seconds is not None:
            self._seconds = number("max-seconds", max_seconds, 0.1, _LONGEST_SECONDS)
        self._audio, self._input = audio, input
        self._quality = choice("quality", quality, QUALITIES)
        self._author, self._licence = author, licence
        if output is None and (file := _FILE_AND_NAME.fullmatch(str(name))):
            output, name = file.groups()
        self.destination = Destination(name, None if output is None else Path(output))

    def listen(self, watch: Watcher) -> list[Path]:
        """The takes, of which there is at least one. A device that goes only ends the sitting."""
        try:
            return self._listen(watch)
        finally:
            self.destination.tidy()

    def build(self, takes: list[Path], progress: Progress | None = None) -> BuildReport:
        return build(
            takes,
            self.destination.path,
            add=True,
            name=self.destination.name,
            quality=self._quality,
            author=self._author,
            licence=self._licence,
            progress=progress,
        )

    def _listen(self, watch: Watcher) -> list[Path]:
        from player.output.live.microphone import Microphone

        with Microphone(audio=self._audio, device=self._input) as microphone:
            session, peak = Session(self.destination, microphone.rate), 0.0
            seconds, samples, goes_on = 0.0, np.zeros(0, np.float32), True
            try:
                while goes_on and seconds < self._seconds:
                    goes_on = watch(microphone.name, session, samples)
                    samples = microphone.read()
                    session.hear(samples)
                    seconds += len(samples) / microphone.rate
                    peak = max(peak, float(np.abs(samples).max(initial=0)))
            except KeyboardInterrupt:
                pass
            except TimbrelError as error:
                if not session.notes:
                    raise
                warnings.warn(str(error), TimbrelWarning, stacklevel=4)
            dropouts = microphone.dropouts
        takes = session.finish()
        if not takes:
            silent = "is silent; is it muted, or is its use not allowed?"
            raise TimbrelError(f"{microphone.name}: {'no note was heard' if peak else silent}")
        if dropouts:
            message = f"{microphone.name}: dropped sound {dropouts} times; listen for clicks"
            warnings.warn(message, TimbrelWarning, stacklevel=4)
        watch(microphone.name, session, samples[:0])  # the last note may have ended only now
        return takes
