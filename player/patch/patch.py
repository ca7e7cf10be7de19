"""A timbre or a hybrid, laid out for the kernels. Notes are unpacked when they are first needed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from instruments.model import Note, Stated, Timbre
from instruments.response import Rank
from player.patch import records, speech, tables
from player.patch.ranks import RankChart, rank_of

SAME_PITCH = 0.3  # semitones: takes this close are repeats of one note
BORROWED_SEMITONES = 2.5  # a layer borrows others' notes that lie this far outside its own range


class TimbreTables:
    """One timbre's records and tables. Patches that share the timbre share this."""

    def __init__(self, timbre: Timbre, hop_seconds: float) -> None:
        self.timbre = timbre
        self._hop_seconds = hop_seconds
        self._tables: dict[int, list[np.ndarray]] = {}
        self._notes = np.zeros(len(timbre.notes), records.NOTE)
        for note, into in zip(timbre.notes, self._notes, strict=True):
            tables.describe(note, into)
        self._notes["played_attack"] = self._notes["attack"].clip(0, timbre.longest_attack_seconds)
        self._notes["speech_limits"] = speech.attack_limits(timbre.notes)
        self.plays_lines = speech.plays_lines(timbre.notes)
        self.zoned = any(note.zone for note in timbre.notes)
        for softer, louder in _steps(timbre.notes):
            self._notes[softer]["louder"] = self._notes.ctypes.data + louder * records.NOTE_BYTES
            self._notes[louder]["softer"] = self._notes.ctypes.data + softer * records.NOTE_BYTES
        self._pitches = self._notes["pitch"].copy()
        layers = _layers(timbre.notes)
        self._members = [np.array(members) for members in layers.values()]
        groups = np.concatenate([_groups(self._pitches[members]) for members in self._members])
        self._places = np.array(
            list(zip(np.concatenate(self._members), groups, strict=True)), records.PLACE
        )
        counts = [len(members) for members in self._members]
        firsts = np.cumsum(counts) - counts
        self._layers = np.array(list(zip(layers, firsts, counts, strict=True)), records.LAYER)
        self._covered = (np.inf, -np.inf)
        self._keys: set[int] = set()
        self._on_demand = True
        # Voices play an authored timbre through its ranks, each of which has tables of its own.
        self.ranks = {rank: TimbreTables(own, hop_seconds) for rank, own in _ranks(timbre).items()}
        self.chart = RankChart(timbre) if self.ranks else None

    def record(self) -> tuple[float, ...]:
        arrays = (self._notes, self._layers, self._places)
        places = [number for array in arrays for number in (array.ctypes.data, len(array))]
        return (*places, self.zoned, self.timbre.formant_share)

    def load_all(self) -> int:
        """Returns the bytes of its tables. From now on nothing is loaded on demand."""
        if self.ranks:
            return sum(rank.load_all() for rank in self.ranks.values())
        self._on_demand = False
        self._load(range(len(self._notes)))
        return sum(table.nbytes for each in self._tables.values() for table in each)

    def withdraw(self) -> None:
        """Once no voice sounds it: hide its notes from the kernels, until they are loaded again."""
        self._notes["frames"] = 0
        for rank in self.ranks.values():
            rank.withdraw()

    def unload(self) -> None:
        """After `withdraw`, on any thread."""
        while self._tables:  # a note at a time, since freeing memory holds the interpreter
            self._tables.popitem()
        for rank in self.ranks.values():
            rank.unload()

    def require(self, key: int, low: float, high: float) -> None:
        """Load every note that a voice on `key` can draw on between two pitches."""
        if not self._on_demand:
            return
        if self.zoned:
            if key not in self._keys:
                self._keys.add(key)
                zones = self._notes["zone"]
                away = np.maximum(np.maximum(zones[:, 0] - key, key - zones[:, 1]), 0)
                self._load(np.flatnonzero(away == away.min()))
        elif low < self._covered[0] or high > self._covered[1]:
            low, high = self._covered = min(low, self._covered[0]), max(high, self._covered[1])
            for members in self._members:
                pitches = self._pitches[members]
                first = pitches[max(int(np.searchsorted(pitches, low - SAME_PITCH)) - 1, 0)]
                last = pitches[
                    min(int(np.searchsorted(pitches, high + SAME_PITCH)), len(pitches) - 1)
                ]
                self._load(
                    members[(pitches >= first - SAME_PITCH) & (pitches <= last + SAME_PITCH)]
                )

    def _load(self, indices: Sequence[int] | np.ndarray) -> None:
        for index in indices:
            if index not in self._tables:
                note = self.timbre.notes[index]
                self._tables[index] = tables.load(note, self._notes[index], self._hop_seconds)


