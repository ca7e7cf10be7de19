"""Who plays what: the instrument for each channel and program, and the engine that sounds them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from instruments.errors import TimbrelError
from instruments.store.database import Entry
from player.controls import CHANNELS, MOST_CHANNELS, Control
from player.midi import banks
from player.midi.drums import KeyMap
from player.midi.performer import Performer, PerformerOptions
from player.midi.ringing import joining, ring_seconds
from player.midi.tuning import load_tuning
from player.output.mix import Mix
from player.patch.patch import Patch
from player.synthesis.engine import Engine
from timbrel import _settings
from timbrel._instrument import Named, general_midi, load, timbres_of
from timbrel._roles import Role, places

Assignment = Named | Mapping[int | None, Named] | None
"""One instrument or bank for all, or one for each channel from 1, with None for the rest."""

Choice = tuple[int, int, int, bool]  # channel, bank, program, drums
_PROGRAMS = 128


class Synth:
    """An engine and a performer, set up from an instrument choice and checked settings.

    An instrument's own settings hold only where it plays, and the given ones override them.
    Those of the whole output, as reverb is, come from the instrument given for all channels.
    `drums` says whether channel 10 plays a kit; `preload` is for engines that must never wait.
    Channels can be given instruments, and have stems, on as many ports as `ports`.
    """

    def __init__(
        self,
        assignment: Assignment,
        settings: Mapping[str, Any],
        *,
        stems: bool = False,
        ports: int = 1,
        drums: bool = True,
        preload: bool = False,
    ) -> None:
        given = assignment if isinstance(assignment, Mapping) else {None: assignment}
        count = min(CHANNELS * ports, MOST_CHANNELS)
        for channel in given:
            if channel is not None and channel not in range(1, count + 1):
                raise TimbrelError(f"a channel is 1 to {count}, not {channel!r}")
        chosen = {key: load(named) for key, named in given.items() if named is not None}
        roles = {key: Role(instrument, settings) for key, instrument in chosen.items()}
        self.files = [file for each in chosen.values() for file in each._files]  # its inputs
        self.files += [settings[name] for name in ("tuning", "kbm") if name in settings]
        usual = roles.pop(None, None) or Role(None, settings)
        kit = usual if usual.plays_drums or not drums else Role(None, settings)
        self._melodic = [roles.get(channel + 1, usual) for channel in range(MOST_CHANNELS)]
        self._kits = [roles.get(channel + 1, kit) for channel in range(MOST_CHANNELS)]
        self._preload, self._given_db = preload, settings.get("gain", 0.0)

        self.settings = settings = usual.settings
        self.sweeps = _settings.sweeps(self.settings)
        self.mix = Mix(
            settings.get("reverb", Mix.reverb),
            settings.get("gain", 0.0),
            settings.get("chorus", Mix.chorus),
        )
        self.engine = new_engine(settings, stems, ports)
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
            transpose=settings.get("transpose", 0.0),
            drums=drums,
            pitched_channels={c for c, role in enumerate(self._kits) if not role.plays_drums},
            kit_channels={
                c for c, role in enumerate(self._melodic) if role.entry and role.plays_drums
            },
            ring_seconds=ring_seconds,
            joining=joining,
        )
        self.performer = Performer(self.engine, self.patch, self.options)

    def aim_at(self, loudness: float | None) -> None:
        """Have a render brought to so many LUFS. An instrument's saved gain gives way to that."""
        if loudness is not None:
            lufs = _settings.number("loudness", loudness, -60, -5)
            self.mix = replace(self.mix, loudness_lufs=lufs, gain_db=self._given_db)

    def role(self, channel: int, drums: bool) -> Role:
        return (self._kits if drums else self._melodic)[channel]

    def patch(self, channel: int, bank: int, program: int, drums: bool) -> Patch | KeyMap:
        """Once a choice has been loaded, this only looks it up."""
        role = self.role(channel, drums)
        return role.sound(role.select(bank, program, drums), self._patch_of)

    def known_patch(
        self, channel: int, bank: int, program: int, drums: bool
    ) -> Patch | KeyMap | None:
        """What `patch` would return, if it has nothing to read for that."""
        role = self.role(channel, drums)
        return role.sounds.get(role.select(bank, program, drums))

    def choices(self) -> list[Choice]:
        """Choices that between them call for every instrument that any message could."""
        found: dict[tuple[Role, object], Choice] = {}
        for drums, roles in ((False, self._melodic), (True, self._kits)):
            for role in dict.fromkeys(roles):
                numbers = {0, banks.xg_bank(banks.XG_EFFECTS)}
                for database in () if role.entry else filter(None, (role.bank, general_midi())):
                    numbers |= {bank for bank, _ in places(database) if bank < _PROGRAMS}
                for bank, program in product((0,) if drums else numbers, range(_PROGRAMS)):
                    choice = roles.index(role), bank, program, drums
                    found[role, role.select(bank, program, drums)] = choice
        return list(found.values())

    def load(
        self, choices: Iterable[Choice], progress: Callable[[float], None] | None = None
    ) -> None:
        wanted = list(choices)
        for done, choice in enumerate(wanted, 1):
            self.patch(*choice)
            if progress is not None:
                progress(done / len(wanted))

    def _patch_of(self, entry: Entry) -> Patch:
        return self.engine.patch(timbres_of(entry), preload=self._preload)

    def _bases(self, roles: list[Role]) -> dict[int, dict[Control, float]]:
        bases = {role: _settings.controls(role.settings) for role in set(roles)}
        return {channel: bases[role] for channel, role in enumerate(roles)}


def new_engine(settings: Mapping[str, Any], stems: bool = False, ports: int = 1) -> Engine:
    return Engine(
        rate=settings.get("rate", _settings.DEFAULT_RATE),
        polyphony=settings.get("polyphony", 256),
        seed=settings.get("seed"),
        stems=stems,
        ports=ports,
    )
