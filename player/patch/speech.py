"""Makes a take speak as a player's note does: soon, at its level and in tune.

Takes are often recorded as slow swells, each at its own pace. A note keeps the spectra and the
noise of its attack, but runs through them sooner, and what remains of the swell is levelled. This
needs only what every database holds. The constants are heuristics, set against real phrases.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from instruments.levels import decibels
from instruments.model import Note, Stated
from player.patch.records import WARP_POINTS

# An instrument is meant to be slow if three of its attacks in four are, or the usual one is twice
# as slow. A player's swells differ widely from take to take, and a pad's do not.
PAD_SECONDS = 0.4
# Where an author drew the envelope, a pad has at least one of these usual attacks and releases. A
# sampled viola speaks as slowly as a choir, but stops sooner.
DESIGNED_PADS_SECONDS = ((0.3, 0.0), (0.1, 0.6), (0.0, 1.5))
TONAL_DB = -3.0  # with a greater share of noise, a note is an effect
LONGEST_SECONDS = ((40, 90), (0.07, 0.045))  # of an attack, by pitch: low notes take longer
QUICK_SECONDS = 0.035  # no attack is hurried to be quicker than this
SPREAD = (0.5, 1.3)  # how far an attack may lie from its neighbours'
NEIGHBOUR_SEMITONES = 6.0
VELOCITY_POWER = 0.4  # softer notes speak more slowly
SLOWING = (0.8, 1.6)  # by no more than these factors
USUAL_VELOCITY = 100
SPOKEN_DB = (-9.0, -1.0)  # against its held level: the range in which its first steep rise ends
STEEP_DB = 60.0  # each second
SWOLLEN_DB = -2.5
FAINT = 0.01  # of the amplitude at which it has spoken; whatever comes before is left out
EVEN_DB = 1.0  # the slow level is kept this near the held level
WINDOW_SECONDS = (0.1, 0.4)  # over which it is slow: at first, and at most
MOST_LIFT_DB = 15.0
IN_TUNE_CENTS = 8.0  # the slow pitch is kept this near the note's own
MOST_RETUNING_CENTS = 100.0  # a wider slide is no slip


@dataclass(frozen=True)
class Speech:
    seconds: float  # that its attack takes
    warp: np.ndarray  # (WARP_POINTS,) the take's own times at even steps through that
    swell_seconds: float  # how long the take went on swelling afterwards
    excess_db: np.ndarray  # (frame,) to be taken from its level


def plays_lines(notes: Sequence[Note]) -> bool:
    """Whether one note can become the next: most are held tones, and it is no pad."""
    tones = sum(n.landmarks.sustains and n.transposes and n.residual_db < TONAL_DB for n in notes)
    return 2 * tones > len(notes) and not _is_pad(notes)


def _is_pad(notes: Sequence[Note]) -> bool:
    held = [note.landmarks for note in notes if note.landmarks.sustains]
    if not held:
        return False
    quick, usual = np.percentile([marks.attack_seconds for marks in held], [25, 50])
    if any(Stated.ATTACK in note.stated for note in notes):
        ring = np.median([marks.release_seconds for marks in held])
        return any(usual >= attack and ring >= release for attack, release in DESIGNED_PADS_SECONDS)
    return bool(max(quick, usual / 2) >= PAD_SECONDS)


def attack_limits(notes: Sequence[Note]) -> np.ndarray:
    """(note, 2): the shortest and longest attack that matches its neighbours; 0 leaves it alone."""
    limits = np.zeros((len(notes), 2))
    evened = [index for index, note in enumerate(notes) if _is_evened(note)]
    if not evened or _is_pad(notes):
        return limits
    pitches, velocities, attacks = np.array(
        [(notes[i].pitch, notes[i].velocity, notes[i].landmarks.attack_seconds) for i in evened]
    ).T
    slowing = np.clip((USUAL_VELOCITY / velocities) ** VELOCITY_POWER, *SLOWING)
    longest = np.interp(pitches, *LONGEST_SECONDS) * slowing
    # Neighbours are pooled by key, so that this stays small for thousands of notes.
    keys, places = np.unique(pitches.round(), return_inverse=True)
    weights = np.exp(-0.5 * ((keys[:, None] - keys) / NEIGHBOUR_SEMITONES) ** 2)
    sums = np.bincount(places, np.log(np.clip(attacks, 0.005, 2 * longest)))
    usual = np.exp(weights @ sums / (weights @ np.bincount(places)))[places]
    usual = np.minimum(usual, longest / SPREAD[1])
    limits[evened, 0] = SPREAD[0] * usual
    limits[evened, 1] = np.maximum(SPREAD[1] * usual, np.minimum(QUICK_SECONDS, longest))
    return limits


def speech_of(
    times: np.ndarray, power: np.ndarray, limits: Sequence[float], *, lift_only: bool
) -> Speech:
    """`power` is against the note's held level. An author's accent is kept with `lift_only`."""
    rise_db = np.maximum.accumulate(decibels(_mean(times, power, times - 0.007, times + 0.007)))
    low_db, high_db = np.array(SPOKEN_DB) + min(rise_db[-1], 0.0)
    gained = np.minimum(rise_db, high_db) - STEEP_DB * times
    spoken = max(int(np.where(rise_db >= low_db, gained, -np.inf).argmax()), 1)
    seconds = min(max(times[spoken], limits[0]), limits[1], 3 * times[spoken])
    steps = np.linspace(0, 1, WARP_POINTS)
    warp = steps * min(seconds, times[spoken])
    if times[spoken] > seconds:  # hurry where the take lags behind a rise as the square of time
        rise = 10 ** ((rise_db[: spoken + 1] - rise_db[spoken]) / 20) + 1e-6 * times[: spoken + 1]
        warp = np.maximum(warp, np.interp(np.maximum(steps**2, FAINT), rise, times[: spoken + 1]))
        warp[-1] = times[spoken]

    slow_db = decibels(_slow(times, power, times[spoken]))
    excess_db = np.maximum(slow_db - EVEN_DB * np.tanh(slow_db / EVEN_DB), -MOST_LIFT_DB)
    swollen = spoken + int(np.argmax(slow_db[spoken:] >= min(SWOLLEN_DB, slow_db.max())))
    if lift_only:
        excess_db = np.minimum(excess_db, 0) * np.clip(1 - (times - times[swollen]) / 0.2, 0, 1)
    return Speech(seconds, warp, times[swollen] - times[spoken], excess_db)


def in_tune(times: np.ndarray, cents: np.ndarray, spoken_seconds: float) -> np.ndarray:
    """A take may need half a second to find its pitch, and a tune's notes are over by then."""
    slow = _slow(times, cents, spoken_seconds)
    excess = slow - np.clip(slow, -IN_TUNE_CENTS, IN_TUNE_CENTS)
    return cents - np.clip(excess, -MOST_RETUNING_CENTS, MOST_RETUNING_CENTS)


def _slow(times: np.ndarray, values: np.ndarray, spoken_seconds: float) -> np.ndarray:
    """A running mean that leaves out the attack, and holds its first value through that."""
    later = np.maximum(times, spoken_seconds)
    half = np.clip(later - spoken_seconds, *WINDOW_SECONDS) / 2
    return _mean(times, values, np.maximum(later - half, spoken_seconds), later + half)


def _is_evened(note: Note) -> bool:
    return note.landmarks.sustains and note.transposes and Stated.ATTACK not in note.stated


def _mean(times: np.ndarray, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Over stretches of time, although the frames are unevenly spaced."""
    sums = np.append(0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))
    high = np.minimum(high, times[-1])
    low = np.clip(low, 0, high - 1e-4)
    return (np.interp(high, times, sums) - np.interp(low, times, sums)) / (high - low)
