"""The `timbrel` command: its table of commands, and how it reports trouble."""

import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from instruments.errors import TimbrelError, TimbrelWarning
from player.output.interpreter import FILE_SECONDS, switching_every
from timbrel import _progress
from timbrel._cli import (
    editing,
    exporting,
    following,
    instruments,
    looking,
    playing,
    recording,
    resynthesis,
    sound,
)
from timbrel._cli.options import progress_bar

app = typer.Typer(
    help="Build small spectral instruments from recordings, then play and morph them.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    instruments.build,
    recording.record,
    instruments.info,
    editing.edit,
    sound.note,
    sound.render,
    playing.play,
    playing.live,
    following.follow,
    instruments.morph,
    resynthesis.resynth,
    exporting.export,
    looking.plot,
    looking.studio,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"timbrel {metadata.version('timbrel')}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", help="Show the version.", callback=_show_version, is_eager=True
)


@app.callback()
def _before_any_command(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin against ours
    gc.set_threshold(200_000)  # importing makes many objects and no garbage
    _progress.show = progress_bar
    warnings.showwarning = _show_warning
    warnings.simplefilter("ignore")
    warnings.simplefilter("default", TimbrelWarning)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with switching_every(FILE_SECONDS):
            app(prog_name="timbrel")
    except (TimbrelError, OSError) as error:
        print(f"timbrel: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # spares the interpreter a last sweep over all that numba has made


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"timbrel: {message}", file=sys.stderr)
