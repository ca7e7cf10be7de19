"""Plays the partials on the engine's oscillators, which meet a given phase at every step."""

import math

import numpy as np

from instruments.decomposition import Breakpoints
from instruments.kernels import Record, inner, kernel, record
from player.synthesis.sinusoids import oscillate, remember
from player.voice.partials.record import PARTIALS, SLOTS

STEP_SECONDS = 0.003  # the longest for which a frequency is held
HIGHEST_HZ = 21_000.0
FRAMES_AT_ONCE = 512
_CENTRED = np.ones(2)
# A span takes one partial from one frame to the next. `drift` is what its phase gains over its
# frequency's integral.
SPAN = record(
    hz=("f8", (2,)), amplitudes=("f4", (2, 2)), turns=("f4", (2,)), drift=("f4", (2,))
)  # fmt: skip


def add_sinusoids(
    out: np.ndarray,
    mixers: np.ndarray,
    setups: np.ndarray,
    partials: Breakpoints,
    times: np.ndarray,
    hz: np.ndarray,
    gains: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Add to `out` (2, sample). The frames sound at `times`; the last three are for each point."""
    rate = float(setups[0]["rate"])
    top = min(0.485 * rate, HIGHEST_HZ)
    gains = gains * np.clip((top - hz) * np.float32(16 / top), 0, 1)
    banks = np.zeros(1, PARTIALS)
    banks["stereo"] = partials.amplitudes.shape[1] - 1
    for first in range(0, len(times) - 1, FRAMES_AT_ONCE):
        frames = np.arange(first, min(first + FRAMES_AT_ONCE + 1, len(times)))
        starts, spans = _spans(partials, frames, times, hz, gains, offsets)
        _play(mixers, setups, banks, times[frames] * rate, starts, spans, out)


def _spans(
    partials: Breakpoints,
    frames: np.ndarray,
    times: np.ndarray,
    hz: np.ndarray,
    gains: np.ndarray,
    offsets: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The first span after each of the frames, and the spans. Births and deaths are fades."""
    bounds = partials.starts[frames[0] : frames[-1] + 2]
    arriving = np.arange(bounds[1], bounds[-1])
    before = partials.earlier[arriving]
    goes_on = np.zeros(bounds[-2] - bounds[0], bool)
    goes_on[before[before >= 0] - bounds[0]] = True
    dying = bounds[0] + np.flatnonzero(~goes_on)
    ends = np.concatenate([[np.where(before < 0, arriving, before), arriving], [dying, dying]], 1)
    heard = np.concatenate([[before >= 0, arriving >= 0], [dying >= 0, dying < 0]], 1)
    gaps = np.searchsorted(bounds, ends[1], "right") - 1 - heard[1]
    kept = np.flatnonzero((gains[ends] * heard).any(axis=0))
    kept = kept[np.argsort(gaps[kept], kind="stable")]
    ends, heard, gaps = ends[:, kept].T, heard[:, kept].T, gaps[kept]

    spans = np.zeros(len(ends), SPAN)
    spans["hz"] = hz[ends]
    spans["amplitudes"] = partials.amplitudes[ends] * (gains[ends] * heard)[..., None]
    integral = (spans["hz"].mean(axis=1) * np.diff(times[frames])[gaps])[:, None]
    turns = partials.turns[ends] + offsets[ends][..., None]
    spans["turns"] = (turns[:, 0] - integral * ~heard[:, :1]) % 1
    missed = turns[:, 1] - turns[:, 0] - integral
    spans["drift"] = (missed - np.round(missed)) * heard.all(axis=1, keepdims=True)
    return np.searchsorted(gaps, np.arange(len(frames))), spans


@kernel
def _play(
    mixers: np.ndarray,
    setups: np.ndarray,
    banks: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    spans: np.ndarray,
    out: np.ndarray,
) -> None:
    """`places` are the frames in fractional samples."""
    mixer, setup, partials = mixers[0], setups[0], banks[0]
    for frame in range(len(places) - 1):
        place, length = places[frame], places[frame + 1] - places[frame]
        first, end = math.ceil(place), min(math.ceil(places[frame + 1]), out.shape[1])
        steps = math.ceil((end - first) / (STEP_SECONDS * setup.rate))
        for batch in range(starts[frame], starts[frame + 1], SLOTS):
            own, at = spans[batch : min(batch + SLOTS, starts[frame + 1])], first
            _pose(partials, own, (at - place) / length, length / setup.rate)
            for step in range(steps):
                until = first + (end - first) * (step + 1) // steps
                remember(mixer, partials)
                _pose(partials, own, (until - place) / length, length / setup.rate)
                oscillate(mixer, setup, partials, _CENTRED, setup.floor, 0, until - at, False)
                for side in range(2):
                    into, made = out[side, at:until], mixer.sides[side]
                    for n in range(len(into)):
                        into[n] += made[n]
                at = until


@inner
def _pose(partials: Record, spans: np.ndarray, part: float, seconds: float) -> None:
    """Give the partials the state of the spans, which last `seconds`, at `part` of their way."""
    partials.last, along = len(spans), min(part, 1.0)
    for k in range(len(spans)):
        span = spans[k]
        glide = (span.hz[1] - span.hz[0]) * part
        partials.hz[k] = span.hz[0] + glide
        integral = (span.hz[0] + glide / 2) * part * seconds
        for side in range(partials.stereo + 1):
            early, late = span.amplitudes[0, side], span.amplitudes[1, side]
            turns = span.turns[side] + integral + span.drift[side] * part
            partials.amplitude[side, k] = early + (late - early) * along
            partials.heard_turns[side, k] = turns - np.floor(turns)
