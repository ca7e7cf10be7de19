"""The commands that play on a sound card."""

import contextlib
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import timbrel
from timbrel._cli.options import (
    Bits,
    Instruments,
    MaxSeconds,
    assignment,
    progress_bar,
    with_settings,
)

if TYPE_CHECKING:
    from player.output.live.output import Status

_REFRESH_SECONDS = 0.1
_PANEL = "Devices"

Audio = Annotated[
    str | None,
    typer.Option(
        metavar="jack|portaudio", help="Without it, JACK if it is running.", rich_help_panel=_PANEL
    ),
]
Device = Annotated[
    str | None,
    typer.Option(help="An output's number, or part of its name.", rich_help_panel=_PANEL),
]
Midi = Annotated[
    str | None,
    typer.Option(help="One input's number or part of its name, not all.", rich_help_panel=_PANEL),
]
Block = Annotated[
    int | None,
    typer.Option(
        help="Samples in a block on PortAudio; JACK sets its own.", rich_help_panel=_PANEL
    ),
]
Record = Annotated[Path | None, typer.Option(help="Also write what is heard to this file.")]


@with_settings()
def play(
    song: Annotated[Path, typer.Argument(help="A MIDI file.")],
    instrument: Instruments = None,
    record: Record = None,
    bits: Bits = None,
    max_seconds: MaxSeconds = None,
    audio: Audio = None,
    device: Device = None,
    block: Block = None,
    **settings: Any,
) -> None:
    """Play a MIDI file on the sound card."""
    card = {"audio": audio, "device": device, "block": block}
    _perform(instrument, record, song=song, max_seconds=max_seconds, bits=bits, **card, **settings)


@with_settings()
def live(
    instrument: Instruments = None,
    record: Record = None,
    bits: Bits = None,
    list_devices: Annotated[
        bool,
        typer.Option("--list", help="List the outputs and MIDI inputs.", rich_help_panel=_PANEL),
    ] = False,
    audio: Audio = None,
    device: Device = None,
    midi: Midi = None,
    block: Block = None,
    **settings: Any,
) -> None:
    """Play from MIDI keyboards until Ctrl-C."""
    if list_devices:
        _list(audio)
        return
    card = {"audio": audio, "device": device, "block": block, "midi": midi}
    _perform(instrument, record, song=None, bits=bits, **card, **settings)


def _list(audio: str | None) -> None:
    found = timbrel.devices(audio)
    for heading, key in (("Audio outputs", "outputs"), ("MIDI inputs", "midi_inputs")):
        print(f"{heading} ({found['audio']})")
        for each in found[key]:
            print(f"{each['number']:>4}  {each['name']}{' (default)' if each['default'] else ''}")
        if not found[key]:
            print("      none")


def _perform(instrument: list[str] | None, record: Path | None, **options: Any) -> None:
    from player.output.server import load_pyo

    load_pyo(windows=False)
    with progress_bar("Loading") as progress:
        session = timbrel.Live(assignment(instrument), record=record, progress=progress, **options)
    with _stop_requests() as requests, session:
        late_blocks = _watch(session, options["song"] is not None, requests)
    if late_blocks:
        _say(f"timbrel: {late_blocks} blocks were late; try a larger block or a lower --polyphony")
    if record is not None:
        print(record)


def _watch(session: "timbrel.Live", has_song: bool, requests: list[int]) -> int:
    """Show the inputs and the readings until the end, and return the count of late blocks."""
    output = session._output
    _say(
        f"Playing on {output.card.name}, {output.rate} Hz, blocks of {output.block}. Ctrl-C stops."
    )
    meter = sys.stderr.isatty()
    wipe = "\r\x1b[K" if meter else ""
    inputs: list[str] | None = None
    seconds = 0  # of the song; they stay while its tail dies
    try:
        while not requests and not (has_song and session.finished):
            if not has_song and inputs != output.card.midi_inputs:
                inputs = output.card.midi_inputs
                _say(
                    f"{wipe}MIDI: {', '.join(inputs) or 'none; connect a keyboard and start again'}"
                )
            status = session.status()
            seconds = max(seconds, int(status.song_seconds))
            if meter:
                _say(wipe + _readings(status, seconds if has_song else None), end="")
            time.sleep(_REFRESH_SECONDS)
    finally:
        _say(wipe, end="")
    return session.status().late_blocks


def _readings(status: "Status", seconds: int | None) -> str:
    clock = "" if seconds is None else "{}:{:02}  ".format(*divmod(seconds, 60))
    return (
        f"{clock}voices {status.voices:3}  load {status.load:4.0%}"
        f"  level {status.level_db:3.0f} dB  late {status.late_blocks}"
    )


def _say(text: str, end: str = "\n") -> None:
    with contextlib.suppress(OSError):  # the terminal may have been closed
        print(text, end=end, file=sys.stderr, flush=True)


@contextlib.contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Signals only ask to stop, so that not even a second Ctrl-C can lose a recording."""
    requests: list[int] = []
    numbers = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
    before = {each: signal.signal(each, lambda n, _: requests.append(n)) for each in numbers}
    try:
        yield requests
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