class Patch:
    """What a channel plays: one timbre, or up to four as a hybrid."""

    def __init__(self, parts: Sequence[TimbreTables]) -> None:
        self.parts = tuple(parts)
        self._records = np.array([part.record() for part in parts], records.TIMBRE)
        self.address = self._records.ctypes.data
        self.charts = [part.chart for part in parts if part.chart]
        self.chart = self.charts[0] if self.charts and len(parts) == 1 else None
        self.controllers = self.chart.controllers if self.chart else frozenset()  # that it follows
        self._narrowed: dict[tuple[Rank | None, ...], Patch] = {}

    @property
    def addresses(self) -> list[int]:
        """All by which a voice of it may be known."""
        return [patch.address for patch in (self, *self._narrowed.values())]

    def of_ranks(self, *ranks: Rank | None) -> "Patch":
        """With one rank in the place of each part that has ranks."""
        if ranks not in self._narrowed:
            pairs = zip(self.parts, ranks, strict=True)
            self._narrowed[ranks] = Patch([p.ranks[rank] if rank else p for p, rank in pairs])
        return self._narrowed[ranks]

    def __repr__(self) -> str:
        return f"Patch({'+'.join(part.timbre.name for part in self.parts)})"


def _ranks(timbre: Timbre) -> dict[Rank, Timbre]:
    """Each as a plain timbre with its round robins in order; none if the timbre is plain itself."""
    ranks: dict[Rank, list[Note]] = defaultdict(list)
    for note in sorted(timbre.notes + timbre.companions, key=_turn):
        ranks[rank_of(note)].append(note)
    if not timbre.chokes and ranks == {Rank(): list(timbre.notes)}:
        return {}
    return {
        rank: replace(timbre, notes=tuple(map(_unranked, notes)), companions=(), chokes=())
        for rank, notes in ranks.items()
    }


def _turn(note: Note) -> int:
    return note.response.turn if note.response else 0


def _unranked(note: Note) -> Note:
    return replace(note, response=note.response and replace(note.response, rank=Rank()))


def _steps(notes: Sequence[Note]) -> list[tuple[int, int]]:
    """Each take of a zone's sound, with the take of that sound at the next velocity.

    Without a response to tell, two notes of one zone are such takes, and more are round robins.
    """
    sharing = defaultdict(list)
    for index, note in sorted(enumerate(notes), key=lambda each: each[1].velocity):
        if note.zone and Stated.VELOCITY in note.stated:
            sharing[note.zone, note.response and note.response.turn].append(index)
    return [
        (softer, louder)
        for (_, turn), takes in sharing.items()
        if turn is not None or len(takes) == 2
        for softer, louder in pairwise(takes)
        if notes[softer].velocity < notes[louder].velocity
    ]


def _layers(notes: Sequence[Note]) -> dict[int, list[int]]:
    """The notes of each velocity, by rising pitch, with others' notes where it has none near."""
    velocities = sorted({note.velocity for note in notes})
    layers = {}
    for velocity in velocities:
        members = [i for i, note in enumerate(notes) if note.velocity == velocity]
        for other in sorted(velocities, key=lambda v: abs(v - velocity))[1:]:
            own = np.array([notes[i].pitch for i in members])
            members += [
                i
                for i, note in enumerate(notes)
                if note.velocity == other and _uncovered(note.pitch, own)
            ]
        layers[velocity] = sorted(members, key=lambda i: notes[i].pitch)
    return layers


def _uncovered(pitch: float, own: np.ndarray) -> bool:
    inside = own.min() < pitch < own.max()
    return bool(np.abs(own - pitch).min() > BORROWED_SEMITONES * (3 if inside else 1))


def _groups(pitches: np.ndarray) -> list[int]:
    groups, first = [], 0
    for index, pitch in enumerate(pitches):
        if pitch - pitches[first] > SAME_PITCH:
            first = index
        groups.append(first)
    return groups
