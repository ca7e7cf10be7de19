"""Which takes deserve a listen. The thresholds are heuristics, set so that few good takes show."""

import statistics
from collections.abc import Callable, Iterator, Sequence

from instruments.model import Note, Stated, Timbre
from instruments.pitch import pitch_from_hz

_NEIGHBOURS = 6
_FEWEST_NEIGHBOURS = 3
_NOISIER_DB, _AUDIBLE_NOISE_DB = 14.0, -20.0
_QUIETER_DB = 15.0
_SHORTER = 4.0
_SLOWER, _SLOW_SECONDS = 5.0, 0.5
_STRAY_SEMITONES = 9.0  # beyond the nearest other take, and three times the usual step
_OUT_OF_TUNE_CENTS = 40


def doubts(timbre: Timbre) -> dict[Note, list[str]]:
    """For each note, the ways in which it is unlike the nearest takes of its layer."""
    layers: dict[int, list[Note]] = {}
    for note in timbre.notes:
        if note.transposes and Stated.ZONE not in note.stated:  # an author has heard the others
            layers.setdefault(note.velocity, []).append(note)
    found = {note: ["modelled poorly"] if note.poor else [] for note in timbre.notes}
    for layer in layers.values():
        layer.sort(key=lambda note: note.pitch)
        for index, note in enumerate(layer):
            around = layer[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
            around.sort(key=lambda other: (other is note, abs(other.pitch - note.pitch)))
            if len(neighbours := around[:-1][:_NEIGHBOURS]) >= _FEWEST_NEIGHBOURS:
                found[note] += _differences(note, neighbours)
    return found


def _differences(note: Note, neighbours: Sequence[Note]) -> Iterator[str]:
    def usual(measure: Callable[[Note], float]) -> float:
        return statistics.median(map(measure, neighbours))

    if note.residual_db > max(usual(lambda n: n.residual_db) + _NOISIER_DB, _AUDIBLE_NOISE_DB):
        yield "much noisier than its neighbours"
    quiet = note.recorded_db < usual(lambda n: n.recorded_db) - _QUIETER_DB
    if quiet and Stated.LEVEL not in note.stated:
        yield "recorded much more quietly than its neighbours"
    marks = note.landmarks
    if marks.sustain_end_seconds < usual(lambda n: n.landmarks.sustain_end_seconds) / _SHORTER:
        yield "much shorter than its neighbours"
    slow_seconds = max(_SLOWER * usual(lambda n: n.landmarks.attack_seconds), _SLOW_SECONDS)
    if marks.attack_seconds > slow_seconds:
        yield "starts much more slowly than its neighbours"
    if Stated.PITCH in note.stated:
        return
    pitches = sorted(other.pitch for other in neighbours)
    step = (pitches[-1] - pitches[0]) / (len(pitches) - 1)
    if abs(note.pitch - neighbours[0].pitch) > max(_STRAY_SEMITONES, 3 * step):
        yield "far from every other take, so perhaps in the wrong octave"
    in_tune = all(abs(_cents(other)) < _OUT_OF_TUNE_CENTS / 2 for other in neighbours)
    if in_tune and abs(_cents(note)) > _OUT_OF_TUNE_CENTS:
        yield "played between two keys"


def _cents(note: Note) -> float:
    pitch = pitch_from_hz(note.frequency_hz)
    return 100 * (pitch - round(pitch))
