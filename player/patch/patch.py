"""A timbre or a hybrid, laid out for the kernels. Notes are unpacked when they are first needed."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from instruments.model import Note, Stated, Timbre
from player.patch import records, tables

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
        self._zoned = any(note.zone for note in timbre.notes)
        for index, twin in _twins(timbre.notes).items():
            self._notes[index]["twin"] = self._notes.ctypes.data + twin * records.NOTE.itemsize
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

    def record(self) -> tuple[float, ...]:
        arrays = (self._notes, self._layers, self._places)
        places = [number for array in arrays for number in (array.ctypes.data, len(array))]
        return (*places, self._zoned, self.timbre.formant_share)

    def load_all(self) -> None:
        self._load(range(len(self._notes)))

    def require(self, key: int, low: float, high: float) -> None:
        """Load every note that a voice on `key` can draw on between two pitches."""
        if self._zoned:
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

    def __repr__(self) -> str:
        return f"Patch({'+'.join(part.timbre.name for part in self.parts)})"


def _twins(notes: Sequence[Note]) -> dict[int, int]:
    """Two notes that share a zone but not a velocity are its layers, not its round robins."""
    sharing = defaultdict(list)
    for index, note in enumerate(notes):
        if note.zone and Stated.VELOCITY in note.stated:
            sharing[note.zone].append(index)
    couples = [each for each in sharing.values() if len(each) == 2]
    pairs = [(a, b) for a, b in couples if notes[a].velocity != notes[b].velocity]
    return dict(pairs) | {b: a for a, b in pairs}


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
