"""Finds how few takes will do for a sound whose colour changes with velocity or key.

The start of the sound is played at several places and compared. The tolerances are heuristic.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from instrument_builder.sources.take import Recording
from instruments.bands import erb_from_hz

PROBED_VELOCITIES = (10, 24, 40, 56, 72, 86, 100, 114, 127)
MOST_TAKES = 6  # for one zone
_TOLERANCE_DB, _KEY_TOLERANCE_DB = 1.5, 1.0  # over velocities and over keys; the errors add up
_FLOOR = 1e-6  # of the total power: a band under it is not heard
_ATTACK_SECONDS = 0.1
_ATTACK_WEIGHT = 0.3  # a difference in the attack's share of the power, against one in colour
_FRAME = 2048
_BLENDING_ROOT = 8  # the engine blends fourth roots of amplitudes


@dataclass(frozen=True)
class Probe:
    level_db: float
    shares: np.ndarray  # of the power: each band's, and last the attack's

    @classmethod
    def of(cls, recording: Recording, seconds: float) -> "Probe":
        length = round(seconds * recording.rate)
        samples = recording.samples[:, :length]
        hop = _FRAME // 2
        # No frame reaches past the cut, whose click would hide the treble of a dark sound.
        padded = np.pad(samples, ((0, 0), (hop, max(length, _FRAME) - samples.shape[1])))
        frames = np.lib.stride_tricks.sliding_window_view(padded, _FRAME, 1)[:, ::hop]
        window, weights = _analysis(recording.rate)
        spectra = np.fft.rfft(frames * window)
        bands = weights @ (spectra.real**2 + spectra.imag**2).sum(axis=(0, 1))
        power = (samples**2).mean(axis=0, dtype=float)
        total, attack = power.sum() + 1e-30, power[: round(_ATTACK_SECONDS * recording.rate)].sum()
        shares = np.append(bands / (bands.sum() + 1e-30), attack / total)
        return cls(float(10 * np.log10(total / length)), shares)

    def is_like(self, other: "Probe") -> bool:
        apart_db = float(_size_db(_decibels(self.shares) - _decibels(other.shares)))
        return max(apart_db, abs(self.level_db - other.level_db)) <= _KEY_TOLERANCE_DB


def follow_velocity(
    probe: Callable[[int], Probe],
    velocities: Sequence[int],
    usual: int,
    *,
    blends: bool,
    edges: Sequence[int] = (),
) -> tuple[list[int], dict[int, float]]:
    """Which of the rising `velocities` need a take, and the level at those that were probed.

    `usual` is chosen if one take will do. The sound may jump at the `edges`. Between two takes the
    player either `blends` or plays the nearer.
    """
    probes = {v: probe(v) for v in sorted({velocities[0], usual, velocities[-1], *edges})}
    chosen = [usual]
    if _error_db(probes, chosen, blends).max() > _TOLERANCE_DB:
        probes = {v: probes.get(v) or probe(v) for v in velocities}
        chosen = sorted({usual, *edges})  # or a small jump would become a long blend
    while (errors := _error_db(probes, chosen, blends)).max() > _TOLERANCE_DB:
        ranked = (list(probes)[index] for index in np.argsort(-errors))
        chosen = sorted([*chosen, next(v for v in ranked if v not in chosen)])
    while len(chosen) > 1:
        fewer = [[v for v in chosen if v != gone] for gone in chosen]
        error_db, best = min((_error_db(probes, each, blends).max(), each) for each in fewer)
        if error_db > _TOLERANCE_DB and len(chosen) <= MOST_TAKES:
            break
        chosen = best
    return chosen, {velocity: each.level_db for velocity, each in probes.items()}


def _error_db(probes: dict[int, Probe], chosen: list[int], blends: bool) -> np.ndarray:
    """At each velocity: by itself, or against the loudest, whichever is worse."""
    truth = np.array([each.shares for each in probes.values()])
    roots = np.array([probes[velocity].shares for velocity in chosen]) ** (1 / _BLENDING_ROOT)
    places = np.interp(list(probes), chosen, np.arange(len(chosen)))
    places = places if blends else places.round()
    weights = np.maximum(1 - np.abs(places[:, None] - np.arange(len(chosen))), 0)
    played = (weights @ roots) ** _BLENDING_ROOT
    played[:, :-1] /= played[:, :-1].sum(axis=1, keepdims=True) + 1e-30
    errors = _decibels(played) - _decibels(truth)
    return np.maximum(_size_db(errors), _size_db(errors - errors[-1]))


def _decibels(shares: np.ndarray) -> np.ndarray:
    floors = np.append(np.full(shares.shape[-1] - 1, _FLOOR), 0.01)
    return 10 * np.log10(shares + floors)


def _size_db(errors: np.ndarray) -> np.ndarray:
    colour_db = np.sqrt(np.mean(errors[..., :-1] ** 2, axis=-1))
    return np.maximum(colour_db, _ATTACK_WEIGHT * np.abs(errors[..., -1]))


@cache
def _analysis(rate: int) -> tuple[np.ndarray, np.ndarray]:
    """A window, and (band, bin) weights for triangular bands that lie two ERBs apart."""
    erbs = erb_from_hz(np.fft.rfftfreq(_FRAME, 1 / rate))
    weights = np.maximum(1 - np.abs(erbs - np.arange(2, 40, 2)[:, None]) / 2, 0)
    return np.hanning(_FRAME).astype(np.float32), weights
