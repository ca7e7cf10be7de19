"""The commands that write sound to a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

import timbrel
from timbrel._cli.options import (
    INSTRUMENT_HELP,
    AudioOutput,
    Bits,
    Instruments,
    Loudness,
    MaxSeconds,
    Normalize,
    SongFile,
    Tempo,
    assignment,
    progress_bar,
    with_settings,
)
from timbrel._cli.streams import STREAM, file_for, song_from
from timbrel._settings import checked


@with_settings("Output", "Shaping", "Morphing", "Tuning")
def note(
    pitch: Annotated[str, typer.Argument(help="A4, Bb3, 69.5 or 440Hz.")],
    instrument: Annotated[str, typer.Option("--instrument", "-i", help=INSTRUMENT_HELP)],
    output: AudioOutput,
    seconds: Annotated[float, typer.Option(help="How long the key is held.")] = 2.0,
    velocity: Annotated[float, typer.Option(help="1 to 127.")] = 100,
    bits: Bits = None,
    normalize: Normalize = False,
    loudness: Loudness = None,
    **settings: Any,
) -> None:
    """Play one note to a file."""
    from player.output.offline.files import render_file
    from timbrel._outputs import check_apart
    from timbrel._rendering import schedule_note

    _prepare(settings)
    synth, schedule = schedule_note(pitch, instrument, seconds, velocity, checked(settings))
    check_apart(output, synth.files)
    synth.aim_at(loudness)
    with file_for(output) as path:
        written = render_file(
            path, synth.engine, schedule, synth.mix, bits=bits, normalize=normalize
        )
    report(output, written)


@with_settings()
def render(
    song: SongFile,
    output: AudioOutput,
    instrument: Instruments = None,
    stems: Annotated[
        Path | None, typer.Option(help="A folder for one file a channel, with no reverb.")
    ] = None,
    bits: Bits = None,
    normalize: Normalize = False,
    loudness: Loudness = None,
    tempo: Tempo = None,
    max_seconds: MaxSeconds = None,
    **settings: Any,
) -> None:
    """Play a MIDI file to a sound file."""
    _prepare(settings)
    with file_for(output) as path, progress_bar("Rendering") as progress:
        seconds = timbrel.render_file(
            song_from(song),
            path,
            assignment(instrument),
            bits=bits,
            stems=stems,
            normalize=normalize,
            loudness=loudness,
            tempo=tempo,
            max_seconds=max_seconds,
            progress=progress,
            **settings,
        )
    report(output, seconds)


def report(output: Path, seconds: float) -> None:
    if output != STREAM:
        print(f"{output}: {seconds:.1f} s")


def _prepare(settings: dict[str, Any]) -> None:
    """pyo would otherwise import a window toolkit, which a command has no use for."""
    if settings["reverb"] != 0:
        from player.output.server import load_pyo

        load_pyo(windows=False)
