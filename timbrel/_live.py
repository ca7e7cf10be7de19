"""Playing in real time: on a sound card, or inside the caller's own pyo graph."""

import dataclasses
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from instruments.errors import TimbrelError, TimbrelWarning
from player.controls import Control
from player.midi.files.reader import SongSource
from player.midi.schedule import check_length, programs_used
from player.output.live.driver import complete_message
from player.output.live.loader import LoadingPerformer
from player.output.live.output import LiveOutput, Status
from player.output.live.systems.devices import list_devices
from player.output.offline.render import Progress
from player.output.writer import audio_format
from timbrel import _settings
from timbrel._instrument import Instrument, load
from timbrel._outputs import check_apart
from timbrel._settings import File, Settings, Timbral, checked
from timbrel._songs import open_song
from timbrel._synth import Assignment, Synth

_MOVABLE = {name: each for name, each in _settings.TIMBRAL.items() if each.control is not None}
_IN_A_GRAPH = (
    _settings.TIMBRAL | _settings.TUNING | _settings.PLAYING | {"seed": _settings.ALL["seed"]}
)


class Live:
    """Opens a sound card and plays the MIDI keyboards, or `song`, until closed.

    `audio` is "jack" or "portaudio"; without it, JACK is used if it is running. `device` and `midi`
    take a number or part of a name from `devices`. `midi` may also be True for every keyboard or
    False for none, which is the default with a song.

    With `follow`, the instrument plays the line that is sung or played into the audio `input`, as
    `timbrel.follow` would, and no keyboard is opened unless `midi` asks for one.
    """

    def __init__(
        self,
        instrument: Assignment = None,
        *,
        song: SongSource | None = None,
        tempo: float | None = None,
        max_seconds: float | None = None,
        follow: bool = False,
        snap: bool = False,
        input: int | str | None = None,
        audio: str | None = None,
        device: int | str | None = None,
        midi: bool | int | str | None = None,
        block: int | None = None,
        record: File | None = None,
        bits: int | None = None,
        progress: Progress | None = None,
        **settings: Settings,
    ) -> None:
        given = checked(settings)
        score = None if song is None else open_song(song, tempo)
        if score is not None:
            check_length(score, max_seconds)
        elif max_seconds is not None or tempo is not None:
            raise TimbrelError(f"{'max-seconds' if tempo is None else 'tempo'} needs a song")
        else:
            _refuse_sweeps(given)
        if record is not None:
            audio_format(Path(record), bits)
        elif bits is not None:
            raise TimbrelError("bits is the depth of a recording, so it needs record")
        if follow and score is not None:
            raise TimbrelError("follow takes its line from the audio input, so it plays no song")
        if not follow and (snap or input is not None):
            raise TimbrelError(f"{'snap' if snap else 'input'} needs follow")
        soloist = _soloist(instrument) if follow else None
        midi = (score is None and not follow) if midi is None else midi
        self._output = LiveOutput(
            audio=audio,
            device=device,
            input=follow if input is None else input,
            midi=midi,
            rate=given.get("rate"),
            block=block,
            urgent=score is None or midi is not False,
        )
        try:
            ports = 1 if score is None else score.port_count
            self._synth = synth = Synth(
                soloist or instrument, given | {"rate": self._output.rate}, ports=ports
            )
            check_apart(record, [song, *synth.files])
            performer = LoadingPerformer(
                synth.engine, synth.patch, synth.known_patch, synth.options
            )
            performer.start(() if score is None else programs_used(score, synth.options), progress)
            self._follower = None
            if soloist is not None:
                from timbrel._following.live import LiveFollower

                self._follower = LiveFollower(synth, soloist, given, snap)
            hear = self._follower.hear if self._follower else None
            self._driver = self._output.start(
                synth.engine, performer, synth.mix, record=record, bits=bits, hear=hear
            )
            if score is not None:
                self._driver.play(score, max_seconds=max_seconds, sweeps=synth.sweeps)
        except BaseException:
            self._output.close()
            raise

    def send(self, message: Any) -> None:
        """Play one MIDI message at once: bytes, a list of them, or a `mido.Message`."""
        self._driver.send(complete_message(message))

    def set(self, **settings: Timbral) -> None:
        """Move shaping and morphing controls while notes sound."""
        for control, value in _controls(settings).items():
            self._driver.set_base(control, value)
            if self._follower is not None:
                self._driver.call(partial(self._follower.set, control, value))

    def status(self) -> Status:
        """The readings now. Raises `TimbrelError` if the device or the recording has failed."""
        while self._follower and self._follower.remarks:
            warnings.warn(self._follower.remarks.popleft(), TimbrelWarning, stacklevel=2)
        return self._output.status()

    @property
    def finished(self) -> bool:
        """Whether no song is playing and the last tail has died."""
        return self._output.finished

    def close(self) -> None:
        """Fade out, let go of the device and finish the recording."""
        self._output.close()

    def __enter__(self) -> "Live":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        output = self._output
        return f"<timbrel.Live on {output.stream.name!r} at {output.rate} Hz>"


def devices(audio: str | None = None) -> dict[str, Any]:
    """The backend as `audio`, with its `outputs`, `inputs` and `midi_inputs`."""
    return dataclasses.asdict(list_devices(audio))


def pyo_object(
    instrument: Assignment = None, *, midi: bool = True, mul: Any = 1, add: Any = 0, **settings: Any
) -> Any:
    """The engine as a stereo `PyoObject` on the current, booted server: dry and not limited.

    Shaping and morphing settings take pyo signals as well as numbers. With `midi` it plays the
    server's MIDI input. It has the methods `send(message)` and `control(**settings)`.
    """
    from player.output.live.pyo_object import EngineObject, current_rate, pyo

    def read(given: Mapping[str, Any]) -> dict[Control, Any]:
        signals = {name: each for name, each in given.items() if isinstance(each, pyo.PyoObject)}
        for name in signals.keys() - _MOVABLE.keys():
            raise TypeError(f"{name!r} cannot follow a signal")
        numbers = _controls({name: each for name, each in given.items() if name not in signals})
        return numbers | {
            control: (each, _MOVABLE[name].limits)
            for name, each in signals.items()
            if (control := _MOVABLE[name].control) is not None
        }

    signals = {name: each for name, each in settings.items() if isinstance(each, pyo.PyoObject)}
    read(signals)  # refuses a wrong name before anything is loaded
    given = checked({n: each for n, each in settings.items() if n not in signals}, _IN_A_GRAPH)
    _refuse_sweeps(given)
    synth = Synth(instrument, given | {"rate": current_rate()}, preload=True)
    synth.load(synth.choices())
    source = EngineObject(synth.engine, synth.performer, read, midi=midi, mul=mul, add=add)
    source.control(**signals)
    return source


def _soloist(instrument: Assignment) -> Instrument:
    given = instrument if isinstance(instrument, Mapping) else {None: instrument}
    if list(given) != [None] or (named := given[None]) is None:
        raise TimbrelError("follow needs one instrument, with no channel; name it with -i")
    return load(named)


def _controls(settings: Mapping[str, Any]) -> dict[Control, Any]:
    given = checked(settings, _MOVABLE)
    _refuse_sweeps(given)
    for name, value in given.items():
        if isinstance(value, str):
            raise TimbrelError(f"{name} cannot become {value!r} while playing")
    return _settings.controls(given)


def _refuse_sweeps(settings: Mapping[str, Any]) -> None:
    for name, value in settings.items():
        if isinstance(value, tuple):
            raise TimbrelError(
                f"{name.replace('_', '-')} can sweep only over a song; give one position"
            )
