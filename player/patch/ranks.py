"""Which of an authored timbre's ranks a stroke sounds, how loudly, and what it chokes."""

from collections.abc import Mapping

import numpy as np

from instruments.model import Note, Timbre
from instruments.response import SILENT_DB, Choke, Rank

Controllers = Mapping[int, int]  # the MIDI controllers that have been moved
MOST_AT_ONCE = 64
_USUAL = Rank()
_KEY_MISS = 1000  # a key outside a zone is further than any velocity


def rank_of(note: Note) -> Rank:
    return note.response.rank if note.response else _USUAL


def is_open(rank: Rank, controllers: Controllers) -> bool:
    """Whether a note starts. One that is only faded out does, since it may be faded in."""
    return _gain_db(rank, controllers, latches=True) > SILENT_DB


def fader_gain(rank: Rank, controllers: Controllers) -> float:
    gain_db = min(_gain_db(rank, controllers, latches=False), 60.0)
    return 10 ** (gain_db / 20) if gain_db > SILENT_DB else 0.0


def _gain_db(rank: Rank, controllers: Controllers, *, latches: bool) -> float:
    return sum(
        float(fader.taper.gains_db[controllers.get(fader.controller, fader.rest)])
        for fader in rank.faders
        if fader.latches == latches
    )


class RankChart:
    """The zones of a timbre's ranks and chokes."""

    def __init__(self, timbre: Timbre) -> None:
        self._notes = timbre.notes + timbre.companions
        self._chokes = timbre.chokes
        self._ranks = [rank_of(note) for note in self._notes]
        self._zones = np.array([_ends(note) for note in self._notes]).T
        self._choke_zones = np.array([_ends(choke) for choke in self._chokes]).reshape(-1, 4).T
        self._transposes = np.array([note.transposes for note in self._notes])
        self._pressed = np.array([not rank.on_release for rank in self._ranks])
        self._usual = np.arange(len(self._notes)) < len(timbre.notes)
        ranks = {*self._ranks, *(choke.rank for choke in self._chokes)}
        self.controllers = frozenset(fader.controller for rank in ranks for fader in rank.faders)
        self.acts_on_release = any(rank.on_release for rank in ranks)

    def pressed(self, key: int, velocity: float, controllers: Controllers) -> list[Rank]:
        """A stroke that lies in no zone sounds the ranks of the nearest."""
        misses = _misses(self._zones, key, velocity)
        found = self._pressed & (misses == 0)
        if not found.any():
            found = self._nearest(misses, self._usual & self._pressed)
        return self._open(found, controllers)

    def released(self, key: int, velocity: float, controllers: Controllers) -> list[Rank]:
        return self._open(~self._pressed & (_misses(self._zones, key, velocity) == 0), controllers)

    def loudest(self, key: int, velocity: float) -> Rank:
        """With the controllers at rest. It stands for the timbre in a hybrid's one voice."""

        def level_db(index: int) -> float:
            note = self._notes[index]
            if note.response is None:
                return note.level_db
            tapered = note.response.by_velocity.gains_db
            change_db = tapered[min(round(velocity), 127)] - tapered[note.velocity]
            return note.level_db + change_db + note.response.by_key.gains_db[min(max(key, 0), 127)]

        found = self._nearest(_misses(self._zones, key, velocity), self._usual)
        return self._ranks[max(np.flatnonzero(found).tolist(), key=level_db, default=0)]

    def choked(
        self, key: int, velocity: float, controllers: Controllers, *, on_release: bool
    ) -> set[int]:
        if not self._chokes:
            return set()
        inside = np.flatnonzero(_misses(self._choke_zones, key, velocity) == 0)
        return {
            choke.group
            for choke in map(self._chokes.__getitem__, inside)
            if choke.rank.on_release == on_release and is_open(choke.rank, controllers)
        }

    def _nearest(self, misses: np.ndarray, among: np.ndarray) -> np.ndarray:
        among = among & (self._transposes | (misses < _KEY_MISS))
        return among & (misses == misses[among].min()) if among.any() else among

    def _open(self, found: np.ndarray, controllers: Controllers) -> list[Rank]:
        ranks = dict.fromkeys(self._ranks[index] for index in np.flatnonzero(found))
        return [rank for rank in ranks if is_open(rank, controllers)][:MOST_AT_ONCE]


def _ends(placed: Note | Choke) -> tuple[int, int, int, int]:
    zone = placed.zone
    if zone is None:
        return 0, 127, 0, 127
    return zone.low_key, zone.high_key, zone.low_velocity, zone.high_velocity


def _misses(zones: np.ndarray, key: int, velocity: float) -> np.ndarray:
    whole = min(max(round(velocity), 1), 127)
    keys = np.maximum(np.maximum(zones[0] - key, key - zones[1]), 0)
    return _KEY_MISS * keys + np.maximum(np.maximum(zones[2] - whole, whole - zones[3]), 0)
