"""Packs a note's arrays into one blob, and back. docs/format.md gives the layout.

Nothing read from a blob is trusted: every count is checked before it sizes an array.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from instruments.bands import BANDS
from instruments.curves import Curves, Grid, Templates
from instruments.errors import TimbrelError
from instruments.kernels import kernel
from instruments.model import (
    MAX_FREE,
    MAX_HARMONICS,
    MAX_MODES,
    ONSET_TIMES,
    Contour,
    Partials,
    Residual,
    Sound,
    Transient,
)
from instruments.store.allowance import Allowance
from instruments.store.packing import Damage, Reader, Writer

MAX_FRAMES = 8192  # the longest note, of 20 s, has 6,700 on the finest grid
MAX_COMPONENTS = 16
# The finest step of each kind of value. Curves use these times a power of the square root of two.
UNIT_DB, UNIT_TURNS, UNIT_CENTS = 1 / 8, 1 / 256, 1 / 8
UNIT_RATIO, UNIT_LOADING, UNIT_TREMOLO = 1 / 2048, 1 / 16, 1 / 256
_UNIT_SECONDS = 1e-5
# Far beyond any recording, yet near enough to keep the player's arithmetic finite.
_MOST_DB, _MOST_TURNS, _MOST_CENTS, MOST_LOADING = 400, 1e6, 4800, 16
_LEAST_WALK = (0.03, 0.001, 0.5)  # dB, turns and hertz


@dataclass(frozen=True)
class _Header:
    channels: int
    partials: int
    harmonics: int
    modes: int
    crest_db: float
    grid: Grid
    noise_grid: Grid

    @property
    def values(self) -> int:
        return self.channels * (self.partials * self.grid.frames + BANDS * self.noise_grid.frames)


@dataclass(frozen=True)
class Packed:
    """A blob that unpacks when it is called."""

    blob: bytes = field(repr=False)
    origin: str = "the note"  # for the message if it is damaged
    allowance: Allowance | None = None  # of the file that it came from

    def __call__(self) -> Sound:
        with self._opened() as (header, given):
            return _read(header, given)

    def check(self) -> None:
        """Raises as unpacking would if the note is past a limit, in a fraction of the time."""
        with self._opened():
            pass

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[_Header, Reader]]:
        try:
            given = Reader(self.blob)
            header = _header(given)
            if self.allowance:
                self.allowance.spend(id(self), header.values, self.origin)
            yield header, given
        except Damage as damage:
            raise TimbrelError(f"{self.origin} is damaged: {damage}") from None


def pack(sound: Sound) -> Packed:
    """A sound past a limit of the format is refused here, since it could never be played."""
    out = Writer()
    partials, transient, residual = sound.partials, sound.transient, sound.residual
    modes = len(transient.frequencies_hz)
    out.put([sound.channels, len(partials.ratios), partials.harmonics, modes])
    out.put([sound.crest_db], UNIT_DB)
    for grid in (sound.grid, residual.grid):
        out.put([grid.first_seconds, grid.growth, grid.hop_seconds, grid.slowing], _UNIT_SECONDS)
        out.put([grid.frames])
    out.put_steps(partials.ratios - np.arange(len(partials.ratios)), UNIT_RATIO)
    out.put(partials.tremolo, UNIT_TREMOLO)
    walks = (partials.walk_db, partials.walk_turns, partials.walk_hz)
    for walk, least in zip(walks, _LEAST_WALK, strict=True):
        out.put_steps(4 * np.log2(np.maximum(walk / least, 1)))
    out.put_steps(transient.gain, 1 / 64)
    out.put_steps(transient.frequencies_hz)
    out.put([transient.decay_seconds, transient.rise_seconds], 0.001)
    out.put_steps(transient.levels_db)
    out.put(transient.phase_turns, 1 / 32)
    out.put_steps(residual.coherence, 1 / 16)
    _put_curves(out, sound.contour.slow_cents, UNIT_CENTS)
    _put_curves(out, sound.contour.vibrato_cents, UNIT_CENTS)
    _put_curves(out, sound.contour.vibrato_turns, UNIT_TURNS)
    _put_templates(out, partials.levels_db)
    _put_curves(out, partials.drift_turns, UNIT_TURNS)
    _put_templates(out, residual.levels_db)
    blob = out.finish()
    try:
        _header(Reader(blob))
    except Damage as damage:
        raise TimbrelError(f"is more than a note can hold ({damage})") from None
    return Packed(blob)


def _header(given: Reader) -> _Header:
    channels, count, harmonics, modes = (int(number) for number in given.take(4))
    if not (
        channels in (1, 2)
        and 0 <= harmonics <= MAX_HARMONICS
        and 0 <= count - harmonics <= MAX_FREE
        and 0 <= modes <= MAX_MODES
    ):
        raise Damage("it claims more partials or channels than a note can have")
    crest_db = float(np.clip(given.take(1)[0] * UNIT_DB, -60, 60))
    return _Header(channels, count, harmonics, modes, crest_db, _grid(given), _grid(given))


def _read(header: _Header, given: Reader) -> Sound:
    channels, count, modes = header.channels, header.partials, header.modes
    grid, noise_grid = header.grid, header.noise_grid
    ratios = np.clip(given.take_steps(count) * UNIT_RATIO + np.arange(count), UNIT_RATIO, 4096)
    tremolo = np.clip(given.take(2 * count).reshape(2, count) * UNIT_TREMOLO, -1, 1)
    walk_db, walk_turns, walk_hz = (
        least * 2 ** (np.clip(given.take_steps(count), 0, 40) / 4) for least in _LEAST_WALK
    )
    transient = Transient(
        gain=np.clip(given.take_steps(len(ONSET_TIMES)) / 64, 0, 4),
        frequencies_hz=np.clip(given.take_steps(modes), 1, 100_000).astype(float),
        decay_seconds=np.clip(given.take(modes), 1, 1000) * 0.001,
        rise_seconds=np.clip(given.take(modes), 1, 1000) * 0.001,
        levels_db=np.clip(given.take_steps(channels * modes), -200, 60).reshape(channels, modes),
        phase_turns=given.take(channels * modes).reshape(channels, modes) % 32 / 32,
    )
    coherence = np.clip(given.take_steps(BANDS) / 16, -1, 1)
    contour = Contour(
        _curves(given, 1, grid.frames, UNIT_CENTS, _MOST_CENTS),
        _curves(given, 1, grid.frames, UNIT_CENTS, _MOST_CENTS),
        _curves(given, 1, grid.frames, UNIT_TURNS, _MOST_TURNS),
    )
    levels = _templates(given, channels * count, grid.frames)
    drift = _curves(given, channels * count, grid.frames, UNIT_TURNS, _MOST_TURNS)
    partials = Partials(
        header.harmonics, ratios, levels, drift, tremolo, walk_db, walk_turns, walk_hz
    )
    residual = Residual(
        noise_grid, _templates(given, channels * BANDS, noise_grid.frames), coherence
    )
    given.finish()
    return Sound(channels, header.crest_db, grid, contour, partials, transient, residual)


def _grid(given: Reader) -> Grid:
    *steps, frames = (int(number) for number in given.take(5))
    first, growth, hop, slowing = (round(step * _UNIT_SECONDS, 5) for step in steps)
    sane = min(first, hop) >= 1e-4 and min(growth, slowing) >= 0 and max(first, growth, hop) <= 1
    if not (sane and slowing <= 0.1 and 2 <= frames <= MAX_FRAMES):
        raise Damage("its time grid is impossible")
    grid = Grid(first, growth, hop, slowing, frames)
    if grid.times[-1] > 600:
        raise Damage("its time grid is impossible")
    return grid


def _put_curves(out: Writer, curves: Curves, unit: float) -> None:
    frames = np.nonzero(curves.knots)[1]
    first, last = frames == 0, frames == curves.knots.shape[1] - 1
    out.put_steps(2 * np.log2(curves.steps / unit))
    out.put_steps(curves.knots.sum(axis=1))
    out.put_steps(curves.values[first])
    out.put(np.diff(frames, prepend=0)[~first & ~last])
    out.put(np.diff(curves.values, prepend=0)[~first])


def _curves(given: Reader, rows: int, frames: int, unit: float, most: float) -> Curves:
    steps = unit * 2 ** (np.clip(given.take_steps(rows), 0, 24) / 2)
    counts = given.take_steps(rows)
    if rows and not 2 <= counts.min() <= counts.max() <= frames:
        raise Damage("a curve has an impossible number of knots")
    total = int(counts.sum())
    firsts, gaps, moves = (
        given.take_steps(rows),
        given.take(total - 2 * rows),
        given.take(total - rows),
    )
    knots, values = np.zeros((rows, frames), bool), np.empty(total, np.int64)
    _place_knots(counts, firsts, gaps, moves, most / steps, knots, values)
    if not knots[:, -1].all():
        raise Damage("a curve's knots are out of order")
    return Curves(knots, values, steps)


@kernel
def _place_knots(
    counts: np.ndarray,
    firsts: np.ndarray,
    gaps: np.ndarray,
    moves: np.ndarray,
    bounds: np.ndarray,
    knots: np.ndarray,
    values: np.ndarray,
) -> None:
    """At a gap that is impossible it stops, which leaves that row without its last knot."""
    last, at = knots.shape[1] - 1, 0
    for row in range(len(counts)):
        frame, value, bound = 0, firsts[row], int(bounds[row])
        for knot in range(counts[row]):
            if knot == counts[row] - 1:
                frame = last
            elif knot:
                gap = gaps[at - 2 * row - 1]
                if gap < 1 or frame + gap >= last:
                    return
                frame += gap
            value += moves[at - row - 1] if knot else 0
            knots[row, frame], values[at] = True, min(max(value, -bound), bound)
            at += 1


def _put_templates(out: Writer, templates: Templates) -> None:
    out.put([templates.loadings.shape[1]])
    out.put_steps(templates.loadings.T, UNIT_LOADING)
    _put_curves(out, templates.shared, UNIT_DB)
    _put_curves(out, templates.own, UNIT_DB)


def _templates(given: Reader, rows: int, frames: int) -> Templates:
    count = int(given.take(1)[0])
    if not 0 <= count <= MAX_COMPONENTS:
        raise Damage("it claims too many shared curves")
    loadings = given.take_steps(count * rows).reshape(count, rows).T * UNIT_LOADING
    shared, own = (_curves(given, each, frames, UNIT_DB, _MOST_DB) for each in (count, rows))
    return Templates(shared, np.clip(loadings, -MOST_LOADING, MOST_LOADING), own)
