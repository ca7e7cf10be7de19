"""Options that several commands share, and the progress bar."""

import contextlib
import inspect
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from instruments.errors import TimbrelError
from timbrel import _settings
from timbrel._settings import Setting

INSTRUMENT_HELP = "A name, a .timbre file, anything that `build` takes, or A+B."
_REDRAW_SECONDS = 0.1
Command = TypeVar("Command", bound=Callable[..., None])

Output = Annotated[
    Path, typer.Option("--output", "-o", help="The file to write.", show_default=False)
]
Bits = Annotated[int | None, typer.Option(help="16, 24 (the default), or 32 for floating point.")]
Normalize = Annotated[
    bool, typer.Option("--normalize", help="Bring the true peak to -1 dB (-3 dB if lossy).")
]
Loudness = Annotated[
    float | None,
    typer.Option(help="Bring the whole to this loudness, such as -16.", metavar="LUFS"),
]
Tempo = Annotated[float | None, typer.Option(help="Multiplies the tempo.", metavar="FACTOR")]
SongFile = Annotated[Path, typer.Argument(help="A MIDI file, or - for standard input.")]
AudioOutput = Annotated[
    Path,
    typer.Option(
        "--output",
        "-o",
        help="A .wav, .flac, .aiff, .ogg, .opus or .mp3 file; - is WAV on standard output.",
        show_default=False,
    ),
]
MaxSeconds = Annotated[float | None, typer.Option(help="Stop after this long.")]
Instruments = Annotated[
    list[str] | None,
    typer.Option(
        "--instrument",
        "-i",
        metavar="[CHANNEL=]NAME",
        help=f"{INSTRUMENT_HELP} It plays every melodic channel, or one.",
    ),
]

PANELS = {
    "Output": _settings.OUTPUT,
    "Shaping": _settings.SHAPING,
    "Morphing": _settings.MORPHING,
    "Tuning": _settings.TUNING,
    "Playing": _settings.PLAYING | _settings.CHORUS,
}


def with_settings(*panels: str, but: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command's `**settings` the options of some panels, or of all."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        shared = [
            _parameter(name, setting, panel)
            for panel in panels or PANELS
            for name, setting in PANELS[panel].items()
            if name not in but
        ]
        command.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in own + shared}
        return command

    return decorate


def _parameter(name: str, setting: Setting, panel: str) -> inspect.Parameter:
    kind: Any = Path if setting.kind is os.PathLike else setting.kind
    metavar = "{:g}..{:g}".format(*setting.limits) if setting.limits and kind is not bool else ""
    metavar = "|".join(filter(None, (metavar, *setting.words)))
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        help=setting.help,
        metavar=metavar or None,
        rich_help_panel=panel,
        show_default=False,
    )
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def assignment(instruments: list[str] | None) -> Mapping[int | None, str]:
    chosen: dict[int | None, str] = {}
    for text in instruments or []:
        head, equals, name = text.partition("=")
        channel = int(head) if equals and head.strip().isdecimal() else None
        if channel in chosen:
            where = f"channel {channel}" if channel else "every channel"
            raise TimbrelError(
                f"{text}: {chosen[channel]} already plays {where}; use CHANNEL=NAME or A+B"
            )
        chosen[channel] = text if channel is None else name
    return chosen


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """On a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    # It has no thread of its own to redraw it, since a build forks its workers.
    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task, drawn = bar.add_task(label, total=1), 0.0

        def show(done: float) -> None:
            nonlocal drawn
            if time.monotonic() - drawn > _REDRAW_SECONDS:
                bar.update(task, completed=done, refresh=True)
                drawn = time.monotonic()

        yield show
