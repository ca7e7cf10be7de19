"""Reduces tracks to templates and drifts, and measures as walks the wander that this removed."""

import numpy as np

from instrument_builder.analysis.partials.tracks import Tracks
from instrument_builder.analysis.signals import moving_mean
from instrument_builder.quality import Quality
from instrument_builder.reduction.audibility import FAINTEST_SHARE, Audibility
from instrument_builder.reduction.methods import Method
from instrument_builder.reduction.segments import fit_segments
from instruments.levels import decibels
from instruments.model import Partials
from instruments.store.codec import UNIT_RATIO, UNIT_TREMOLO, UNIT_TURNS

# A partial's share is its power over that of all that masks it.
FLOOR_SHARE = 3e-4  # nothing under this is followed
PHASE_AGEING = 0.5  # phases shape the attack most, so their tolerance grows faster with time
FADED = 4e-9
NOISY_SLACK = 0.3
PHASE_LAW = 0.1  # masking hides a partial's phase sooner than its level
LOOSEST_DB = 30.0
WALKED_SHARE = 0.6  # of the pitch's fast movement; the noise beside a partial gives it the rest
WALKED_LEVEL_SHARE = 0.3  # likewise of the level's
WALKED_PHASE_SHARE = 1.4  # of the phase's error: a slow walk starts at rest, and falls short of it
LAG_SECONDS = 0.015  # a walk moves as far in this time as the partial did
SLOW_SECONDS = 0.2  # slower movement is the envelope, not wander
WIDEST_HZ = 60.0
DEEPEST_WALK_DB = 5.0
DEEPEST_WALK_TURNS = 0.25


def reduce_partials(
    tracks: Tracks,
    harmonics: int,
    frequency_hz: float,
    vibrato: np.ndarray,
    audibility: Audibility,
    quality: Quality,
    method: Method,
) -> Partials:
    times = audibility.times
    masked = audibility.masking_at(tracks.ratios * frequency_hz).transpose(0, 2, 1)
    power = tracks.levels.transpose(0, 2, 1).astype(np.float32, "C") ** 2
    kept = _audible(power, masked, harmonics)
    harmonics = int(kept[:harmonics].sum())
    kept = np.flatnonzero(kept)
    # The player drops free partials from the end of the list as they die.
    silence = np.argmax(power.max(axis=0)[kept[harmonics:], ::-1] > FADED, axis=1)
    kept[harmonics:] = kept[harmonics:][np.argsort(silence, kind="stable")]
    power, masked = power[:, kept], masked[:, kept]
    turns = tracks.turns.transpose(0, 2, 1)[:, kept]
    frames = len(times)

    power = np.maximum(power, masked * FLOOR_SHARE)
    levels = decibels(power)
    share = np.minimum(power / masked, 1)
    hidden = -np.log(share)  # powers are quicker by way of it
    own_slack = np.where(kept < harmonics, 1, quality.free_slack).astype("f")
    slack = audibility.slack * own_slack[:, None]
    tolerance = np.exp(quality.law * hidden) * (quality.level_db * slack)
    # A noisy partial's flicker is made anew by its walk, so its template may be looser.
    tolerance *= 1 + NOISY_SLACK * tracks.noise_share[kept, None]
    tolerance = np.minimum(tolerance, LOOSEST_DB)
    tremolo = np.zeros((2, len(kept)))
    if vibrato.any():
        tremolo = _tremolo(levels, 1 / tolerance**2, vibrato)
        levels -= tremolo[0, :, None] * vibrato.real + tremolo[1, :, None] * vibrato.imag
    rows = levels.reshape(-1, frames)
    templates = method(rows, tolerance.reshape(-1, frames), times)

    ratios, turns = _rounded(tracks.ratios[kept], turns, times, frequency_hz)
    slack = slack * (quality.phase_turns * (1 + times) ** PHASE_AGEING).astype("f")
    loose = np.exp((quality.law + PHASE_LAW) * hidden) * slack
    drift = fit_segments(turns.reshape(-1, frames), loose.reshape(-1, frames), UNIT_TURNS)

    weights = share * (
        np.gradient(times) / audibility.slack**2 * (times > min(0.05, times[-1] / 2))
    )
    walk_db, walk_turns, walk_hz = _walks(
        (levels, templates.dense().reshape(levels.shape)),
        (turns, drift.dense().reshape(turns.shape)),
        weights,
        times,
    )
    walk_hz = np.maximum(walk_hz, np.minimum(tracks.width_hz * tracks.noise_share, WIDEST_HZ)[kept])
    return Partials(harmonics, ratios, templates, drift, tremolo, walk_db, walk_turns, walk_hz)


