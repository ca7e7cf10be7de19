"""The engine as a pyo object. Importing this module imports pyo."""

from collections.abc import Mapping
from typing import Any

from instruments.errors import TimbrelError
from player.midi.performer import Performer
from player.output.bridge import Inlet
from player.output.driver import Driver
from player.output.mix import Source
from player.output.server import load_pyo
from player.timbre.controls import Control

pyo = load_pyo()


def current_rate() -> int:
    """The sample rate of the current pyo server, for building an engine to match."""
    if not (pyo.serverCreated() and pyo.serverBooted()):
        raise TimbrelError("boot a pyo Server before making a Timbrel pyo object")
    return round(pyo.Sig(0).getSamplingRate())


class EngineObject(pyo.PyoObject):  # type: ignore[name-defined]
    """Two streams, dry and not limited, on the current server.

    `controls` are base values: numbers, or pyo signals that are read once a block. With `midi`,
    it plays the server's MIDI input. `driver` takes messages and songs from any thread.
    """

    def __init__(
        self,
        engine: Source,
        performer: Performer,
        controls: Mapping[Control, Any] | None = None,
        *,
        midi: bool = True,
        mul: Any = 1,
        add: Any = 0,
    ) -> None:
        if (rate := current_rate()) != engine.rate:
            raise TimbrelError(f"the pyo server runs at {rate} Hz, the engine at {engine.rate} Hz")
        super().__init__(mul, add)
        self.driver = Driver(engine, performer)
        self._performer = performer
        self._signals: dict[Control, Any] = {}
        for control, value in (controls or {}).items():
            self.set_control(control, value)
        self._block = pyo.Sig(0).getBufferSize()
        self._midi = pyo.RawMidi(self.driver.receive) if midi else None
        self._clock = pyo.CallAlways(self._compute).play()
        self._inlet = Inlet(pyo, self._block, 2)
        self._output = pyo.Sig(self._inlet.signal, mul=mul, add=add)
        self._base_objs = self._output.getBaseObjects()

    def set_control(self, control: Control, value: Any) -> None:
        """Give a control a number, or a signal to follow."""
        signals = {other: each for other, each in self._signals.items() if other != control}
        if isinstance(value, pyo.PyoObject):
            signals[control] = value
        else:
            self.driver.set_base(control, float(value))
        self._signals = signals

    def _compute(self) -> None:
        if not hasattr(self, "_output"):  # the audio thread came while this was being made
            return
        for control, signal in self._signals.items():
            self._performer.set_base(self.driver.engine.now, control, signal.get())
        self._inlet.write(self.driver.render(self._block))
