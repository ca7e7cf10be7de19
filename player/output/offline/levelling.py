"""The last stage of a render: the gain that a peak or a loudness asks for, and the limiter."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from instruments.errors import TimbrelWarning
from player.output.limiter import Limiter
from player.output.loudness import LoudnessMeter
from player.output.true_peak import REACH, TruePeaks

Replay = Callable[[], Iterable[np.ndarray]]  # all the blocks, (row, sample), anew at each call

_CLOSE_LU = 0.05
_NOTICED_LU = 0.5  # EBU R 128's tolerance
_MOST_PASSES = 6
_MOST_LIMITING_DB = 18.0  # more gain than this over what was lacking only crushes the sound


def gain_to_peak(replay: Replay, ceiling: float) -> float:
    """What brings the true peak to the ceiling."""
    peaks, peak = TruePeaks(), 0.0
    for rows in chain(replay(), [np.zeros((2, 2 * REACH), np.float32)]):
        peak = max(peak, float(np.abs(rows[:2]).max()))
        peak = max(peak, float(peaks.of(rows[:2], peak).max()))
    return 0.99999 * ceiling / peak if peak else 1.0


def gain_to_loudness(replay: Replay, rate: int, lufs: float, ceiling: float) -> float:
    """What gives this loudness after the limiter, found by the secant method."""
    meter, peak = LoudnessMeter(rate), 0.0
    for rows in replay():
        meter.add(rows[:2])
        peak = max(peak, float(np.abs(rows[:2]).max()))
    if not peak or math.isinf(meter.lufs(1 / peak)):
        return 1.0
    gain_db = -20 * math.log10(peak)
    for _ in range(3):  # the absolute gate lets more or less through at another level
        found = meter.lufs(10 ** (gain_db / 20))
        gain_db += lufs - found if math.isfinite(found) else 0
    if peak * 10 ** (gain_db / 20) < ceiling / 2:
        return 10 ** (gain_db / 20)

    def limited_lufs(gain_db: float) -> float:
        meter = LoudnessMeter(rate)
        for pair in limited((rows[:2] for rows in replay()), rate, 10 ** (gain_db / 20), ceiling):
            meter.add(pair)
        return meter.lufs()

    most_db, found, slope = gain_db + _MOST_LIMITING_DB, limited_lufs(gain_db), 1.0
    for _ in range(_MOST_PASSES):
        step_db = min((lufs - found) / slope, most_db - gain_db)
        if abs(lufs - found) < _CLOSE_LU or abs(step_db) < _CLOSE_LU / 2:
            break
        gain_db += step_db
        before, found = found, limited_lufs(gain_db)
        slope = min(max((found - before) / step_db, 0.02), 1.0)
    if lufs - found > _NOTICED_LU:
        message = f"its peaks let the sound reach only {found:.1f} LUFS, not {lufs:g}"
        warnings.warn(message, TimbrelWarning, stacklevel=1)
    return 10 ** (gain_db / 20)


def limited(
    blocks: Iterable[np.ndarray], rate: int, gain: float, ceiling: float
) -> Iterator[np.ndarray]:
    """Limit with no delay. Stems follow a limiter on their own sum, as a dry render would."""
    blocks = iter(blocks)
    first = next(blocks)
    main = Limiter(rate, 2, ceiling)
    dry = Limiter(rate, len(first) - 2, ceiling) if len(first) > 2 else None
    late = main.delay
    for rows in chain([first], blocks, [np.zeros((len(first), late), np.float32)]):
        out = main.process(rows[:2], gain)
        if dry is not None:
            out = np.concatenate((out, dry.process(rows[2:], gain)[2:]))
        if late < out.shape[1]:
            yield out[:, late:]
        late = max(0, late - out.shape[1])
