"""Chooses how partials are matched between notes, by leaving notes out and predicting them."""

from collections.abc import Sequence

import numpy as np

from instruments.bands import erb_from_hz
from instruments.model import Note

SHARES = np.array([0.2, 0.35, 0.5, 0.65, 0.8])
USUAL_SHARE = 0.5
MOST_NOTES = 24
NEAREST, FARTHEST = 1.5, 13.0  # semitones to a neighbour that can stand in


def choose_formant_share(notes: Sequence[Note]) -> float:
    """0 would match by harmonic number alone, as suits a clarinet; 1 by frequency, for a voice."""
    velocities = [note.velocity for note in notes if note.transposes]
    if len(velocities) < 2:
        return 0.0
    usual = max(set(velocities), key=velocities.count)
    chosen = [note for note in notes if note.transposes and note.velocity == usual]
    chosen = chosen[:: 1 + len(chosen) // MOST_NOTES]
    roots = [_roots(note) for note in chosen]
    errors = []
    for note, truth in zip(chosen, roots, strict=True):
        sides = [
            [
                (abs(other.pitch - note.pitch), index)
                for index, other in enumerate(chosen)
                if NEAREST < side * (other.pitch - note.pitch) < FARTHEST
            ]
            for side in (-1, 1)
        ]
        near = [min(side) for side in sides if side]
        if near and len(truth):
            numbers = np.arange(1, len(truth) + 1)
            by_number, by_frequency = (
                sum(
                    _at(roots[i], numbers * (note.frequency_hz / chosen[i].frequency_hz) ** power)
                    / distance
                    for distance, i in near
                )
                for power in (0, 1)
            )
            guesses = np.outer(1 - SHARES, by_number) + np.outer(SHARES, by_frequency)
            misses = _bands_db(guesses, note.frequency_hz) - _bands_db(
                truth[None], note.frequency_hz
            )
            errors.append(np.sqrt(np.mean(misses**2, axis=1)))
    return float(SHARES[np.mean(errors, axis=0).argmin()]) if len(errors) > 1 else USUAL_SHARE


def _roots(note: Note) -> np.ndarray:
    """The fourth roots of the harmonics' mean amplitudes, as the player blends them."""
    partials = note.sound().partials
    levels = partials.levels_db.dense()[: partials.harmonics, ::4].astype(np.float32)
    power = np.mean(10 ** (levels / 10), axis=1)
    return (power / (power.sum() + 1e-30)) ** 0.125


def _at(roots: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return np.interp(numbers, np.arange(1, len(roots) + 2), np.append(roots, 0))


def _bands_db(roots: np.ndarray, frequency_hz: float) -> np.ndarray:
    erbs = erb_from_hz(np.arange(1, roots.shape[1] + 1) * frequency_hz)
    weights = np.maximum(0, 1 - np.abs(erbs[:, None] - np.arange(2, 40)) / 1.5)
    power = roots**8
    return 10 * np.log10(power @ weights / (power.sum(axis=1, keepdims=True) + 1e-30) + 1e-6)
