"""The command that mends an instrument."""

from pathlib import Path
from typing import Annotated, Any

import typer

import timbrel
from instruments.errors import TimbrelError
from timbrel._cli.instruments import summary
from timbrel._cli.options import progress_bar, with_settings
from timbrel._settings import ALL, SAVED


def _repeated(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Takes", show_default=False)


@with_settings(but=tuple(ALL.keys() - SAVED.keys()))
def edit(
    instrument: Annotated[str, typer.Argument(help="A file, FILE:NAME, or any other name.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the result here, and leave the original."),
    ] = None,
    remove: Annotated[
        list[str] | None, _repeated("TAKE", "Remove a take; its neighbours cover the key.")
    ] = None,
    add: Annotated[list[Path] | None, _repeated("FILE", "Add a recording, or a folder.")] = None,
    replace: Annotated[
        list[str] | None, _repeated("TAKE=FILE", "Put a recording in a take's place.")
    ] = None,
    pitch: Annotated[
        list[str] | None, _repeated("TAKE=PITCH", "Say what a take sounds: E4, 64.2 or 330Hz.")
    ] = None,
    velocity: Annotated[
        list[str] | None, _repeated("TAKE=1..127", "Say how hard a take was played.")
    ] = None,
    level: Annotated[
        list[str] | None, _repeated("TAKE=DB", "Make a take louder or softer.")
    ] = None,
    quality: Annotated[
        str, _repeated("compact|standard|best", "Of new takes; standard unless given.")
    ] = "standard",
    name: Annotated[str | None, typer.Option(help="Rename it.")] = None,
    author: Annotated[str | None, typer.Option(help="Add an author to its credits.")] = None,
    licence: Annotated[
        str | None, typer.Option("--licence", "--license", help="Add a licence to them.")
    ] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Forget its saved options.")] = False,
    delete: Annotated[bool, typer.Option("--delete", help="Remove the instrument.")] = False,
    **settings: Any,
) -> None:
    """Mend an instrument's takes, rename or remove it, or save sound options as its own."""
    with progress_bar("Editing") as progress:
        edited = timbrel.edit(
            instrument,
            output,
            remove=remove or (),
            add=add or (),
            replace=_by_take("--replace", "FILE", replace),
            pitch=_by_take("--pitch", "E4", pitch),
            velocity=_by_take("--velocity", "80", velocity),
            level=_by_take("--level", "-3", level),
            name=name,
            author=author,
            licence=licence,
            reset=reset,
            delete=delete,
            quality=quality,
            progress=progress,
            **settings,
        )
    if edited is None:
        print(f"{instrument}: removed")
    else:
        print(summary(timbrel.info(edited)["instruments"][0]))
        print(edited._files[0])


def _by_take(option: str, example: str, texts: list[str] | None) -> dict[str, Any]:
    """A name may hold an equals sign too, so a file is the longest ending that exists."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        signs = [at for at, sign in enumerate(text) if sign == "="]
        files = [at for at in signs if example == "FILE" and Path(text[at + 1 :]).is_file()]
        at = next(iter(files or signs[-1:]), 0)
        if not 0 < at < len(text) - 1:
            raise TimbrelError(f"{option} {text}: write it as TAKE={example}")
        if text[:at] in pairs:
            raise TimbrelError(f"{option} {text}: {text[:at]} is named twice")
        pairs[text[:at]] = text[at + 1 :]
    return pairs
