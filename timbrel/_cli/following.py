"""The command that plays a recorded line on an instrument."""

from pathlib import Path
from typing import Annotated, Any

import typer

import timbrel
from timbrel._cli.options import (
    INSTRUMENT_HELP,
    Bits,
    Loudness,
    Normalize,
    progress_bar,
    with_settings,
)
from timbrel._cli.sound import _prepare, report
from timbrel._cli.streams import file_for

Snap = Annotated[
    bool,
    typer.Option("--snap", help="Pull the line's notes to the tuning, and keep their vibrato."),
]


@with_settings("Output", "Shaping", "Morphing", "Tuning")
def follow(
    sound: Annotated[Path, typer.Argument(help="A recording of one voice or instrument.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="A sound file, or .mid for the notes.", show_default=False
        ),
    ],
    instrument: Annotated[
        str | None, typer.Option("--instrument", "-i", help=INSTRUMENT_HELP)
    ] = None,
    transpose: Annotated[
        float | None,
        typer.Option(
            help="Without it, the line moves by octaves into the instrument's range.",
            metavar="SEMITONES",
        ),
    ] = None,
    snap: Snap = False,
    bits: Bits = None,
    normalize: Normalize = False,
    loudness: Loudness = None,
    **settings: Any,
) -> None:
    """Play a sung or played line on an instrument, with its slides, vibrato and swells."""
    if instrument is not None:
        _prepare(settings)
    settings |= {"transpose": transpose, "snap": snap, "bits": bits, "normalize": normalize}
    with progress_bar("Following") as progress, file_for(output) as path:
        seconds = timbrel.follow_file(
            sound, path, instrument, loudness=loudness, progress=progress, **settings
        )
    report(output, seconds)
