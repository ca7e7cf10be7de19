"""Finds the note within a take's silence and stray noises, and measures the room around it."""

from dataclasses import dataclass

import numpy as np
import soxr

from instrument_builder.analysis.signals import (
    frames_of,
    hann,
    moving_mean,
    power_density,
    smoothed,
)
from instrument_builder.sources.take import Recording
from instruments.errors import TimbrelError
from instruments.levels import decibels

FRAME_SECONDS = 0.005  # of the level curve
HIGHEST_RATE = 48_000
SILENT_PEAK = 1e-6  # eight steps of 24-bit audio
FEWEST_STEPS = 3  # of its own quantisation: a take that peaks lower holds only dither
COARSE_STEPS = 2000  # a take that peaks lower has audible quantisation noise
SHORTEST_SECONDS = 0.02
LONGEST_SECONDS = 20.0  # a note is modelled this far, and goes on from there by itself
RANGE_DB = 66.0  # a note ends this far under its peak
LEAD_SECONDS = 0.04  # more of a faint start than this would be felt as latency
ROOM_SECONDS = 0.08  # the least silence that tells anything about the room
ROOM_SIZE = 8192
HEARD_DB = 37.0  # a start this near the peak is part of the note
SCRATCH_SECONDS = 0.4


@dataclass(frozen=True)
class Excerpt:
    """A note from its onset, scaled so that its loudest moment has an RMS of 1."""

    samples: np.ndarray  # float32 (channel, sample)
    rate: int
    onset_seconds: float
    peak_db: float  # what that moment measured in the take
    levels_db: np.ndarray  # every FRAME_SECONDS
    treble_db: np.ndarray  # likewise, of the sound's slope, in which the upper partials weigh most
    room: np.ndarray  # power for each hertz from 0 to half the rate; zeros if there is no silence

    @property
    def seconds(self) -> float:
        return self.samples.shape[1] / self.rate

    def room_at(self, frequency_hz: np.ndarray) -> np.ndarray:
        return np.interp(frequency_hz, np.linspace(0, self.rate / 2, len(self.room)), self.room)


