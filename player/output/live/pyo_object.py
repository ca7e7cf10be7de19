"""The engine as a pyo object. Importing this module imports pyo."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from instruments.errors import TimbrelError
from player.controls import Control
from player.midi.performer import Performer
from player.output.bridge import Inlet
from player.output.live.driver import Driver, complete_message
from player.output.mix import Renderer
from player.output.server import load_pyo

pyo = load_pyo()

Signal = tuple[Any, tuple[float, float]]  # a pyo object, and the range that it is held to
Values = Mapping[Control, float | Signal]


def current_rate() -> int:
    """The sample rate of the current pyo server, for building an engine to match."""
    if not (pyo.serverCreated() and pyo.serverBooted()):
        raise TimbrelError("boot a pyo Server before making a Timbrel pyo object")
    return round(pyo.Sig(0).getSamplingRate())


class EngineObject(pyo.PyoObject):  # type: ignore[name-defined]
    """Two streams, dry and not limited, on the current server.

    `read` turns named settings into base values. With `midi`, it plays the server's MIDI input.
    """

    def __init__(
        self,
        engine: Renderer,
        performer: Performer,
        read: Callable[[Mapping[str, Any]], Values],
        *,
        midi: bool = True,
        mul: Any = 1,
        add: Any = 0,
    ) -> None:
        if (rate := current_rate()) != engine.rate:
            raise TimbrelError(f"the pyo server runs at {rate} Hz, the engine at {engine.rate} Hz")
        super().__init__(mul, add)
        self._driver = Driver(engine, performer)
        self._performer, self._read = performer, read
        self._signals: dict[Control, Signal] = {}
        self._last: dict[Control, float] = {}
        self._block = pyo.Sig(0).getBufferSize()
        self._midi = pyo.RawMidi(self._driver.receive) if midi else None
        self._clock = pyo.CallAlways(self._compute).play()
        self._inlet = Inlet(pyo, self._block, 2)
        self._output = pyo.Sig(self._inlet.signal, mul=mul, add=add)
        self._base_objs = self._output.getBaseObjects()

    def send(self, message: Any) -> None:
        """Play one MIDI message in the next block: bytes, a list of them, or a `mido.Message`."""
        self._driver.send(complete_message(message))

    def control(self, **settings: Any) -> None:
        """Give shaping and morphing controls a number, or a signal that is read once a block."""
        values = self._read(settings)
        signals = {
            control: each for control, each in self._signals.items() if control not in values
        }
        signals |= {control: each for control, each in values.items() if isinstance(each, tuple)}
        self._signals, self._last = signals, {}
        for control, value in values.items():
            if not isinstance(value, tuple):
                self._driver.set_base(control, value)

    def _compute(self) -> None:
        if not hasattr(self, "_output"):  # the audio thread came while this was being made
            return
        for control, (signal, (low, high)) in self._signals.items():
            value = min(max(signal.get(), low), high)
            if value != self._last.get(control) and not math.isnan(value):
                self._last[control] = value
                self._performer.set_base(self._driver.engine.now, control, value)
        self._inlet.write(self._driver.render(self._block))
