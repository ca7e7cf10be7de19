"""Which notes would help an instrument most. The distances are heuristics."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from instruments.pitch import pitch_name

_WIDEST_GAP = 4  # semitones: no key is then more than a tone from a take
_STEP_OUT = 4
_LOWEST, _HIGHEST = 21, 108
_MOST = 3


@dataclass(frozen=True)
class Advice:
    keys: list[int]  # the most useful first
    text: str


def advise(keys: Collection[int], clipped: Collection[int] = ()) -> Advice:
    """`clipped` are the keys that have no clean take."""
    if not keys:
        return Advice([], "Play or sing any note. Hold it for two seconds, then leave a gap.")
    if clipped:
        again = sorted(clipped)[:_MOST]
        more = advise(keys)
        text = f"Play {_listed(again)} again, further from the microphone. {more.text}"
        return Advice(again + more.keys, text)
    rising = sorted(set(keys))
    gaps = sorted(pairwise(rising), key=lambda gap: gap[0] - gap[1])
    middles = [(low + high) // 2 for low, high in gaps if high - low > _WIDEST_GAP][:_MOST]
    if middles:
        gap = "the widest gaps" if len(middles) > 1 else "the gap"
        return Advice(middles, f"{_listed(middles)} would help most, to fill {gap}.")
    beyond = [
        k for k in (rising[0] - _STEP_OUT, rising[-1] + _STEP_OUT) if _LOWEST <= k <= _HIGHEST
    ]
    if not beyond:
        return Advice([], "The whole keyboard is covered.")
    covered = f"{pitch_name(rising[0])} to {pitch_name(rising[-1])} is covered. " * (
        len(rising) > 1
    )
    return Advice(beyond, f"{covered}{_listed(beyond)} would help most, to widen the range.")


def _listed(keys: list[int]) -> str:
    *others, last = map(pitch_name, keys)
    return f"{', '.join(others)} and {last}" if others else last
