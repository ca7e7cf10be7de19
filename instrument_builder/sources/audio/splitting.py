"""Makes a take of each note in a long recording."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from instrument_builder.lines.kinds import is_sustained_tune
from instrument_builder.lines.line import read_line
from instrument_builder.sources import limits
from instrument_builder.sources.audio import onsets
from instrument_builder.sources.audio.decode import (
    AudioFile,
    read_header,
    read_overview,
    read_recording,
)
from instrument_builder.sources.audio.phrases import read_joins, takes_of_tune
from instrument_builder.sources.take import Recording, Take
from instruments.model import Join

_LOOK_SECONDS = 0.18  # of sound on each side of an onset, to tell old partials from new
_FADE_SECONDS = 0.002
_LEAD_SECONDS = 0.05  # of silence put before a note that had none
_STILL_RINGING = 0.15  # of their power that the old partials keep


class Split(NamedTuple):
    takes: list[Take]
    joins: tuple[Join, ...] = ()  # only a sustained tune has any


def split_take(take: Take, path: AudioFile) -> Split:
    """The notes of the file behind `take`; none if it is a single note."""
    line = read_line(path)
    if is_sustained_tune(line) and (takes := takes_of_tune(take, path, line)):
        return Split(takes, read_joins(path, line))
    spans = onsets.find_notes(read_overview(path, onsets.RATE))
    takes = [
        replace(
            take,
            name=f"{take.name}#{number}",
            load=partial(_load_span, path, span),
            pitch_hints=(),
            looped=span.cut,
        )
        for number, span in enumerate(spans, 1)
    ]
    return Split(takes)


def _load_span(path: AudioFile, span: onsets.NoteSpan) -> Recording:
    rate = read_header(path).rate
    start = max(round(span.start_seconds * rate), 0)
    stop = min(round(span.stop_seconds * rate), start + int(limits.MAX_TAKE_SECONDS * rate))
    look = min(round(_LOOK_SECONDS * rate), start) if span.overlaps else 0
    samples = read_recording(path, start=start - look, stop=stop).samples
    if look and samples.shape[1] > 2 * look:
        samples = _without_ringing(samples - samples.mean(axis=1, keepdims=True), look)[:, look:]
        fade = round(_FADE_SECONDS * rate)
        samples[:, :fade] *= np.linspace(0, 1, fade)
        samples = np.pad(samples, ((0, 0), (round(_LEAD_SECONDS * rate), 0)))
    return Recording(np.ascontiguousarray(samples, dtype=np.float32), rate)


def _without_ringing(samples: np.ndarray, onset: int) -> np.ndarray:
    """Filter out the partials that sounded before `onset` and that the new note did not raise."""
    window = np.hanning(onset)
    before, after = (
        (np.abs(np.fft.rfft(part * window, 2 * onset)) ** 2).sum(axis=0)
        for part in (samples[:, :onset], samples[:, onset : 2 * onset])
    )
    kept = after > _STILL_RINGING * before
    if before[kept & (after < 2 * before)].sum() < 0.6 * before[after < 2 * before].sum():
        return samples  # legato: the old note has stopped
    gain = np.clip(1 - before / (after + 1e-20), 0, 1)
    gain[before < before.max() * 1e-5] = 1
    # Mirroring the end keeps the cut there from ringing back into the note.
    mirrored = np.pad(samples, ((0, 0), (0, onset)), mode="reflect", reflect_type="odd")
    size = 1 << int(mirrored.shape[1] + onset).bit_length()
    response = np.interp(np.fft.rfftfreq(size), np.fft.rfftfreq(2 * onset), gain)
    return np.fft.irfft(np.fft.rfft(mirrored, size) * response)[:, : samples.shape[1]]
