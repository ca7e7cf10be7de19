"""A note's deterministic part: trajectories, and their sound with matched phases (section 10)."""

import numpy as np

from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.partials.tracks import Tracks
from instrument_builder.analysis.pitch.contour import integrate
from instrument_builder.analysis.serra.guides import (
    Trajectories,
    harmonic_guides,
    inharmonic_guides,
)
from instrument_builder.analysis.serra.spectra import PERIODS, detect_peaks

SHORTEST_WINDOW_SECONDS, INHARMONIC_WINDOW_SECONDS = 0.012, 0.046
WINDOW_HOPS = 6
# How far the fundamental leads the guides: less where the partials are not locked to it.
LOCKED_WEIGHT, STRETCHED_WEIGHT = 0.9, 0.5


def follow_guides(
    excerpt: Excerpt,
    frequency_hz: float,
    ratios: np.ndarray,
    times: np.ndarray,
    cents: np.ndarray,
    most_free: int,
) -> Tracks:
    """The harmonics at `ratios`, or free partials if there are none, against the contour."""
    rate, length = excerpt.rate, excerpt.samples.shape[1]
    seconds = INHARMONIC_WINDOW_SECONDS
    if len(ratios):
        seconds = max(PERIODS / frequency_hz, SHORTEST_WINDOW_SECONDS)
    hop = round(seconds * rate / WINDOW_HOPS)
    centres = np.arange(0, length + hop, hop)
    frames = list(detect_peaks(excerpt, centres, seconds))
    fundamental_hz = frequency_hz * 2 ** (np.interp(centres / rate, times, cents) / 1200)
    if len(ratios):
        weight = STRETCHED_WEIGHT if np.any(ratios % 1) else LOCKED_WEIGHT
        found = harmonic_guides(frames, fundamental_hz[:, None] * ratios, weight)
    else:
        found = inharmonic_guides(frames, most_free)
        weights = (found.magnitudes**2).sum(axis=0) + 1e-30
        ratios = (found.frequencies_hz * weights).sum(axis=0) / weights.sum(axis=0) / frequency_hz
    turns = unwrapped_turns(found, hop / rate)
    sound = synthesise(found.magnitudes, turns, found.frequencies_hz / rate, hop)[:, :length]
    drift = turns - integrate(fundamental_hz, hop / rate)[:, None] * ratios
    low = np.minimum((times * rate / hop).astype(int), len(centres) - 2)
    part = np.minimum(times * rate / hop - low, 1)[:, None]
    levels, drift = (
        each[:, low] * (1 - part) + each[:, low + 1] * part
        for each in (found.magnitudes / np.sqrt(2), drift)
    )
    return Tracks(sound, ratios, levels, drift, np.zeros(len(ratios)), np.zeros(len(ratios)))


def unwrapped_turns(found: Trajectories, hop_seconds: float) -> np.ndarray:
    """Each measured phase plus the whole turns, M, that make the cubic between two the smoothest.

    That M leaves the phase nearest the integral of the frequency. Without a peak it runs on so.
    """
    turns = np.tile(integrate(found.frequencies_hz, hop_seconds), (len(found.turns), 1, 1))
    for channel, guide in np.ndindex(len(turns), turns.shape[2]):
        excess = found.turns[channel, :, guide] - turns[channel, :, guide]
        if len(known := np.flatnonzero(~np.isnan(excess))):
            excess = np.interp(np.arange(len(excess)), known, np.unwrap(excess[known], period=1))
            turns[channel, :, guide] += excess
    return turns


def synthesise(
    magnitudes: np.ndarray, turns: np.ndarray, steps: np.ndarray, hop: int
) -> np.ndarray:
    """(channel, sample), by linear amplitudes and cubic phases. `steps` are turns for a sample."""
    channels, frames, _ = magnitudes.shape
    sound = np.zeros((channels, frames - 1, hop), np.float32)
    part = np.arange(hop) / hop
    powers = (2 * np.pi * part[:, None] ** np.arange(4)).astype(np.float32)
    for channel, frame in np.ndindex(channels, frames - 1):
        ends = magnitudes[channel, frame : frame + 2]
        on = ends.any(axis=0)
        (start, end), (early, late) = turns[channel, frame : frame + 2], steps[frame : frame + 2]
        excess, glide = end - start - early * hop, (late - early) * hop
        # The paper prints iota with the glide subtracted, which would miss the next frame's phase.
        eta, iota = 3 * excess - glide, -2 * excess + glide
        waves = np.cos(powers @ np.array([start % 1, early * hop, eta, iota], np.float32)[:, on])
        fading, rising = ends[:, on].astype(np.float32) @ waves.T
        sound[channel, frame] = fading * (1 - part) + rising * part
    return sound.reshape(channels, -1)
