"""The commands that play on a sound card."""

import contextlib
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import timbrel
from timbrel._cli.following import Snap
from timbrel._cli.options import (
    Bits,
    Instruments,
    MaxSeconds,
    SongFile,
    Tempo,
    assignment,
    progress_bar,
    with_settings,
)
from timbrel._cli.streams import song_from

if TYPE_CHECKING:
    from player.output.live.output import Status

_REFRESH_SECONDS = 0.1
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_PANEL = "Devices"
_HEADINGS = {"outputs": "Audio outputs", "inputs": "Audio inputs", "midi_inputs": "MIDI inputs"}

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
Input = Annotated[
    str | None,
    typer.Option(help="The audio input to follow, by number or name.", rich_help_panel=_PANEL),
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
    song: SongFile,
    instrument: Instruments = None,
    record: Record = None,
    bits: Bits = None,
    tempo: Tempo = None,
    max_seconds: MaxSeconds = None,
    audio: Audio = None,
    device: Device = None,
    block: Block = None,
    **settings: Any,
) -> None:
    """Play a MIDI file on the sound card."""
    card = {"audio": audio, "device": device, "block": block}
    score = {"song": song_from(song), "tempo": tempo, "max_seconds": max_seconds}
    _perform(instrument, record, bits=bits, **score, **card, **settings)


@with_settings()
def live(
    instrument: Instruments = None,
    record: Record = None,
    bits: Bits = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Play the line that is sung into the audio input.")
    ] = False,
    snap: Snap = False,
    list_devices: Annotated[
        bool,
        typer.Option("--list", help="List the audio and MIDI devices.", rich_help_panel=_PANEL),
    ] = False,
    audio: Audio = None,
    device: Device = None,
    input: Input = None,
    midi: Midi = None,
    block: Block = None,
    **settings: Any,
) -> None:
    """Play from MIDI keyboards, or follow a voice, until Ctrl-C."""
    if list_devices:
        _list(audio)
        return
    card = {"audio": audio, "device": device, "block": block, "midi": midi}
    line = {"follow": follow, "snap": snap, "input": input}
    _perform(instrument, record, song=None, bits=bits, **line, **card, **settings)


def _list(audio: str | None) -> None:
    found = timbrel.devices(audio)
    for key, heading in _HEADINGS.items():
        print(f"{heading} ({found['audio']})")
        for each in found[key]:
            print(f"{each['number']:>4}  {each['name']}{' (default)' if each['default'] else ''}")
        if not found[key]:
            print("      none")


def _perform(instrument: list[str] | None, record: Path | None, **options: Any) -> None:
    from player.output.server import load_pyo

    with Stopping() as stopping:
        load_pyo(windows=False)
        with progress_bar("Loading") as progress:
            chosen = assignment(instrument)
            session = timbrel.Live(chosen, record=record, progress=progress, **options)
            stopping.gently = True
        with session:
            keyed = options["song"] is None and (options["midi"] or not options["follow"])
            status = _watch(session, options["song"] is not None, bool(keyed), stopping)
    if status.dropouts:
        count = f"{status.dropouts} dropout{'s' * (status.dropouts > 1)}"
        say(f"timbrel: the driver reported {count}; a larger block may help")
    if record is not None:
        print(record)


def _watch(session: "timbrel.Live", has_song: bool, keyed: bool, stopping: "Stopping") -> "Status":
    """Show the device, the inputs and the readings until the end, and return the last of them."""
    output = session._output
    meter = sys.stderr.isatty()
    wipe = "\r\x1b[K" if meter else ""
    thinned = False
    block: int | None = None
    inputs: list[str] | None = None
    seconds = 0  # of the song; they stay while its tail dies
    try:
        while not stopping.asked and not (has_song and session.finished):
            status = session.status()
            if block != output.block:
                say(wipe + output.describe() + ". Ctrl-C stops." * (block is None))
                block = output.block
            if keyed and inputs != output.midi_inputs:
                inputs = output.midi_inputs
                say(f"{wipe}MIDI: {', '.join(inputs) or 'none yet; plug a keyboard in'}")
            if status.thinning and not thinned:
                thinned = True
                say(f"{wipe}timbrel: leaving out the quietest sounds, to keep up")
            seconds = max(seconds, int(status.song_seconds))
            if meter:
                say(wipe + _readings(status, seconds if has_song else None), end="")
            time.sleep(_REFRESH_SECONDS)
    finally:
        say(wipe, end="")
    return session.status()


def _readings(status: "Status", seconds: int | None) -> str:
    clock = "" if seconds is None else "{}:{:02}  ".format(*divmod(seconds, 60))
    return (
        f"{clock}voices {status.voices:3}  load {status.load:4.0%}"
        f"  level {status.level_db:3.0f} dB  dropouts {status.dropouts}"
        f"{'  thinning' * status.thinning}"
    )


def say(text: str, end: str = "\n") -> None:
    with contextlib.suppress(OSError):  # the terminal may have been closed
        print(text, end=end, file=sys.stderr, flush=True)


class Stopping:
    """Makes every signal to stop act as Ctrl-C does.

    Once `gently` is set they only ask, so that not even a second one can lose a recording.
    """

    def __init__(self) -> None:
        self.asked = self.gently = False

    def __enter__(self) -> "Stopping":
        numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
        self._before = {number: signal.signal(number, self._ask) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _ask(self, *_: object) -> None:
        first, self.asked = not self.asked, True
        if first and not self.gently:
            raise KeyboardInterrupt
