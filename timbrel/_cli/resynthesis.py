"""The command that analyses any recording and plays it back."""

from pathlib import Path
from typing import Annotated, Any

import typer

from timbrel._cli.options import AudioOutput, Bits, progress_bar, with_settings
from timbrel._cli.sound import report
from timbrel._cli.streams import file_for
from timbrel._resynthesis import METHODS, PARTS, SETTINGS, STRETCHES, Resynthesis
from timbrel._settings import ALL


@with_settings("Output", "Shaping", but=tuple(ALL.keys() - SETTINGS.keys()))
def resynth(
    sound: Annotated[Path, typer.Argument(help="A recording: a melody, a chord, speech.")],
    output: AudioOutput,
    stretch: Annotated[
        float,
        typer.Option(
            help="Multiplies the length; attacks stay as they are.",
            metavar="{:g}..{:g}".format(*STRETCHES),
        ),
    ] = 1.0,
    transpose: Annotated[
        float, typer.Option(help="Moves the pitch, but not the formants.", metavar="SEMITONES")
    ] = 0.0,
    move_formants: Annotated[
        bool, typer.Option("--move-formants", help="Let the formants follow --transpose.")
    ] = False,
    only: Annotated[
        str | None, typer.Option(help="Play one part alone.", metavar="|".join(PARTS))
    ] = None,
    method: Annotated[
        str,
        typer.Option(help="Sinusoids plus noise, or Dubnov's.", metavar="|".join(METHODS)),
    ] = "sines",
    bits: Bits = None,
    **settings: Any,
) -> None:
    """Analyse any recording and play it back, stretched, transposed or reshaped."""
    job = Resynthesis(sound, stretch, transpose, move_formants, only, method, settings)
    with file_for(output) as path, progress_bar("Analysing") as progress:
        seconds = job.write(path, bits, progress)
    report(output, seconds)
