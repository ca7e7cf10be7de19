"""Who plays what: the instrument for each channel and program, and the engine that sounds them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from instruments.errors import TimbrelError
from instruments.model import DRUM_BANK
from instruments.store.database import Database, Entry
from player.controls import CHANNELS, Control
from player.midi.performer import Performer, PerformerOptions
from player.midi.ringing import ring_seconds
from player.midi.state import DRUM_CHANNEL
from player.midi.tuning import load_tuning
from player.output.mix import Mix
from player.patch.patch import Patch
from player.synthesis.engine import Engine
from timbrel import _settings
from timbrel._instrument import Instrument, Named, general_midi, load, played_settings, timbres_of
from timbrel._programs import recorded_for

Assignment = Named | Mapping[int | None, Named] | None
"""One instrument or bank for all, or one for each channel from 1, with None for the rest."""

Choice = tuple[int, int, int, bool]  # channel, bank, program, drums
_PROGRAMS = 128


class _Role:
    """What a channel was given: one instrument, a bank, or nothing, which means General MIDI."""

    def __init__(self, instrument: Instrument | None, given: Mapping[str, Any]) -> None:
        self.bank = instrument._bank if instrument else None
        self.entry = instrument._entry if instrument and not self.bank else None
        self.settings = played_settings(self.entry, given) if self.entry else dict(given)
        self.places = _places(self.bank) if self.bank else {}
        self.patches: dict[tuple[int, int] | None, Patch] = {}

    @property
    def plays_drums(self) -> bool:
        return self.entry is None or not any(
            note.transposes for timbre in timbres_of(self.entry) for note in timbre.notes
        )

    def place(self, bank: int, program: int, drums: bool) -> tuple[int, int] | None:
        """A missing variation falls back on the plain program, and a kit on the standard one."""
        if self.entry is not None:
            return None
        if drums:
            return DRUM_BANK, program if (DRUM_BANK, program) in self.places else 0
        return bank if (bank, program) in self.places else 0, program

    def find(self, place: tuple[int, int] | None) -> Entry:
        if place is None:
            assert self.entry is not None
            return self.entry
        if self.bank is not None and place in self.places:
            return self.bank.entry(self.places[place])
        recorded = None if self.bank is not None or place[0] else recorded_for(place[1])
        return recorded or general_midi().entry(_places(general_midi())[place])


class Synth:
    """An engine and a performer, set up from an instrument choice and checked settings.

    An instrument's own settings hold only where it plays, and the given ones override them.
    Those of the whole output, as reverb is, come from the instrument given for all channels.
    `drums` says whether channel 10 plays a kit; `preload` is for engines that must never wait.
    """

    def __init__(
        self,
        assignment: Assignment,
        settings: Mapping[str, Any],
        *,
        stems: bool = False,
        drums: bool = True,
        preload: bool = False,
    ) -> None:
        given = assignment if isinstance(assignment, Mapping) else {None: assignment}
        for channel in given:
            if channel is not None and channel not in range(1, CHANNELS + 1):
                raise TimbrelError(f"a channel is 1 to {CHANNELS}, not {channel!r}")
        chosen = {key: load(named) for key, named in given.items() if named is not None}
        roles = {key: _Role(instrument, settings) for key, instrument in chosen.items()}
        self.files = [file for each in chosen.values() for file in each._files]  # its inputs
        self.files += [settings[name] for name in ("tuning", "kbm") if name in settings]
        usual = roles.pop(None, None) or _Role(None, settings)
        kit = usual if usual.plays_drums or not drums else _Role(None, settings)
        self._melodic = [roles.get(channel + 1, usual) for channel in range(CHANNELS)]
        self._kits = [roles.get(channel + 1, kit) for channel in range(CHANNELS)]
        self._preload = preload

        self.settings = settings = usual.settings
        self.sweeps = _settings.sweeps(self.settings)
        self.mix = Mix(settings.get("reverb", Mix.reverb), settings.get("gain", 0.0))
        self.engine = new_engine(settings, stems)
        self.options = PerformerOptions(
            channel_base=self._bases(self._melodic),
            drum_base=self._bases(self._kits),
            channel_sweeps={
                channel - 1: _settings.sweeps(role.settings)
                for channel, role in roles.items()
                if channel
            },
            legato=settings.get("legato", False),
            mpe=settings.get("mpe", False),
            tuning=load_tuning(settings.get("tuning"), settings.get("kbm"), settings.get("a4")),
            drums=drums and self._kits[DRUM_CHANNEL].plays_drums,
            ring_seconds=ring_seconds,
        )
        self.performer = Performer(self.engine, self.patch, self.options)

    def patch(self, channel: int, bank: int, program: int, drums: bool) -> Patch:
        """Once a choice has been loaded, this only looks it up."""
        role = (self._kits if drums else self._melodic)[channel]
        place = role.place(bank, program, drums)
        if place not in role.patches:
            timbres = timbres_of(role.find(place))
            role.patches[place] = self.engine.patch(timbres, preload=self._preload)
        return role.patches[place]

    def known_patch(self, channel: int, bank: int, program: int, drums: bool) -> Patch | None:
        """What `patch` would return, if it has nothing to read for that."""
        role = (self._kits if drums else self._melodic)[channel]
        return role.patches.get(role.place(bank, program, drums))

    def choices(self) -> list[Choice]:
        """One choice for each patch that any message could call for."""
        found: dict[tuple[_Role, object], Choice] = {}
        for drums, roles in ((False, self._melodic), (True, self._kits)):
            for role in dict.fromkeys(roles):
                for bank, program in (*role.places, *((0, n) for n in range(_PROGRAMS))):
                    choice = roles.index(role), bank, program, drums
                    found[role, role.place(bank, program, drums)] = choice
        return list(found.values())

    def load(
        self, choices: Iterable[Choice], progress: Callable[[float], None] | None = None
    ) -> None:
        wanted = list(choices)
        for done, choice in enumerate(wanted, 1):
            self.patch(*choice)
            if progress is not None:
                progress(done / len(wanted))

    def _bases(self, roles: list[_Role]) -> dict[int, dict[Control, float]]:
        return dict(enumerate(_settings.controls(role.settings) for role in roles))


def new_engine(settings: Mapping[str, Any], stems: bool = False) -> Engine:
    return Engine(
        rate=settings.get("rate", _settings.DEFAULT_RATE),
        polyphony=settings.get("polyphony", 256),
        seed=settings.get("seed"),
        stems=stems,
    )


def _places(database: Database) -> dict[tuple[int, int], int]:
    return {
        (heading.bank, heading.program): index
        for index, heading in enumerate(database.headings)
        if heading.program is not None
    }
