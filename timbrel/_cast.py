"""Who plays what: the instrument for each channel and program, and the engine that sounds them."""

from collections.abc import Mapping
from typing import Any

from instruments.errors import TimbrelError
from instruments.model import DRUM_BANK
from instruments.store import Database, Entry
from player.midi.performer import Performer, PerformerOptions
from player.midi.tuning import load_tuning
from player.output.mix import Mix
from player.synthesis.engine import Engine, Voicing
from player.timbre.controls import CHANNELS
from player.timbre.patch import Patch
from timbrel import _settings
from timbrel._instrument import Instrument, Named, general_midi, load, timbres_of
from timbrel._programs import recorded_for

Casting = Named | Mapping[int | None, Named] | None
"""One instrument or bank for all, or one for each channel from 1, with None for the rest."""


class Cast:
    """An engine and a performer, set up from an instrument choice and checked settings.

    `drums` says whether channel 10 plays a kit; `preload` is for engines that must never wait.
    """

    def __init__(
        self,
        casting: Casting,
        settings: Mapping[str, Any],
        *,
        stems: bool = False,
        drums: bool = True,
        preload: bool = False,
    ) -> None:
        given = casting if isinstance(casting, Mapping) else {None: casting}
        for channel in given:
            if channel is not None and channel not in range(1, CHANNELS + 1):
                raise TimbrelError(f"a channel is 1 to {CHANNELS}, not {channel!r}")
        chosen = {key: load(named) for key, named in given.items() if named is not None}
        self._everywhere = chosen.pop(None, None)
        self._channels = {channel - 1: each for channel, each in chosen.items() if channel}
        self._preload = preload
        self._patches: dict[tuple[int, int, int, bool], Patch | None] = {}

        saved = self._everywhere._settings if self._everywhere else {}
        own = {channel: each._settings for channel, each in self._channels.items()}
        self.settings = (
            {k: v for each in own.values() for k, v in each.items()} | saved | dict(settings)
        )
        self.sweeps = _settings.sweeps(self.settings)
        self.mix = Mix(settings.get("reverb", Mix.reverb), settings.get("gain", 0.0))
        self.engine = new_engine(self.settings, stems)
        self.options = PerformerOptions(
            channel_base={
                channel: _settings.controls(own.get(channel, saved) | dict(settings))
                for channel in range(CHANNELS)
            },
            legato=settings.get("legato", False),
            mpe=settings.get("mpe", False),
            tuning=load_tuning(settings.get("tuning"), settings.get("kbm"), settings.get("a4")),
            drums=drums and (9 not in self._channels or _plays_drums(self._channels[9])),
        )
        self.performer = Performer(self.engine, self.patch, self.options)

    def patch(self, channel: int, bank: int, program: int, drums: bool) -> Patch | None:
        key = channel, bank, program, drums
        if key not in self._patches:
            timbres = timbres_of(self._entry(*key))
            self._patches[key] = self.engine.patch(timbres, preload=self._preload)
        return self._patches[key]

    def _entry(self, channel: int, bank: int, program: int, drums: bool) -> Entry:
        chosen = self._channels.get(channel, self._everywhere)
        if chosen is not None and chosen._bank is not None:
            found = _program(chosen._bank, bank, program, drums)
        elif chosen is not None and (
            channel in self._channels or not drums or _plays_drums(chosen)
        ):
            found = chosen._entry
        else:
            found = None if drums else recorded_for(program)
        found = found or _program(general_midi(), bank, program, drums)
        assert found is not None  # the General MIDI bank has every program
        return found


def new_engine(settings: Mapping[str, Any], stems: bool = False) -> Engine:
    voicing = Voicing(
        settings.get("shape"), settings.get("walk") == "thirds", settings.get("partials")
    )
    return Engine(
        rate=settings.get("rate", _settings.DEFAULT_RATE),
        polyphony=settings.get("polyphony", 256),
        seed=settings.get("seed"),
        stems=stems,
        voicing=voicing,
    )


def _plays_drums(instrument: Instrument) -> bool:
    return instrument._bank is not None or not any(
        note.transposes for timbre in instrument._timbres for note in timbre.notes
    )


def _program(database: Database, bank: int, program: int, drums: bool) -> Entry | None:
    """A missing variation falls back on the plain program, and a kit on the standard one."""
    places = {(h.bank, h.program): index for index, h in enumerate(database.headings)}
    wanted = [(DRUM_BANK, program), (DRUM_BANK, 0)] if drums else [(bank, program), (0, program)]
    return next((database.entry(places[place]) for place in wanted if place in places), None)
