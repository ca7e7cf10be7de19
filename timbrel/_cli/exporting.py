"""The command that writes an instrument for a sampler."""

from pathlib import Path
from typing import Annotated, Any

import typer

import timbrel
from timbrel._cli.options import INSTRUMENT_HELP, Bits, progress_bar, with_settings


@with_settings("Output", "Shaping", "Morphing", but=("reverb", "gain"))
def export(
    instrument: Annotated[str, typer.Argument(help=INSTRUMENT_HELP)],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder to write into.", show_default=False)
    ],
    bits: Bits = None,
    **settings: Any,
) -> None:
    """Write an instrument or a hybrid as an SFZ with looped samples."""
    with progress_bar("Exporting") as progress:
        sfz = timbrel.export(instrument, output, bits=bits, progress=progress, **settings)
    print(sfz)
