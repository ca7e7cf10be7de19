"""Makes takes of the notes of a tune that was sung, blown or bowed.

Most of them have no start or end of their own. A take is the steady part of a note, without the
phrase's swell and without what rings on from the notes before. It is given the attack and the
release that this player has where the line does start and stop.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from instrument_builder.analysis.signals import moving_mean, smoothed
from instrument_builder.lines.joins import measure_joins
from instrument_builder.lines.line import Line
from instrument_builder.lines.plateaus import runs_of
from instrument_builder.sources.audio.decode import AudioFile, read_header, read_recording
from instrument_builder.sources.take import Recording, Take
from instruments.model import Join
from instruments.pitch import hz_from_pitch

_IN_TUNE = 0.3  # semitones from its pitch, within which a note is steady
_SAG_DB = 7.0  # and this far under its upper level
_SHORTEST_SECONDS, _FEWEST_PERIODS = 0.05, 13
_LONGEST_SECONDS = 6.0
_ENOUGH_SECONDS = 0.3  # to hold a note on; a shorter one is used only where its key has no other
_MOST_OF_A_KEY = 3
_ATTACK_SECONDS = (0.03, 0.08)  # the range; a slower start is a swell of the phrase's
_RELEASE_SECONDS = (0.12, 0.45)  # and a slower end is the room's
_RING_SECONDS = 0.5  # for this long a note is heard in those that follow
_LEAD_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class _Cut:
    """How one take is made."""

    start_seconds: float
    stop_seconds: float
    pitch: float
    gain_db: np.ndarray  # evenly spaced from start to stop
    attack_seconds: float  # 0 where the note has its own
    ringing: tuple[float, ...]  # the pitches just before it


def read_joins(path: AudioFile, line: Line) -> tuple[Join, ...]:
    rate = read_header(path).rate

    def read(start: float, stop: float) -> Recording:
        return read_recording(
            path, start=round(start * rate), stop=round(stop * rate), repair=False
        )

    return measure_joins(line, read)


def takes_of_tune(take: Take, path: AudioFile, line: Line) -> list[Take]:
    """They are numbered as the notes of the tune, of which only the best of each key are used."""
    attack_seconds, release_seconds = _attack_seconds(line), _release_seconds(line)
    cuts = {index: _cut(line, index, attack_seconds) for index in range(len(line.notes))}
    return [
        replace(
            take,
            name=f"{take.name}#{index + 1}",
            load=partial(_load, path, cut),
            pitch_hints=(cut.pitch,),
            looped=True,
            sustains=True,
            release_seconds=release_seconds,
        )
        for index, cut in _best(line, {index: cut for index, cut in cuts.items() if cut})
    ]


def _best(line: Line, cuts: dict[int, _Cut]) -> list[tuple[int, _Cut]]:
    def seconds(cut: _Cut) -> float:
        return cut.stop_seconds - cut.start_seconds

    def noisiness(cut: _Cut) -> float:
        steady = slice(line.frames(cut.start_seconds), line.frames(cut.stop_seconds))
        return float(np.median(line.noisiness[steady]))

    def merit(cut: _Cut) -> float:
        return min(seconds(cut), 1.5) / (1 + 20 * noisiness(cut))

    usual = np.median([noisiness(cut) for cut in cuts.values()] or [0])
    kept: dict[int, _Cut] = {}
    for index, cut in sorted(cuts.items(), key=lambda item: -merit(item[1])):
        same = [other for other in kept.values() if abs(other.pitch - cut.pitch) < 0.5]
        if same:
            good = seconds(cut) >= _ENOUGH_SECONDS and merit(cut) > merit(same[0]) / 2
            good = good and len(same) < _MOST_OF_A_KEY
        else:  # a brief and unclear one may be two notes that ring together
            good = seconds(cut) >= _ENOUGH_SECONDS or noisiness(cut) < 0.08 + 2 * usual
        if good:
            kept[index] = cut
    return sorted(kept.items())


def _after_rest(line: Line, index: int) -> bool:
    note = line.notes[index]
    levels = line.level_db[max(note.start - 4, 0) : note.stop][: line.frames(0.4)]
    return note.attacked and bool(levels[:8].min() < levels.max() - 20)


def _attack_seconds(line: Line) -> float:
    """How long the notes that follow a rest take to rise from 25 to 4 dB under their level."""
    rises: list[float] = []
    for index, note in enumerate(line.notes):
        if _after_rest(line, index):
            levels = line.level_db[note.start : note.stop][: line.frames(0.4)]
            low, high = (np.argmax(levels > np.quantile(levels, 0.75) - db) for db in (25, 4))
            rises.append((high - low) * line.frame_seconds)
    return float(np.clip(1.5 * np.median(rises or [0.03]), *_ATTACK_SECONDS))


def _release_seconds(line: Line) -> float:
    """From how fast the notes before a rest fall from 8 to 28 dB under their level."""
    falls: list[float] = []
    for note, new in zip(line.notes, [*line.notes[1:], None], strict=True):
        levels = line.level_db[note.start : new.start if new else note.stop + line.frames(1.0)]
        level_db = np.quantile(line.level_db[note.start : note.stop], 0.75)
        after = levels[np.flatnonzero(levels > level_db - 8)[-1] :]
        if after.min() < level_db - 28:
            falls.append(3 * np.argmax(after < level_db - 28) * line.frame_seconds)
    return float(np.clip(np.median(falls or [0.25]), *_RELEASE_SECONDS))


def _cut(line: Line, index: int, attack_seconds: float) -> _Cut | None:
    note, step = line.notes[index], line.frame_seconds
    part = slice(note.start, note.stop)
    levels = moving_mean(line.level_db[part], line.frames(0.03))
    noisiness = moving_mean(line.noisiness[part], 3)
    steady = np.abs(moving_mean(line.centre[part], 3) - note.pitch) < _IN_TUNE
    steady &= levels > np.quantile(levels, 0.75) - _SAG_DB
    steady &= noisiness < 0.02 + 3 * np.median(noisiness)
    for first, last in runs_of(~steady):  # a moment's waver does not end it
        steady[first:last] = first > 0 and last < len(steady) and last - first < line.frames(0.08)
    first, last = max(runs_of(steady), key=lambda run: run[1] - run[0], default=(0, 0))
    last = min(
        last - min((last - first) // 10, line.frames(0.03)), first + line.frames(_LONGEST_SECONDS)
    )
    if (last - first) * step < max(_SHORTEST_SECONDS, _FEWEST_PERIODS / hz_from_pitch(note.pitch)):
        return None
    # The swell is what is slower than vibrato.
    swell_db = smoothed(line.level_db[part][first:last], min(line.frames(0.2), (last - first) // 4))
    gain_db = np.median(swell_db) - swell_db
    if _after_rest(line, index) and first * step <= _ATTACK_SECONDS[1] + 0.02:
        lead = first + min(note.start, 3)
        settled = min(line.frames(_ATTACK_SECONDS[1]), (last - first) // 2)
        gain_db = np.pad(gain_db[settled:], (lead + settled, 0), "edge")
        first, attack_seconds = first - lead, 0.0
    ringing = tuple(
        old.pitch
        for old in line.notes[max(index - 4, 0) : index]
        if (note.start + first - old.stop) * step < _RING_SECONDS
    )
    start, stop = (note.start + first) * step, (note.start + last) * step
    return _Cut(start, stop, note.pitch, gain_db, attack_seconds, ringing)


def _load(path: AudioFile, cut: _Cut) -> Recording:
    rate = read_header(path).rate
    start, stop = round(cut.start_seconds * rate), round(cut.stop_seconds * rate)
    margin = min(round(_LEAD_SECONDS * rate), start)
    samples = read_recording(path, start=start - margin, stop=stop + margin).samples
    size = fft.next_fast_len(samples.shape[1] + rate // 10, real=True)
    spectrum, hz = fft.rfft(samples, size), fft.rfftfreq(size, 1 / rate)

    def filtered(gain: np.ndarray) -> np.ndarray:
        return fft.irfft(spectrum * gain, size)[:, margin : margin + stop - start]

    times = np.arange(stop - start) / rate
    ringing = _partials_of(cut.ringing, hz) * (1 - _partials_of((cut.pitch,), hz, width=2.5))
    note = filtered(1 - ringing) + filtered(ringing) * np.clip(times / _RING_SECONDS - 1, 0, 1)
    rise = np.sin(np.pi / 2 * np.minimum(times / (cut.attack_seconds or 0.004), 1))
    if cut.attack_seconds:  # in a wind or a string, the upper partials speak after the lower
        upper = filtered((1 - ringing) * np.clip(hz / hz_from_pitch(cut.pitch) / 4 - 0.5, 0, 1))
        note = (note - upper * (1 - rise**2)) * rise
    gain_db = np.interp(times, np.linspace(0, times[-1], len(cut.gain_db)), cut.gain_db)
    note = np.pad(note * rise * 10 ** (gain_db / 20), ((0, 0), (round(_LEAD_SECONDS * rate), 0)))
    return Recording(np.ascontiguousarray(note, dtype=np.float32), rate)


def _partials_of(pitches: tuple[float, ...], hz: np.ndarray, width: float = 1.0) -> np.ndarray:
    """A filter's gain: 1 at their low harmonics, and 0 between."""
    gain = np.zeros(len(hz))
    for pitch in pitches:
        fundamental = hz_from_pitch(pitch)
        harmonic = np.maximum(np.round(hz / fundamental), 1) * fundamental
        gain = np.maximum(gain, np.exp(-(((hz - harmonic) / (width * (8 + 0.01 * hz))) ** 4)))
    return gain
