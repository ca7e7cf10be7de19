"""From one excerpt to the arrays of a note: the builder's block diagram."""

from dataclasses import dataclass, replace

import numpy as np

from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.landmarks import loudness_db
from instrument_builder.analysis.modes import SPAN_SECONDS, find_modes
from instrument_builder.analysis.panning import panned, unpanned
from instrument_builder.analysis.partials.free import follow_free
from instrument_builder.analysis.partials.tracks import (
    Tracks,
    fit_onset,
    follow_harmonics,
    joined,
    numbered,
)
from instrument_builder.analysis.pitch.contour import track_contour
from instrument_builder.analysis.pitch.harmonics import harmonic_count, string_ratios
from instrument_builder.analysis.residual import (
    HISS_HZ,
    Bands,
    hisses_steadily,
    judge_residual,
    masking,
    measure_bands,
    without_room,
)
from instrument_builder.analysis.serra.deterministic import follow_guides
from instrument_builder.analysis.serra.envelopes import enveloped_bands, line_envelope, lpc_envelope
from instrument_builder.analysis.serra.mismatch import mismatch_contour
from instrument_builder.quality import Quality
from instrument_builder.reduction.audibility import Audibility, judge_audibility
from instrument_builder.reduction.methods import METHODS
from instrument_builder.reduction.noise import reduce_noise
from instrument_builder.reduction.partials import reduce_partials
from instrument_builder.reduction.vibrato import reduce_contour
from instruments.bands import CENTRES_HZ, WIDTHS_HZ
from instruments.curves import Grid
from instruments.model import MAX_FREE, Contour, Landmarks, Residual, Sound

SLOWING = 0.004  # each second of a decay lengthens the step between frames by this much
WINDOW_HOPS = 1.3  # the shortest window, for high notes
RINGING_PERIODS = 4  # of the window for a free vibration, which has no bow or breath to follow
CENTS_FOR_DB = 1.0  # the contour's tolerance, for each dB of the levels'
LINE_WARINESS = 1.2  # of harmonics in a steady hiss, which is left to the noise
STRUCK_SECONDS = 0.06  # a slower attack has no modes


@dataclass(frozen=True)
class Recipe:
    quality: Quality
    reduce: str = "segments"
    residual: str = "erb"
    fundamental: str = "comb"
    tracking: str = "heterodyne"


@dataclass(frozen=True)
class Modelled:
    sound: Sound
    frequency_hz: float
    residual_db: float
    poor: bool


def model_note(
    excerpt: Excerpt,
    landmarks: Landmarks,
    frequency_hz: float,
    recipe: Recipe,
    *,
    harmonic: bool,
    pitched: bool = True,
) -> Modelled:
    """Without `harmonic`, `frequency_hz` is only the reference for the free partials' ratios."""
    quality, rate = recipe.quality, excerpt.rate
    if not landmarks.sustains:  # its free partials are the body's resonances
        quality = replace(quality, window_periods=RINGING_PERIODS, free_slack=1.0)
    crest_db = -loudness_db(excerpt, landmarks)
    excerpt = replace(
        excerpt, samples=excerpt.samples[:, : round((landmarks.sustain_end_seconds + 0.1) * rate)]
    )
    grid, noise_grid = _grids(landmarks, 1 / frequency_hz if harmonic else 0.0, quality)
    whole = measure_bands(excerpt.samples, rate, noise_grid.times)
    audibility = judge_audibility(whole.power, noise_grid.times, grid.times)

    source, gains = unpanned(excerpt)
    ratios = np.zeros(0)
    if harmonic and hisses_steadily(whole, noise_grid.times, landmarks.sustain_start_seconds):
        audibility = replace(audibility, grain_hz=HISS_HZ)
    fine_times, cents = np.zeros(1), np.zeros(1)
    if harmonic:
        ratios = np.arange(1.0, harmonic_count(frequency_hz, rate) + 1)
        if not landmarks.sustains:
            frequency_hz, ratios = string_ratios(source, frequency_hz)
        ratios = ratios[: max(np.searchsorted(ratios, audibility.highest_hz / frequency_hz), 1)]
        frequency_hz, fine_times, cents = CONTOURS[recipe.fundamental](
            source, frequency_hz, ratios, steady=not landmarks.sustains
        )
    contour = reduce_contour(
        grid.times, fine_times, cents, quality.level_db * CENTS_FOR_DB * audibility.slack
    )
    tracks = TRACKERS[recipe.tracking](source, frequency_hz, ratios, audibility, contour, quality)
    tracks, harmonics = panned(tracks, gains), len(ratios)
    if pitched and not harmonic:
        tracks, harmonics = numbered(tracks)

    gain, residual = fit_onset(excerpt, tracks.sound)
    modes = quality.modes if landmarks.attack_seconds < STRUCK_SECONDS else 0
    around = _attack_masking(whole, noise_grid, rate)
    transient, residual = find_modes(residual, rate, gain, around, modes, quality.least_mode)
    bands = measure_bands(residual, rate, noise_grid.times)

    method = METHODS[recipe.reduce]
    partials = reduce_partials(
        tracks, harmonics, frequency_hz, contour.vibrato(), audibility, quality, method
    )
    envelope = ENVELOPES[recipe.residual]
    power = enveloped_bands(residual, rate, noise_grid.times, envelope) if envelope else bands.power
    power = without_room(power, excerpt)
    noise = reduce_noise(
        power, judge_audibility(whole.power, noise_grid.times, noise_grid.times), quality
    )
    sound = Sound(
        len(residual),
        crest_db,
        grid,
        contour,
        partials,
        transient,
        Residual(noise_grid, noise, bands.coherence),
    )
    return Modelled(sound, frequency_hz, *judge_residual(residual, excerpt, pitched))