def find_note(recording: Recording, *, trim: bool = True) -> Excerpt:
    """Cut the note out. Without `trim` it starts where the take does, as its author wanted."""
    missing = round(SHORTEST_SECONDS * recording.rate) - recording.samples.shape[1]
    if not trim and missing > 0:  # a click that its author meant
        recording = Recording(np.pad(recording.samples, ((0, 0), (0, missing))), recording.rate)
    samples, rate = _conditioned(recording)
    step, peak = _quantum(recording.samples), float(np.abs(samples).max())
    if peak < SILENT_PEAK or (peak < FEWEST_STEPS * step and step < 0.01):
        raise TimbrelError("silent")
    hop = round(FRAME_SECONDS * rate)
    power = _frame_power(samples, hop)
    levels = decibels(moving_mean(power, 5))
    floor = _floor_db(samples, levels, hop)
    first, last = _loudest_run(levels, floor)
    onset = _onset(samples, levels, first, last, floor, hop, rate)
    room = _room(samples, levels, (onset // hop, last), floor, hop, rate)
    if step < 0.01 and peak < COARSE_STEPS * step:  # that noise stops when the note does
        room = np.maximum(room, step**2 / 12 / (recording.rate / 2))
    if not trim:
        onset = min(onset, int(np.argmax(np.abs(samples).max(axis=0) > _faint(samples))))
    end = min((last + 1) * hop, onset + round(LONGEST_SECONDS * rate))
    peak_db = float(levels[first : last + 1].max())
    note = samples[:, onset:end] * np.float32(10 ** (-peak_db / 20))
    if (missing := round(SHORTEST_SECONDS * rate) - note.shape[1]) > 0:
        note = np.pad(note, ((0, 0), (0, missing)))
    note_levels = decibels(moving_mean(_frame_power(note, hop), 5))
    treble = decibels(moving_mean(_frame_power(np.gradient(note, axis=1), hop), 9))
    room = room * 10 ** (-peak_db / 10)
    return Excerpt(note, rate, onset / rate, peak_db, note_levels, treble, room)


def _quantum(samples: np.ndarray) -> float:
    """The least difference between values: the step of the take's bit depth."""
    values = np.unique(samples[0, :: 1 + samples.shape[1] // 8000])
    return float(np.diff(values).min()) if len(values) > 1 else 0.0


def _faint(samples: np.ndarray) -> float:
    return float(np.abs(samples).max()) * 10 ** (-50 / 20)


def _conditioned(recording: Recording) -> tuple[np.ndarray, int]:
    """At a workable rate, without DC or drift."""
    samples, rate = recording.samples, recording.rate
    if samples.shape[1] < rate * 0.004:
        raise TimbrelError("too short to hold a note")
    if rate > HIGHEST_RATE:
        samples, rate = soxr.resample(samples.T, rate, HIGHEST_RATE).T, HIGHEST_RATE
    hop = rate // 100
    count = samples.shape[1] // hop
    samples = np.array(samples, np.float32, order="C")
    for channel in samples:
        if count < 30:
            channel -= np.median(channel)
            continue
        means = channel[: count * hop].reshape(count, hop).mean(axis=1)
        drift = moving_mean(smoothed(means, 21), 13).astype(np.float32)
        ramp = np.arange(hop, dtype=np.float32) / hop
        line = drift[:, None] + np.diff(drift, append=drift[-1])[:, None] * ramp
        channel[: count * hop] -= line.ravel()
        channel[count * hop :] -= drift[-1]
    return samples, rate


def _frame_power(samples: np.ndarray, hop: int) -> np.ndarray:
    whole = samples.shape[1] // hop * hop
    frames, rest = samples[:, :whole].reshape(len(samples), -1, hop), samples[:, whole:]
    sums = np.einsum("cfn,cfn->f", frames, frames).astype(float)
    return (np.append(sums, np.sum(rest**2)) if rest.size else sums) / (hop * len(samples))


def _floor_db(samples: np.ndarray, levels: np.ndarray, hop: int) -> float:
    """The level of the steady quiet before or after the note; -inf if the take has none."""
    peak, span = levels.max(), round(ROOM_SECONDS / FRAME_SECONDS)
    loud = np.flatnonzero(levels > peak - 12)
    for start, end, length in ((0, loud[0], 3 * span // 2), (loud[-1], len(levels), 4 * span)):
        if end - start < length:
            continue
        windows = np.lib.stride_tricks.sliding_window_view(levels[start:end], length)[::4]
        means = windows.mean(axis=1)
        fall = windows[:, : length // 2].mean(axis=1) - windows[:, length // 2 :].mean(axis=1)
        steady = (np.abs(fall) < 1.0) & (windows.std(axis=1) < 3.2)
        # Digital silence is an editor's, not the room's.
        steady = np.flatnonzero(steady & (means < peak - 18) & (means > peak - 95))
        if not len(steady):
            continue
        middle = steady[np.argsort(means[steady])[len(steady) // 2]]
        quiet = (start + 4 * middle) * hop
        # A bow's scratch is steady too, but it is brief and loud, and the take gets quieter later.
        brief = end - start < SCRATCH_SECONDS / FRAME_SECONDS and means[middle] > peak - HEARD_DB
        scratch = brief and levels[loud[-1] :].min() < means[middle] - 8
        if not scratch and not _still_rings(samples, loud[0] * hop, quiet):
            return float(means[middle])
    return -np.inf


def _still_rings(samples: np.ndarray, loud: int, quiet: int) -> bool:
    """Whether a quiet stretch is the note's own start or tail: its partials stand out there."""
    frames = frames_of(samples, np.array([loud, quiet]), ROOM_SIZE)
    note, tail = power_density(frames, hann(ROOM_SIZE), ROOM_SIZE, 1).mean(axis=0)
    partials = note > np.maximum(note.max() / 1000, 2.5 * moving_mean(note, 41))
    return bool(tail[partials].sum() > 0.1 * tail.sum())


def _loudest_run(levels: np.ndarray, floor: float) -> tuple[int, int]:
    """The first and last frame of the unbroken stretch that holds most sound."""
    threshold = max(levels.max() - RANGE_DB, floor + 3)
    above = moving_mean((levels > threshold).astype(float), 9) > 0.3
    above[levels.argmax()] = True
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2)
    amounts = [np.sum(10 ** (levels[start:end] / 20)) for start, end in edges]
    first, end = edges[int(np.argmax(amounts))]
    # A bump that the tail runs into is no part of the note.
    run = moving_mean(levels[first:end], 9)
    tail = np.flatnonzero(run > run.max() - 15)[-1]
    lowest = np.minimum.accumulate(run[tail:])
    bumps = np.flatnonzero((lowest < run.max() - 35) & (run[tail:] > lowest + 14))
    if len(bumps):
        end = first + tail + int(np.argmin(run[tail : tail + bumps[0]])) + 1
    return int(first), int(end) - 1


def _onset(
    samples: np.ndarray,
    levels: np.ndarray,
    first: int,
    last: int,
    floor: float,
    hop: int,
    rate: int,
) -> int:
    run = levels[first : last + 1]
    peak = run.max()
    body = first + int(np.argmax(moving_mean(run, 9) > moving_mean(run, 9).max() - 12))
    lately = moving_mean(levels, 5)[first : body + 1]
    quiet = np.flatnonzero(lately < max(peak - HEARD_DB, floor + 4))
    heard = first + int(quiet[-1]) if len(quiet) else first
    start = max(0, heard * hop - round(LEAD_SECONDS * rate))
    stretch = np.abs(samples[:, start : (body + 4) * hop]).max(axis=0)
    threshold = max(10 ** ((peak - 36) / 20), 10 ** ((floor + 14) / 20))
    threshold = min(threshold, float(stretch.max()) / 4)
    return max(0, start + int(np.argmax(stretch >= threshold)) - rate // 2000)


def _room(
    samples: np.ndarray,
    levels: np.ndarray,
    note: tuple[int, int],
    floor: float,
    hop: int,
    rate: int,
) -> np.ndarray:
    """The spectrum of the silence. Before the note is best, since nothing rings there."""
    quiet = np.abs(levels - floor) < 4
    index = np.arange(len(levels))
    for side in (index < note[0] - 4, index > note[1]):
        for length in (ROOM_SIZE, ROOM_SIZE // 2, ROOM_SIZE // 4):
            span = length // hop + 1
            whole = np.convolve(quiet & side, np.ones(span))[span - 1 :] >= span
            starts = np.flatnonzero(whole)[:: max(span // 3, 1)][:64] * hop
            if len(starts) >= 3:
                frames = frames_of(samples, starts, length)
                return power_density(frames, hann(length), ROOM_SIZE, rate).mean(axis=(0, 1))
    return np.zeros(ROOM_SIZE // 2 + 1)
