"""Recording from a sound card's input."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from instrument_builder.quality import QUALITIES
from instruments.errors import TimbrelError, TimbrelWarning
from timbrel._building import BuildReport, build
from timbrel._recording.session import Destination, Session
from timbrel._settings import File, choice, number

Watcher = Callable[[Session, np.ndarray], bool]  # given the newest samples; False stops


def record(
    name: str | None = None,
    output: File | None = None,
    *,
    max_seconds: float | None = None,
    audio: str | None = None,
    device: int | str | None = None,
    quality: str = "standard",
    author: str | None = None,
    licence: str | None = None,
) -> BuildReport:
    """Listen to the microphone until interrupted, and build an instrument of the notes heard.

    It goes into the library, or else into `output`. If it is there already, the takes are added.
    """
    choice("quality", quality, QUALITIES)
    destination = Destination(name, None if output is None else Path(output))
    takes = listen(destination, max_seconds, audio, device, lambda *_: True)
    path, name = destination.path, destination.name
    return build(takes, path, add=True, name=name, quality=quality, author=author, licence=licence)


def listen(
    destination: Destination,
    max_seconds: float | None,
    audio: str | None,
    device: int | str | None,
    watch: Watcher,
) -> list[Path]:
    """The takes, of which there is at least one. A device that goes only ends the sitting."""
    from player.output.live.microphone import Microphone

    try:
        left = math.inf if max_seconds is None else number("max-seconds", max_seconds, 0.1, 86_400)
        with Microphone(audio=audio, device=device) as microphone:
            session, peak = Session(destination, microphone.rate), 0.0
            try:
                while left > 0:
                    samples = microphone.read()
                    session.hear(samples)
                    left -= len(samples) / microphone.rate
                    peak = max(peak, float(np.abs(samples).max(initial=0)))
                    if not watch(session, samples):
                        break
            except KeyboardInterrupt:
                pass
            except TimbrelError as error:
                if not session.notes:
                    raise
                warnings.warn(str(error), TimbrelWarning, stacklevel=3)
            if microphone.dropouts:
                message = f"{microphone.name}: dropped sound {microphone.dropouts} times"
                warnings.warn(f"{message}; listen for clicks", TimbrelWarning, stacklevel=3)
        if takes := session.finish():
            return takes
        cause = (
            "no note was heard" if peak else "is silent; is it muted, or is its use not allowed?"
        )
        raise TimbrelError(f"{microphone.name}: {cause}")
    finally:
        destination.tidy()