def _grids(landmarks: Landmarks, period_seconds: float, quality: Quality) -> tuple[Grid, Grid]:
    """For the partials, which cannot move faster than their period, and for the noise."""
    seconds, slowing = landmarks.sustain_end_seconds, 0.0 if landmarks.sustains else SLOWING
    first = min(max(0.002, period_seconds / 2), quality.hop_seconds)
    return (
        Grid.spanning(
            seconds,
            first,
            0.12,
            max(quality.hop_seconds, period_seconds * quality.step_periods),
            slowing,
        ),
        Grid.spanning(seconds, 0.002, 0.4, quality.noise_hop_seconds, 2 * slowing),
    )


def _by_heterodyne(
    excerpt: Excerpt,
    frequency_hz: float,
    ratios: np.ndarray,
    audibility: Audibility,
    contour: Contour,
    quality: Quality,
) -> Tracks:
    """The harmonics, then the free partials in what they leave."""
    times, cents = audibility.times, contour.cents()
    left, parts = excerpt.samples, []
    searches = quality.searches
    if len(ratios):
        window_seconds = max(
            WINDOW_HOPS * quality.hop_seconds, quality.window_periods / frequency_hz
        )
        in_hiss = ratios * frequency_hz > audibility.grain_hz
        wariness = np.where(in_hiss, LINE_WARINESS, quality.wariness)
        parts.append(
            follow_harmonics(excerpt, frequency_hz, ratios, times, cents, window_seconds, wariness)
        )
    else:  # all of the tone is in free partials, so they get every place that is spare
        spare = MAX_FREE - sum(search.most for search in searches)
        first = replace(searches[0], most=searches[0].most + min(spare, searches[0].most))
        searches = (first, *searches[1:])
    for each in searches:
        search = replace(each, grain_hz=audibility.grain_hz)
        if parts:
            left = fit_onset(excerpt, joined(parts).sound)[1]
        parts.append(
            follow_free(excerpt, left, frequency_hz, times, cents, search, audibility.masking_of)
        )
    return joined(parts)


def _by_guides(
    excerpt: Excerpt,
    frequency_hz: float,
    ratios: np.ndarray,
    audibility: Audibility,
    contour: Contour,
    quality: Quality,
) -> Tracks:
    most_free = min(2 * sum(search.most for search in quality.searches), MAX_FREE)
    return follow_guides(
        excerpt, frequency_hz, ratios, audibility.times, contour.cents(), most_free
    )


def _attack_masking(whole: Bands, grid: Grid, rate: int) -> np.ndarray:
    early = grid.times < SPAN_SECONDS
    power = np.average(whole.power.mean(axis=0)[early], 0, np.gradient(grid.times)[early])
    density = (masking(power) / 3 + 1e-7) / WIDTHS_HZ
    return np.interp(np.linspace(0, rate / 2, 2049), CENTRES_HZ, density)


# What `--fundamental`, `--tracking` and `--residual` choose between. The first is the default.
CONTOURS = {"comb": track_contour, "twm": mismatch_contour}
TRACKERS = {"heterodyne": _by_heterodyne, "guides": _by_guides}
ENVELOPES = {"erb": None, "lines": line_envelope, "lpc": lpc_envelope}
