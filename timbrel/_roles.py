"""What a channel was given to play, and which of its sounds a bank and a program come to."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from instruments.model import DRUM_BANK
from instruments.store.database import Database, Entry
from player.midi import banks, drums
from player.midi.drums import Drum, KeyMap
from player.patch.patch import Patch
from timbrel._instrument import Instrument, general_midi, played_settings, timbres_of
from timbrel._programs import recorded_for

_FIRST_GS_KEY = 25  # a kit with lower keys is laid out as XG is already


@dataclass(frozen=True)
class Place:
    """An instrument of a bank, found without reading it."""

    database: Database
    bank: int
    program: int

    def entry(self) -> Entry:
        return self.database.entry(places(self.database)[self.bank, self.program])


@dataclass(frozen=True)
class Kit:
    place: Place
    bank: int  # which says how its keys are laid out


@dataclass(frozen=True)
class SoundEffects:
    """Sounds of the effects kit: one across the keys, one of XG's kits, or neither, for silence."""

    key: int | None = None
    xg_kit: int | None = None


Selection = Place | Kit | SoundEffects | None  # None is the one instrument that a channel was given


class Role:
    """One instrument, a bank, or nothing, which means General MIDI."""

    def __init__(self, instrument: Instrument | None, given: Mapping[str, Any]) -> None:
        self.bank = instrument._bank if instrument else None
        self.entry = instrument._entry if instrument and not self.bank else None
        self.settings = played_settings(self.entry, given) if self.entry else dict(given)
        self.sounds: dict[Selection, Patch | KeyMap] = {}
        self._selections: dict[tuple[int, int, bool], Selection] = {}

    @functools.cached_property
    def plays_drums(self) -> bool:
        return self.entry is None or not any(
            note.transposes for timbre in timbres_of(self.entry) for note in timbre.notes
        )

    def select(self, bank: int, program: int, is_drums: bool) -> Selection:
        """It reads no instrument. The user's own bank, fallbacks and all, comes before ours."""
        if self.entry is not None:
            return None
        if (bank, program, is_drums) not in self._selections:
            choose = self._select_kit if is_drums else self._select_program
            self._selections[bank, program, is_drums] = choose(bank, program)
        return self._selections[bank, program, is_drums]

    def find(self, place: Place | None) -> Entry:
        if place is None:
            assert self.entry is not None
            return self.entry
        stands_in = self.bank is None and not place.bank
        return (recorded_for(place.program) if stands_in else None) or place.entry()

    def sound(self, selection: Selection, patch_of: Callable[[Entry], Patch]) -> Patch | KeyMap:
        """Once a selection has been read, this only looks it up."""
        if selection not in self.sounds:
            if isinstance(selection, Kit | SoundEffects):
                self.sounds[selection] = self._key_map(selection, patch_of)
            else:
                self.sounds[selection] = patch_of(self.find(selection))
        return self.sounds[selection]

    def _select_program(self, bank: int, program: int) -> Selection:
        variations = banks.gs_variations(bank, program)
        exact = (banks.number_in_font(bank), program)
        if self.bank and self.bank is not general_midi() and exact in places(self.bank):
            return Place(self.bank, *exact)
        found = self._first([(each, program) for each in variations])
        return found or SoundEffects(banks.effect_key(bank, program))

    def _select_kit(self, bank: int, program: int) -> Selection:
        if bank == banks.xg_bank(banks.XG_EFFECT_KITS):
            return SoundEffects(xg_kit=program)
        found = self._kit(program)
        return SoundEffects() if found is None else Kit(found, bank)

    def _kit(self, program: int) -> Place | None:
        return self._first([(DRUM_BANK, each) for each in banks.kit_programs(program)])

    def _first(self, wanted: list[tuple[int, int]]) -> Place | None:
        for database in filter(None, (self.bank, general_midi())):
            for each in wanted:
                if each in places(database):
                    return Place(database, *each)
        return None

    def _key_map(self, selection: Kit | SoundEffects, patch_of: Callable[[Entry], Patch]) -> KeyMap:
        chosen = selection.place if isinstance(selection, Kit) else None
        own = _keys_of(chosen)
        layout: Mapping[int, Drum] = {}
        if isinstance(selection, SoundEffects):
            if selection.key is not None:
                layout = drums.effect_layout(selection.key)
            elif selection.xg_kit is not None:
                layout = drums.xg_effects_layout(selection.xg_kit)
        elif min(own, default=0) >= _FIRST_GS_KEY:
            layout = drums.layout(selection.bank, selection.place.program)
            layout = {k: drum for k, drum in layout.items() if selection.bank or k not in own}
        found = {key: Drum(patch_of(place.entry()), key) for key, place in own.items()}
        kits = {kit: _keys_of(self._kit(kit)) for kit in {d.kit for d in layout.values()} - {None}}
        for key, drum in layout.items():
            place = kits.get(drum.kit, own).get(drum.key)
            if place is not None:
                found[key] = drum._replace(kit=patch_of(place.entry()))
        otherwise = None if chosen is None else patch_of(chosen.entry())
        patches = filter(None, (otherwise, *(drum.kit for drum in found.values())))
        parts = dict.fromkeys(part for patch in patches for part in patch.parts)
        return KeyMap(found, otherwise, tuple(parts))


@functools.lru_cache(8)
def places(database: Database) -> dict[tuple[int, int], int]:
    return {
        (heading.bank, heading.program): index
        for index, heading in enumerate(database.headings)
        if heading.program is not None
    }


def _keys_of(kit: Place | None) -> dict[int, Place]:
    """Where each key's drum is. A bundled kit holds only what differs from the standard one."""
    if kit is None:
        return {}
    layers = [kit]
    if kit.database is general_midi() and kit.program != banks.EFFECTS_KIT:
        layers.insert(0, Place(kit.database, DRUM_BANK, banks.STANDARD_KIT))
    return {
        key: place
        for place in layers
        for timbre in timbres_of(place.entry())
        for note in timbre.notes
        if note.zone
        for key in range(note.zone.low_key, note.zone.high_key + 1)
    }
