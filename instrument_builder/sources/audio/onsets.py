"""Finds where each note begins in a recording of several.

A note begins where partials appear that the last quarter of a second did not have. Taking the
highest level over that time lets vibrato and beating pass.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATE = 11_025
_WINDOW, _HOP = 1024, 220
_FRAME_SECONDS = _HOP / RATE
_GUARD, _PAST, _FUTURE = 2, 11, 6  # frames: skipped at each side, then looked back and ahead
_LOWEST_BIN = 3  # below it lie DC and rumble
_CHUNK_FRAMES = 2048
_CELL_CENTS, _CELLS = 20, 440  # the log-frequency grid, upwards from the lowest bin
_SAME_PITCH_CENTS = 62  # between the centres of two partials; a player drifts by less

_GROWTH = 1.8  # in magnitude, for a bin to count as new
_LEAST_NOVELTY = 0.12  # share of the magnitude that is new
_LEAST_FRESHNESS = 0.14  # share of the power at new frequencies, for a change of pitch
_FRESH_GROWTH = 5.0  # of a partial against the rest, beyond what a change of tone brings
_SHORTEST_FRAMES = 9
_NOTE_FRAMES = 25  # over which two notes are compared
_FAINTEST_DB = 30.0  # under the loudest note
_GHOST_DB = 17.0  # under the usual note
_GAP_DB, _STRIKE_DB = 30.0, 14.0
_LEAST_TONALITY = 0.75
_SAME_TONE = 0.93
_MARGIN_SECONDS = 0.25  # of silence kept before a note


@dataclass(frozen=True)
class NoteSpan:
    start_seconds: float
    stop_seconds: float
    overlaps: bool  # the note before still sounds at its start
    cut: bool  # the next note begins before it has ended


def find_notes(samples: np.ndarray) -> list[NoteSpan]:
    """The notes in one channel at RATE; none if it holds only one."""
    if len(samples) < RATE // 2 or not samples.any():
        return []
    spectra = _spectrogram(samples / np.abs(samples).max())
    level_db = 10 * np.log10(np.einsum("fb,fb->f", spectra, spectra) + 1e-9)
    partials = _partials(spectra)
    onsets: list[int] = []
    for frame, end in pairwise([*_candidates(partials, level_db), len(spectra)]):
        if _holds_a_tone(spectra[frame:end], level_db[frame:end], level_db.max()) and (
            not onsets or _is_another_note(samples, partials, level_db, onsets[-1], frame, end)
        ):
            onsets.append(frame)
    onsets = _without_slips(onsets, level_db) if len(onsets) > 2 else onsets
    ends = [*onsets[1:], len(spectra)]
    if len(onsets) < 2 or (len(onsets) == 2 and not _is_a_pair(level_db, *onsets)):
        return []

    starts, stops, joined = [max(_seconds(onsets[0]) - _MARGIN_SECONDS, 0)], [], [False]
    for previous, frame, end in zip(onsets, onsets[1:], ends[1:], strict=False):
        near, floor, is_joined = _lull(level_db, previous, frame, end)
        joined.append(is_joined)
        if joined[-1]:
            starts.append(_sharpest_change(samples, _seconds(frame)))
            stops.append(starts[-1])
        else:
            quiet = near + np.flatnonzero(level_db[near : frame + 1] < floor + 6)
            stops.append(_seconds(quiet[-1]))
            starts.append(max(_seconds(quiet[0]), stops[-1] - _MARGIN_SECONDS))
    stops.append(len(samples) / RATE)
    return [
        NoteSpan(*span) for span in zip(starts, stops, joined, [*joined[1:], False], strict=True)
    ]


def _lull(level_db: np.ndarray, previous: int, frame: int, end: int) -> tuple[int, float, bool]:
    """Where the lull before an onset may begin, its lowest level, and whether it is no gap."""
    peak = previous + int(level_db[previous:frame].argmax())
    near = max(peak, frame - round(2 * _MARGIN_SECONDS / _FRAME_SECONDS))
    floor = float(level_db[near : frame + 1].min())
    return near, floor, bool(floor > min(level_db[peak], level_db[frame:end].max()) - _GAP_DB)


def _without_slips(onsets: list[int], level_db: np.ndarray) -> list[int]:
    """Beside the file's other notes, a scoop is too short and an open string's ring too faint."""
    peaks = np.maximum.reduceat(level_db, onsets)
    faint = peaks < np.median(peaks) - _GHOST_DB
    if faint.mean() <= 0.25:
        onsets = np.array(onsets)[~faint].tolist()
    edges = [*onsets, len(level_db)]
    joined = [False] + [_lull(level_db, *edges[i : i + 3])[2] for i in range(len(onsets) - 1)]
    lengths = np.diff(edges) / np.median(np.diff(edges))
    has_gaps = np.mean(joined[1:]) < 0.5
    kept = onsets[:1]
    for index in range(1, len(onsets)):
        leads_in = not joined[index - 1] and lengths[index - 1] < 0.3
        slips = has_gaps and lengths[index - 1 : index + 1].min() < 0.6
        if not (joined[index] and (leads_in or slips)):
            kept.append(onsets[index])
    return kept


def _seconds(frame: int) -> float:
    return float((frame - _PAST - _GUARD) * _FRAME_SECONDS)


def _spectrogram(samples: np.ndarray) -> np.ndarray:
    """Magnitudes (frame, bin), after enough silent frames for a note at the very start."""
    padding = ((_PAST + _GUARD) * _HOP + _WINDOW // 2, _WINDOW)
    frames = sliding_window_view(np.pad(samples - samples.mean(), padding), _WINDOW)[::_HOP]
    window = np.hanning(_WINDOW).astype(np.float32)
    spectra = np.empty((len(frames), _WINDOW // 2 + 1 - _LOWEST_BIN), np.float32)
    for first in range(0, len(frames), _CHUNK_FRAMES):
        chunk = slice(first, first + _CHUNK_FRAMES)
        spectra[chunk] = np.abs(np.fft.rfft(frames[chunk] * window))[:, _LOWEST_BIN:]
    return spectra


def _partials(spectra: np.ndarray) -> np.ndarray:
    """The spectral peaks as magnitudes (frame, cell), in which a semitone is wide at any pitch."""
    grid = np.zeros((len(spectra), _CELLS), np.float32)
    for first in range(0, len(spectra), _CHUNK_FRAMES):
        chunk = spectra[first : first + _CHUNK_FRAMES]
        inner, floor = chunk[:, 1:-1], chunk.max(axis=1, keepdims=True) / 100
        frames, bins = np.nonzero(
            (inner > chunk[:, :-2]) & (inner >= chunk[:, 2:]) & (inner > floor)
        )
        below, peak, above = (chunk[frames, bins + step] for step in range(3))
        exact = bins + 1 + 2 * (above - below) / (below + 2 * peak + above)  # for a Hann window
        cells = np.log2(np.maximum(exact / _LOWEST_BIN + 1, 1)) * 1200 / _CELL_CENTS
        for step in range(-2, 4):
            cell = np.clip(cells.astype(int) + step, 0, _CELLS - 1)
            spread = peak * np.maximum(1 - np.abs(cell - cells) / 3, 0)
            np.maximum.at(grid, (first + frames, cell), spread)
    return grid


def _centres(partials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cents and magnitude of each partial over a stretch, with its vibrato averaged out."""
    mean = np.convolve(partials.mean(axis=0), np.hanning(9), "same")
    cells = 1 + np.flatnonzero((mean[1:-1] > mean[:-2]) & (mean[1:-1] >= mean[2:]))
    below, peak, above = mean[cells - 1], mean[cells], mean[cells + 1]
    return (cells + (above - below) / (2 * (2 * peak - below - above))) * _CELL_CENTS, peak


