"""The command that makes an instrument from a microphone."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from instruments.pitch import pitch_name
from timbrel._cli.instruments import Author, Licence, Quality, show_report
from timbrel._cli.options import MaxSeconds, progress_bar
from timbrel._cli.playing import Audio, Stopping, say

if TYPE_CHECKING:
    import numpy as np

    from timbrel._recording.session import Session

_RANGE_DB, _BAR_CELLS = 60, 30
_FALL_DB = 2  # at each reading
_CLIP_READINGS = 40  # for which the word stays: about 2 s


def record(
    name: Annotated[
        str | None, typer.Argument(help="A new name, or one of your library's to add takes to.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A file to use in place of the library.")
    ] = None,
    max_seconds: MaxSeconds = None,
    quality: Quality = "standard",
    author: Author = None,
    licence: Licence = None,
    audio: Audio = None,
    input: Annotated[
        str | None,
        typer.Option(
            help="An input's number or part of its name, from `timbrel live --list`.",
            rich_help_panel="Devices",
        ),
    ] = None,
) -> None:
    """Play or sing some notes into the microphone, and get an instrument."""
    from timbrel._recording.record import Sitting

    with Stopping() as stopping:
        sitting = Sitting(name, output, max_seconds, audio, input, quality, author, licence)
        stopping.gently, display = True, _Display(stopping)
        try:
            takes = sitting.listen(display.show)
        finally:
            display.wipe()
        with progress_bar("Building") as progress:
            report = sitting.build(takes, progress)
    show_report(report, sitting.destination.path)
    print(f"The recordings are in {sitting.destination.folder}")


class _Display:
    """A line for each note and for each new piece of advice, over a meter if on a terminal."""

    def __init__(self, stopping: Stopping) -> None:
        self._stopping, self._has_meter = stopping, sys.stderr.isatty()
        self._told_notes, self._advice = 0, ""
        self._level_db, self._clip_readings = float(-_RANGE_DB), 0

    def show(self, input_name: str, session: "Session", samples: "np.ndarray") -> bool:
        self.wipe()
        if not self._advice:
            say(f"Listening to {input_name}. Ctrl-C finishes.")
        notes = session.notes
        for note in notes[self._told_notes :]:
            cents = round(100 * (note.pitch - round(note.pitch)))
            say(f"  {pitch_name(note.pitch):4}{cents:+4} cents{', clipped' * note.clipped}")
        self._told_notes = len(notes)
        if self._advice != (advice := session.advice.text):
            self._advice = advice
            say(advice)
        if self._has_meter:
            say(self._meter(float(abs(samples).max(initial=0))), end="")
        return not self._stopping.asked

    def wipe(self) -> None:
        say("\r\x1b[K" * self._has_meter, end="")

    def _meter(self, peak: float) -> str:
        from instrument_builder.sources.audio.listening import CLIPPING

        peak_db = 20 * math.log10(min(peak, 1) + 1e-9)
        self._level_db = max(peak_db, self._level_db - _FALL_DB, -_RANGE_DB)
        self._clip_readings = _CLIP_READINGS if peak >= CLIPPING else self._clip_readings - 1
        bar = "#" * round(_BAR_CELLS * (1 + self._level_db / _RANGE_DB))
        warning = "  CLIPPING" * (self._clip_readings > 0)
        return f"[{bar:{_BAR_CELLS}}] {round(self._level_db):3} dB{warning}"
