"""All the MIDI inputs of one stream."""

import time

from player.output.live.clock import SampleClock
from player.output.live.keyboards import rtmidi
from player.output.live.keyboards.jack import JackKeyboards
from player.output.live.systems import jack
from player.output.live.systems.stream import Stream, numbered, pick

_SCAN_SECONDS = 0.3


class Keyboards:
    """`midi` is True for every keyboard, or one input's number or part of its name.

    On JACK the system's inputs are opened only if the server does not offer them itself.
    """

    def __init__(self, stream: Stream, midi: int | str) -> None:
        wanted = "" if midi is True else str(midi).strip()
        self._jack: JackKeyboards | None = None
        if isinstance(stream, jack.JackStream):
            if wanted.isdecimal():  # a name may come later
                names = jack.midi_sources(stream.client) + rtmidi.input_names()
                wanted = pick(numbered(names), wanted, "MIDI input").name
            self._jack = JackKeyboards(stream.client, wanted)
        elif wanted:
            wanted = pick(numbered(rtmidi.input_names()), wanted, "MIDI input").name
        self._system = rtmidi.SystemKeyboards(wanted, virtual=self._jack is None)
        self._scanned = -_SCAN_SECONDS

    @property
    def names(self) -> list[str]:
        return (self._jack.names if self._jack else []) + self._system.names

    def read(self, start: int, clock: SampleClock) -> list[tuple[int, bytes]]:
        """On the audio thread: what has come, with its sample, for the block from `start`."""
        messages: list[tuple[int, bytes]] = []
        if self._jack is not None:
            self._jack.read(start, messages)
        self._system.read(clock, messages)
        return messages

    def scan(self) -> None:
        """Follow plugging and unplugging. Call it often, from one thread."""
        if self._jack is not None:
            self._jack.scan()
        if time.monotonic() - self._scanned >= _SCAN_SECONDS:
            self._scanned = time.monotonic()
            self._system.scan(wanted=not (self._jack and self._jack.has_hardware))

    def close(self) -> None:
        """After the stream has been closed."""
        self._system.close()
