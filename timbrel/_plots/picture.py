"""Chooses what to draw, and writes the picture. matplotlib is imported only to draw."""

import io
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from instruments.errors import TimbrelError
from instruments.files import check_writable, replace_file
from instruments.model import Note, Timbre
from timbrel._instrument import Named, load
from timbrel._outputs import check_apart
from timbrel._plots.takes import read_take, recording_of
from timbrel._rendering import read_pitch
from timbrel._settings import File

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

Section = tuple[Callable[["SubFigure"], None], float]  # what draws it, and its height in inches

_SUFFIXES = (".png", ".svg")
_WIDTH_INCHES = 10.5
_DOTS_PER_INCH, _NOTEBOOK_DOTS_PER_INCH = 140, 90
_USUAL_VELOCITY = 100


def plot(
    instrument: Named,
    output: File,
    pitch: float | str | None = None,
    *,
    recording: File | None = None,
) -> None:
    """Draw an instrument, or its note nearest to `pitch`, to a PNG or SVG file.

    `recording` adds its spectrogram beside the note's. Without a pitch it picks the note that was
    built from a file of its name. A hybrid's instruments are drawn one under another.
    """
    output = Path(output)
    if output.suffix.lower() not in _SUFFIXES:
        raise TimbrelError(f"{output}: a picture's name must end in .png or .svg")
    check_writable(output)
    chosen = load(instrument)
    check_apart(output, [recording, *chosen._files])
    timbres = chosen._timbres
    if pitch is None and recording is None:
        plot_timbres(timbres, output)
        return
    wanted = None if pitch is None else read_pitch(pitch)
    path = None if recording is None else Path(recording)
    if path is not None and not os.path.exists(path):
        raise TimbrelError(f"{path}: no such file")
    notes = [(each.name, note) for each in timbres if (note := choose_note(each, wanted, path))]
    if not notes:
        raise TimbrelError(f"{path}: no note was built from a file of this name; give a pitch")
    plot_notes(notes, output, path)


def choose_note(timbre: Timbre, pitch: float | None, recording: Path | None) -> Note | None:
    """Of the notes on the nearest key, the recording's own, or else the one at a usual velocity."""
    notes = list(timbre.notes)
    if pitch is not None:
        key = round(min(notes, key=lambda note: abs(note.pitch - pitch)).pitch)
        notes = [note for note in notes if round(note.pitch) == key]
    if recording is not None:
        whole = recording.absolute().as_posix()
        named = [note for note in notes if Path(recording_of(note)).name == recording.name]
        placed = [note for note in named if whole.endswith("/" + recording_of(note))]
        notes = placed or named or (notes if pitch is not None else [])
    return min(notes, key=lambda note: abs(note.velocity - _USUAL_VELOCITY), default=None)


def plot_timbres(timbres: Sequence[Timbre], output: Path) -> None:
    replace_file(output, _drawn(_overviews(timbres), output.suffix))


def overview_png(timbres: Sequence[Timbre]) -> bytes:
    return _drawn(_overviews(timbres), ".png", _NOTEBOOK_DOTS_PER_INCH)


def plot_notes(notes: Sequence[tuple[str, Note]], output: Path, recording: Path | None) -> None:
    """Each note comes with the name of its instrument."""
    from timbrel._plots import anatomy, comparison

    sections: list[Section] = []
    for name, note in notes:
        sections.append(
            (partial(anatomy.draw_anatomy, name=name, note=note), anatomy.HEIGHT_INCHES)
        )
        if recording is not None:
            draw = partial(comparison.draw_comparison, note=note, take=read_take(recording, note))
            sections.append((draw, comparison.HEIGHT_INCHES))
    replace_file(output, _drawn(sections, output.suffix))


def _overviews(timbres: Sequence[Timbre]) -> list[Section]:
    from timbrel._plots.overview import HEIGHT_INCHES, draw_overview

    return [(partial(draw_overview, timbre=each), HEIGHT_INCHES) for each in timbres]


def _drawn(sections: Sequence[Section], suffix: str, dots_per_inch: int = _DOTS_PER_INCH) -> bytes:
    from matplotlib.figure import Figure

    from timbrel._plots.fonts import cover_letters
    from timbrel._plots.style import styled

    heights = [height for _, height in sections]
    data = io.BytesIO()
    with styled():
        figure = Figure((_WIDTH_INCHES, sum(heights)), dots_per_inch, layout="constrained")
        places = figure.add_gridspec(len(sections), height_ratios=heights)
        for row, (draw, _) in enumerate(sections):
            draw(figure.add_subfigure(places[row]))
        cover_letters(figure, as_outlines=suffix.lower() != ".svg")
        figure.savefig(data, format=suffix.lower()[1:], metadata={"Date": None})
    return data.getvalue()