def _around(partials: np.ndarray, frame: int) -> tuple[np.ndarray, np.ndarray]:
    before = partials[max(frame - _GUARD - _PAST, 0) : max(frame - _GUARD, 0) + 1].max(axis=0)
    return before, partials[frame + _GUARD : frame + _GUARD + _FUTURE].mean(axis=0)


def _candidates(partials: np.ndarray, level_db: np.ndarray) -> list[int]:
    """Frames at which the most is new, at least a short note apart."""
    novelty, rise = np.zeros((2, len(partials)))
    audible = level_db > level_db.max() - _FAINTEST_DB - 15
    for frame in np.flatnonzero(audible[_GUARD + _FUTURE :]).tolist():
        before, after = _around(partials, frame)
        new = np.maximum(after - _GROWTH * before, 0)
        novelty[frame], rise[frame] = new.sum() / (after.sum() + 1e-9), new.sum()
    rise[novelty < _LEAST_NOVELTY] = 0
    nearby = sliding_window_view(np.pad(rise, _SHORTEST_FRAMES), 2 * _SHORTEST_FRAMES + 1)
    return np.flatnonzero((rise > 0) & (nearby.argmax(axis=1) == _SHORTEST_FRAMES)).tolist()


def _holds_a_tone(spectra: np.ndarray, level_db: np.ndarray, loudest_db: float) -> bool:
    """Whether a stretch is loud enough for a note, and keeps its partials as a bump does not."""
    peak = int(level_db.argmax())
    lasting = spectra[level_db > level_db[peak] - 35][_GUARD : _GUARD + 50]
    if level_db[peak] < loudest_db - _FAINTEST_DB or len(lasting) < _FUTURE:
        return False
    shapes = lasting / (np.linalg.norm(lasting, axis=1, keepdims=True) + 1e-9)
    ordered = np.sort(shapes**2, axis=1)
    peaky = ordered[:, -ordered.shape[1] // 4 :].sum(axis=1)
    steady = np.einsum("fb,fb->f", shapes[3:], shapes[:-3])
    # Under a wide vibrato, frames are alike only about its turning points.
    return bool(min(np.median(peaky), np.quantile(steady, 0.8)) > _LEAST_TONALITY)


def _is_another_note(
    samples: np.ndarray,
    partials: np.ndarray,
    level_db: np.ndarray,
    previous: int,
    frame: int,
    end: int,
) -> bool:
    """A new note follows a gap, is struck anew or has another pitch. A swell does none of these."""
    earlier_db, peak_db = level_db[previous:frame].max(), level_db[frame:end].max()
    lull_db = sliding_window_view(level_db[previous : frame + 1], _FUTURE).max(axis=1)
    past_peak = lull_db[int(lull_db.argmax()) :]
    if past_peak.min() < min(earlier_db, peak_db) - _GAP_DB:
        return True
    before, after = _around(partials, frame)
    before_power, after_power = float(before @ before), float(after @ after)
    struck = after_power > before_power * 10 ** (_STRIKE_DB / 10)
    if struck and past_peak.min() < earlier_db - _STRIKE_DB:
        return True
    if earlier_db < peak_db - _STRIKE_DB - 6:  # only the breath or scrape that leads into it
        return False
    old_cents, old = _centres(partials[max(previous, frame - _NOTE_FRAMES) : frame - _GUARD + 1])
    new_cents, new = _centres(partials[frame + _GUARD : min(end, frame + _NOTE_FRAMES)])
    near = np.abs(new_cents[:, None] - old_cents) < _SAME_PITCH_CENTS
    swell = max(1, new.max(initial=0) / (old.max(initial=0) + 1e-9))
    fresh = new > _FRESH_GROWTH * swell * (near * old).max(axis=1, initial=0)
    changed = float(new[fresh] @ new[fresh]) > _LEAST_FRESHNESS * float(new @ new)
    return changed and _likeness(samples, previous, frame, end) < _SAME_TONE


def _likeness(samples: np.ndarray, previous: int, frame: int, end: int) -> float:
    """Of the two sides of a frame, in windows long enough for the partials of the lowest notes."""
    length = min(frame - previous, end - frame, _NOTE_FRAMES) * _HOP
    at = round(_seconds(frame) * RATE)
    if not length <= at <= len(samples) - length:
        return 0.0
    sides = samples[at - length : at + length].reshape(2, length)
    before, after = np.abs(np.fft.rfft(sides * np.hanning(length)))[:, _LOWEST_BIN:] ** 0.7
    return float(before @ after / (np.linalg.norm(before) * np.linalg.norm(after) + 1e-20))


def _is_a_pair(level_db: np.ndarray, first: int, second: int) -> bool:
    """Two onsets may be one note and its slip or after-sound, so more is asked of them."""
    parts = level_db[first:second], level_db[second:]
    lasting = all(np.sum(part > part.max() - 20) * _FRAME_SECONDS > 0.4 for part in parts)
    return lasting and abs(parts[0].max() - parts[1].max()) < 12


def _sharpest_change(samples: np.ndarray, seconds: float) -> float:
    """The moment near `seconds` from which the past predicts the sound worst."""
    order, reach, span = 48, RATE // 12, RATE // 200
    first = max(round(seconds * RATE) - reach, 2 * reach)
    rows = sliding_window_view(samples[first - 2 * reach : first + 2 * reach], order + 1)
    past, ahead = np.split(rows.astype(np.float64), [2 * reach - order])
    if len(ahead) < 4 * span:
        return seconds
    weights = np.linalg.lstsq(past[:, :-1], past[:, -1], rcond=1e-4)[0]
    error = np.convolve((ahead[:, :-1] @ weights - ahead[:, -1]) ** 2, np.ones(span))[: len(ahead)]
    threshold = np.sqrt(error.max() * max(error[span], error.max() * 1e-3))
    return (first + int(np.argmax(error >= threshold)) - span // 2) / RATE
