"""The fundamental of each frame, by Maher and Beauchamp's two-way mismatch (section 7)."""

from dataclasses import replace

import numpy as np

from instrument_builder.analysis.excerpt import FRAME_SECONDS, Excerpt
from instrument_builder.analysis.pitch.candidates import (
    HIGHEST_HZ,
    LOWEST_HZ,
    Candidate,
    PitchEstimate,
)
from instrument_builder.analysis.serra.spectra import PERIODS, FramePeaks, detect_peaks
from instrument_builder.analysis.signals import weighted_median

P, Q, R, RHO = 0.5, 1.4, 0.5, 0.33  # the paper's
PEAKS, RANGE_DB = 20, 30.0  # the peaks that count: the strongest, this near the loudest
DIVISORS = np.arange(1, 7)  # a candidate is a peak's frequency over one of these
MOST_HARMONICS = 64
SURVEY_SECONDS, SURVEY_FRAMES = 0.2, 40  # the window while the pitch is unknown, and their number
SAME_NOTE_CENTS = 100.0
PREVAILING_FRAMES = 3  # a fundamental that lasts for fewer is not accepted
FARTHEST_CENTS = 400.0  # of a contour from its note


def mismatch(trials_hz: np.ndarray, peaks_hz: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """Err_total of each trial. Harmonics are predicted up to the highest peak.

    A predicted harmonic has no magnitude of its own, and takes that of its closest peak.
    """

    def error(miss_hz: np.ndarray, hz: np.ndarray, share: np.ndarray) -> np.ndarray:
        weighted = miss_hz * hz**-P
        return weighted + share * (Q * weighted - R)

    shares, trials = magnitudes / magnitudes.max(), trials_hz[:, None]
    counts = np.clip(np.round(peaks_hz.max() / trials), 1, MOST_HARMONICS)
    numbers = np.arange(1, counts.max() + 1)
    distances = np.abs((trials * numbers)[..., None] - peaks_hz)
    to_measured = error(distances.min(axis=2), trials * numbers, shares[distances.argmin(axis=2)])
    closest = np.clip(np.round(peaks_hz / trials), 1, counts) * trials
    to_predicted = error(np.abs(peaks_hz - closest), peaks_hz, shares)
    return to_measured.mean(axis=1, where=numbers <= counts) + RHO * to_predicted.mean(axis=1)


def frame_fundamental(peaks: FramePeaks, low_hz: float, high_hz: float) -> float:
    """The candidate of least mismatch, or 0 if none lies in the range."""
    strongest = np.argsort(-peaks.magnitudes)[:PEAKS]
    hz, magnitudes = peaks.frequencies_hz[strongest], peaks.magnitudes[strongest]
    loud = magnitudes > magnitudes.max(initial=0) * 10 ** (-RANGE_DB / 20)
    trials = (hz[loud, None] / DIVISORS).ravel()
    trials = trials[(trials >= low_hz) & (trials <= high_hz)]
    if not len(trials):
        return 0.0
    return float(trials[mismatch(trials, hz[loud], magnitudes[loud]).argmin()])


def prevailing(fundamentals_hz: np.ndarray) -> np.ndarray:
    """Which frames have a fundamental that their neighbours bear out."""
    cents = 1200 * np.log2(fundamentals_hz + 1e-9)
    runs = np.cumsum(np.abs(np.diff(cents, prepend=cents[0])) > SAME_NOTE_CENTS)
    lasting = np.bincount(runs)[runs] >= min(PREVAILING_FRAMES, len(runs))
    return lasting & (fundamentals_hz > 0)


def vote_on_pitch(excerpt: Excerpt, estimate: PitchEstimate) -> PitchEstimate:
    """The estimate with the frames' fundamentals as candidates, whose fit is their share."""
    body = np.flatnonzero(excerpt.levels_db > -25) * FRAME_SECONDS * excerpt.rate
    centres = np.linspace(body[0], body[-1], SURVEY_FRAMES).astype(int)
    frames = detect_peaks(excerpt, centres, SURVEY_SECONDS)
    votes = np.array([frame_fundamental(each, LOWEST_HZ, HIGHEST_HZ) for each in frames])
    votes = votes[prevailing(votes)]
    candidates, total = [], len(votes)
    while len(votes):
        agree = np.abs(1200 * np.log2(votes[:, None] / votes)) < SAME_NOTE_CENTS
        most = agree[agree.sum(axis=1).argmax()]
        candidates.append(Candidate(float(np.median(votes[most])), float(most.sum() / total)))
        votes = votes[~most]
    return replace(estimate, candidates=tuple(candidates))


def mismatch_contour(
    excerpt: Excerpt, frequency_hz: float, ratios: np.ndarray, *, steady: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    """As `track_contour`, under a window of a few of the note's periods.

    A `steady` note keeps its frequency, which its stretched `ratios` were measured against.
    """
    hop, span = round(FRAME_SECONDS * excerpt.rate), 2 ** (FARTHEST_CENTS / 1200)
    centres = np.arange(0, excerpt.samples.shape[1], hop)
    frames = detect_peaks(excerpt, centres, max(PERIODS / frequency_hz, 4 * FRAME_SECONDS))
    hz = np.array([frame_fundamental(f, frequency_hz / span, frequency_hz * span) for f in frames])
    times, accepted = centres / excerpt.rate, prevailing(hz)
    if not accepted.any():
        return frequency_hz, times, np.zeros(len(times))
    loudness = 10 ** (excerpt.levels_db[: len(hz)] / 20)
    centre = weighted_median(hz[accepted], loudness[accepted])
    cents = np.interp(times, times[accepted], 1200 * np.log2(hz[accepted] / centre))
    return frequency_hz if steady else centre, times, cents
