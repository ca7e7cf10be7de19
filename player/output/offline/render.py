"""Renders as fast as it can: engine, effects, the end of the tail, then the limiter."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from instruments.errors import TimbrelError, TimbrelWarning
from player.midi.schedule import Schedule
from player.output.chorus import Chorus
from player.output.effects import Effects
from player.output.limiter import CEILING
from player.output.mix import CHORUS_ROW, FIRST_STEM_ROW, STEM_ROWS, Mix, Renderer
from player.output.offline.ahead import Ahead
from player.output.offline.levelling import Replay, gain_to_loudness, gain_to_peak, limited

Progress = Callable[[float], None]  # the fraction done
Blocks = Generator[np.ndarray, None, None]

BLOCK = 16384  # samples; pyo keeps a block on the stack, so it cannot be much more
_SILENCE = 2e-5  # -94 dB: about the last bit of a 16-bit file
_QUIET_SECONDS = 0.25  # longer than any gap between the reverb's echoes
_LONGEST_TAIL_SECONDS = 120
_SHORTEST_SECONDS = 0.01  # many programs refuse a file with no samples
_FADE_SECONDS = 0.05


def render_blocks(
    engine: Renderer,
    schedule: Schedule,
    mix: Mix | None = None,
    *,
    normalize: bool = False,
    progress: Progress | None = None,
    block: int = BLOCK,
) -> Blocks:
    """Yield float32 (sample, 2) until the schedule has ended and its last tail has died.

    The engine belongs to other threads meanwhile, and is finished afterwards.
    """
    rows = render_rows(
        engine, schedule, mix or Mix(), normalize=normalize, progress=progress, block=block
    )
    with contextlib.closing(rows):
        for each in rows:
            yield interleave(each)


def render_rows(
    engine: Renderer,
    schedule: Schedule,
    mix: Mix,
    *,
    normalize: bool = False,
    stems: bool = False,
    ceiling: float = CEILING,
    scratch: Path | None = None,
    progress: Progress | None = None,
    block: int = BLOCK,
) -> Blocks:
    """Yield (row, sample): left and right, then with `stems` a pair for each scheduled channel.

    `normalize` brings the peak to the ceiling before the gain. That, and a mix with a loudness, go
    through a file in `scratch`.
    """
    if normalize and mix.loudness_lufs is not None:
        raise TimbrelError("normalize and loudness both set the level; give one of them")
    with contextlib.ExitStack() as stack:
        mixed = _mixed(engine, schedule, mix, stems, block)
        blocks: Iterable[np.ndarray] = stack.enter_context(contextlib.closing(mixed))
        if progress is not None:
            blocks = _reported(blocks, schedule.length, progress)
        gain = mix.gain
        if normalize or mix.loudness_lufs is not None:
            replay = _spooled(blocks, stack.enter_context(tempfile.TemporaryFile(dir=scratch)))
            if mix.loudness_lufs is None:
                gain *= gain_to_peak(replay, ceiling)
            else:
                gain = gain_to_loudness(replay, engine.rate, mix.loudness_lufs, ceiling)
            blocks = replay()
        yield from limited(blocks, engine.rate, gain, ceiling)
    if progress is not None:
        progress(1.0)


def interleave(pair: np.ndarray) -> np.ndarray:
    """(2, sample) to (sample, 2), several times faster than a transposing copy."""
    frames = np.empty((pair.shape[1], 2), np.float32)
    frames[:, 0], frames[:, 1] = pair
    return frames


def _spooled(blocks: Iterable[np.ndarray], file: IO[bytes]) -> Replay:
    shapes = []
    for rows in blocks:
        shapes.append(rows.shape)
        file.write(rows.tobytes())

    def replay() -> Iterator[np.ndarray]:
        file.seek(0)
        for shape in shapes:
            yield np.frombuffer(file.read(4 * shape[0] * shape[1]), np.float32).reshape(shape)

    return replay


def _reported(
    blocks: Iterable[np.ndarray], length: int, progress: Progress
) -> Iterator[np.ndarray]:
    done = 0
    for rows in blocks:
        done += rows.shape[1]
        progress(0.99 * min(1.0, done / max(1, length)))
        yield rows


def _mixed(engine: Renderer, schedule: Schedule, mix: Mix, stems: bool, block: int) -> Blocks:
    """Left and right, then with `stems` the pair without reverb and each channel's."""
    wanted = list(range(FIRST_STEM_ROW))
    if stems:
        firsts = (FIRST_STEM_ROW + STEM_ROWS * channel for channel in schedule.channels)
        wanted += [0, 1, CHORUS_ROW, *(first + row for first in firsts for row in range(STEM_ROWS))]
    choruses = [Chorus(engine.rate, mix.chorus) for _ in wanted[FIRST_STEM_ROW::STEM_ROWS]]
    rate = engine.rate
    length = max(schedule.length, round(_SHORTEST_SECONDS * rate))
    cut = min(schedule.cut or np.inf, length + _LONGEST_TAIL_SECONDS * rate)
    fade = min(cut, round(_FADE_SECONDS * rate))
    quiet: list[np.ndarray] = []  # held back: it is output only if sound follows it
    done = heard = 0
    ahead = Ahead(engine, schedule, block, wanted)
    with contextlib.closing(ahead), contextlib.closing(Effects(rate, block, mix)) as effects:
        while done < cut:
            rows = ahead.take()
            if rows is None:
                if done >= max(heard, length) + _QUIET_SECONDS * rate:
                    return
                rows = np.zeros((len(wanted), block), np.float32)
            elif not np.isfinite(rows[:FIRST_STEM_ROW].sum()):
                warnings.warn("some samples were not numbers; muted", TimbrelWarning, stacklevel=1)
                rows = np.nan_to_num(rows, posinf=0, neginf=0)
            effects.add_to(rows)
            own = rows[FIRST_STEM_ROW:].reshape(len(choruses), STEM_ROWS, block)
            for chorus, stem in zip(choruses, own, strict=True):
                chorus.add_to(stem, stem[2])
            rows = np.concatenate((rows[:2], *own[:, :2])) if stems else rows[:2]
            if done + block > cut - fade:
                left = cut - done - np.arange(min(block, cut - done))
                rows = rows[:, : len(left)] * np.minimum(1, left / fade).astype(np.float32)
            count = keep = rows.shape[1]
            if done + count > length:
                loud = np.flatnonzero((np.abs(rows[:2]) > _SILENCE).any(axis=0))
                keep = max(0, length - done, loud[-1] + 1 if len(loud) else 0)
            if keep:
                yield from quiet
                yield rows[:, :keep]
                quiet, heard = [], done + keep
            if keep < count:
                quiet.append(rows[:, keep:])
            done += count
