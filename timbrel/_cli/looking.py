"""The commands that show instruments."""

from pathlib import Path
from typing import Annotated

import typer

import timbrel
from timbrel._cli.options import INSTRUMENT_HELP, Output


def plot(
    instrument: Annotated[str, typer.Argument(help=INSTRUMENT_HELP)],
    output: Output,
    pitch: Annotated[
        str | None, typer.Argument(help="Draw the note nearest to this: A4, Bb3, 69.5 or 440Hz.")
    ] = None,
    recording: Annotated[
        Path | None, typer.Option(help="The note's recording, to show both spectrograms.")
    ] = None,
) -> None:
    """Draw an instrument, or one of its notes, to a PNG or SVG file."""
    timbrel.plot(instrument, output, pitch, recording=recording)
    print(output)


def studio(
    instruments: Annotated[
        list[str] | None, typer.Argument(help="Instruments to open beside the bundled ones.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="The port on 127.0.0.1 (8440, or a free one).")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Play, morph, inspect and build instruments in a local web page."""
    from player.output.server import load_pyo

    load_pyo(windows=False)
    timbrel.studio(*instruments or (), port=port, browser=not no_browser)