def _audible(power: np.ndarray, masked: np.ndarray, harmonics: int) -> np.ndarray:
    """Which partials are worth keeping. Harmonics keep their numbers, so only the top ones go."""
    heard = np.minimum(moving_mean(power, 7) / masked, 1).max(axis=(0, 2))
    kept = heard > FAINTEST_SHARE
    last = np.flatnonzero(kept[:harmonics])
    kept[: (last[-1] + 1 if len(last) else min(harmonics, 1))] = True
    return kept


def _tremolo(levels: np.ndarray, weights: np.ndarray, vibrato: np.ndarray) -> np.ndarray:
    """The part of each level's movement that follows the vibrato, (2, partial)."""
    moving = levels - moving_mean(levels, 21)
    weights = np.minimum(weights, np.median(weights, axis=2, keepdims=True))
    fit = (weights * moving * vibrato).sum(axis=(0, 2))
    fit /= (weights * np.abs(vibrato) ** 2).sum(axis=(0, 2)) / 2 + 1e-9
    fit *= np.abs(fit) ** 2 * (weights * np.abs(vibrato) ** 2).sum(axis=(0, 2)) > 6
    return np.round(np.clip([fit.real, fit.imag], -0.45, 0.45) / UNIT_TREMOLO) * UNIT_TREMOLO


def _rounded(
    ratios: np.ndarray, turns: np.ndarray, times: np.ndarray, frequency_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Ratios as they are stored, with the rounding moved into the phases."""
    rounded = np.maximum(np.round(ratios / UNIT_RATIO), 1) * UNIT_RATIO
    turns = turns + ((ratios - rounded) * frequency_hz)[:, None] * times
    return rounded, turns - np.round(turns[:, :, :1])


def _walks(
    levels: tuple[np.ndarray, np.ndarray],
    turns: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    times: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The depth of the level's and the phase's wander, and the width that its speed implies.

    Each pair is what was measured and what was kept. Their difference also holds the rounding of
    what was kept, so a walk makes up only for the movement that has gone missing.
    """

    def mean(values: np.ndarray) -> np.ndarray:
        within = weights[..., -values.shape[-1] :]
        return np.vecdot(within, values).sum(axis=0) / (within.sum(axis=(0, 2)) + 1e-30)

    def missing(measured: np.ndarray, kept: np.ndarray, most: float) -> np.ndarray:
        lost = mean(measured.clip(-most, most) ** 2 - kept.clip(-most, most) ** 2)
        return np.clip(lost, 0, mean((measured - kept).clip(-most, most) ** 2))

    step_seconds = float(np.median(np.diff(times)))
    span = round(SLOW_SECONDS / step_seconds)
    measured, kept = (each - moving_mean(each, span) for each in levels)
    level = WALKED_LEVEL_SHARE * missing(measured, kept, 12)
    phase = WALKED_PHASE_SHARE * mean(np.clip(turns[0] - turns[1], -0.6, 0.6) ** 2)
    lag = min(max(round(LAG_SECONDS / step_seconds), 1), len(times) - 1)
    measured, kept = (each[..., lag:] - each[..., :-lag] for each in turns)
    stays = 1 - WALKED_SHARE * missing(measured, kept, 0.4) / (2 * phase + 1e-12)
    walk_hz = -np.log(np.clip(stays, 0.1, 0.99)) / (lag * step_seconds) / np.pi
    return (
        np.minimum(np.sqrt(level), DEEPEST_WALK_DB),
        np.minimum(np.sqrt(phase), DEEPEST_WALK_TURNS),
        walk_hz,
    )
