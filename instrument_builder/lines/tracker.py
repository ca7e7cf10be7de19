"""Follows the pitch and level of one voice, a block at a time, from a file or as it is played.

Each frame offers the peaks of its normalised cross-correlation as periods, and dynamic programming
picks a path through them, much as in Talkin's RAPT. The window grows with the period, so that high
notes are followed quickly and low ones at all. The costs are heuristics.
"""

import cmath
import math

import numpy as np

from instruments.kernels import Record, inner, kernel, record

RATE = 24_000  # of the correlation; a higher rate is divided by a whole number to come near it
LOWEST_HZ, HIGHEST_HZ = 30.0, 3000.0
PITCH, LEVEL_DB, NOISINESS = range(3)  # the columns of a frame

_RUMBLE_HZ, _TOP_HZ = 25.0, 3200.0  # the band in which periods are sought
_TILT_HZ = 650.0  # higher partials are raised: they tell pitches apart, and reverberate less
_LEVEL_SECONDS = 0.008  # at least, and a whole number of periods, so that the level does not ripple
_CHOICES = 7  # periods that a frame offers; one more choice is that it has none
_NO_PITCH_COST = 0.72
_OCTAVE_COST = 0.02  # for each doubling of the period, since its multiples fit too
_HOLLOW_COST = 0.45
_VOICING_COST = 0.005  # this and the next two are in seconds of a cost of 1
_LEAP_COST, _SEMITONE_COST = 0.002, 0.0006
_HARMONICS = 12
_ROOM = 8192  # samples that are kept; half of them are dropped when it is full

_STATE = record(
    rate="f8",  # of the samples that are kept
    step="i8",  # samples given, for each that is kept
    hop="i8",
    lag="i8",  # frames by which a decision waits
    middle="i8",  # how far the frame's moment lies behind the newest sample
    haste="f8",  # multiplies the cost of a change
    phase="i8",  # within the step
    power="f8",  # summed over it
    filled="i8",
    due="i8",  # samples until the next frame
    frame="i8",
    made="i8",  # frames that this call gave
    turns=("f8", (_HARMONICS,)),  # with the next two, the state of Goertzel's filters
    last=("f8", (_HARMONICS,)),
    before=("f8", (_HARMONICS,)),
)
_CHOICE = record(pitch="f8", level_db="f8", noisiness="f8", cost="f8", back="i8")
_END, _WIDTH = range(2)


class LineTracker:
    """Turns samples into frames of PITCH (0 where there is none), LEVEL_DB and NOISINESS.

    Frame `n` describes the moment `n * frame_seconds`. A `live` tracker gives each frame at once,
    from the newest samples; otherwise its windows are centred, and it decides half a second later.
    """

    def __init__(self, rate: int, *, live: bool = False, top_hz: float = _TOP_HZ) -> None:
        step = max(round(rate / RATE), 1)
        own_rate = rate / step
        hop = round(own_rate * (0.0025 if live else 0.005))
        self.frame_seconds = hop / own_rate
        periods = np.arange(int(own_rate / LOWEST_HZ) + 2)
        shortest, cycles = (0.009, 1.2) if live else (0.016, 2.0)
        widths = np.maximum(shortest * own_rate, cycles * periods).astype(int)
        reach = (widths + periods) // 2
        middle = 0 if live else math.ceil(reach[-1] / hop) * hop
        self._windows = np.column_stack([0 * reach if live else middle - reach, widths])
        self._state = np.zeros(1, _STATE)
        lag = 0 if live else round(0.5 / self.frame_seconds)
        first = min(1 - middle // hop, 0)
        start = {
            "step": step,
            "hop": hop,
            "lag": lag,
            "middle": middle,
            "rate": own_rate,
            "haste": 0.3 if live else 1.0,
        }
        for name, value in (start | {"filled": _ROOM // 2, "due": hop, "frame": first}).items():
            self._state[name] = value
        self._filters = np.array(
            [_section(_RUMBLE_HZ / rate, 0.707, high=True)]
            + [_section(min(top_hz / rate, 0.45), q, high=False) for q in (0.541, 1.307)]
            + [_tilt(_TILT_HZ / rate)]
        )
        self._kept = np.zeros((3, _ROOM))
        self._products = np.zeros((2, len(periods)))
        self._choices = np.zeros((lag + 2, _CHOICES + 1), _CHOICE)
        self._samples_a_frame, self._held_back = hop * step, (middle + lag * hop) * step

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """The (frame, column) that these samples of one channel complete."""
        frames = np.empty((len(samples) // self._samples_a_frame + 1, 3), np.float32)
        _track(
            np.ascontiguousarray(samples, np.float32),
            self._state,
            self._filters,
            self._kept,
            self._windows,
            self._products,
            self._choices,
            frames,
        )
        return frames[: self._state["made"][0]]

    def finish(self) -> np.ndarray:
        """The frames that were still undecided."""
        return self.feed(np.zeros(self._held_back, np.float32))


def _section(frequency: float, q: float, *, high: bool) -> list[float]:
    """A second-order filter by the bilinear transform: five coefficients and two states."""
    k = math.tan(math.pi * frequency)
    scale = 1 / (1 + k / q + k * k)
    gain = scale if high else k * k * scale
    middle = -2 * gain if high else 2 * gain
    return [gain, middle, gain, 2 * (k * k - 1) * scale, (1 - k / q + k * k) * scale, 0, 0]


def _tilt(frequency: float) -> list[float]:
    """A filter in the same form that rises by 6 dB an octave from this frequency."""
    zero = math.exp(-2 * math.pi * frequency)
    return [1 / (1 - zero), -zero / (1 - zero), 0, 0, 0, 0, 0]


@kernel
def _track(
    samples: np.ndarray,
    states: np.ndarray,
    filters: np.ndarray,
    kept: np.ndarray,
    windows: np.ndarray,
    products: np.ndarray,
    choices: np.ndarray,
    frames: np.ndarray,
) -> None:
    """`kept` holds the band's samples, their running energy, and that of the whole sound."""
    state = states[0]
    state.made = 0
    for index in range(len(samples)):
        whole = _filtered(filters[0], samples[index] + 1e-15 * (index & 1))  # never denormal
        band = _filtered(filters[2], _filtered(filters[1], _filtered(filters[3], whole)))
        state.power += whole * whole / state.step
        state.phase += 1
        if state.phase < state.step:
            continue
        _keep(state, kept, band)
        state.due -= 1
        if state.due:
            continue
        state.due = state.hop
        _correlate(state, kept, windows, products)
        if state.frame < 0:  # its moment is before the sound began
            state.frame += 1
            continue
        now = choices[state.frame % len(choices)]
        _offer(state, kept, products[1], now)
        _link(state, choices[(state.frame + len(choices) - 1) % len(choices)], now)
        if state.frame >= state.lag:
            _decide(state, choices, frames[state.made])
            state.made += 1
        state.frame += 1


@inner
def _filtered(section: np.ndarray, value: float) -> float:
    out = section[0] * value + section[5]
    section[5] = section[1] * value - section[3] * out + section[6]
    section[6] = section[2] * value - section[4] * out
    return float(out)


@inner
def _keep(state: Record, kept: np.ndarray, band: float) -> None:
    if state.filled == _ROOM:
        state.filled = _ROOM // 2
        for row in range(3):
            base = kept[row, _ROOM // 2] if row else 0.0
            for i in range(_ROOM // 2):
                kept[row, i] = kept[row, i + _ROOM // 2] - base
    at = state.filled
    kept[0, at] = band
    kept[1, at] = kept[1, at - 1] + band * band
    kept[2, at] = kept[2, at - 1] + state.power
    state.filled, state.phase, state.power = at + 1, 0, 0.0


@inner
def _correlate(state: Record, kept: np.ndarray, windows: np.ndarray, products: np.ndarray) -> None:
    """Slide each period's sum of products on by a hop, and normalise it into the second row."""
    sound, energy = kept[0], kept[1]
    for period in range(1, len(windows)):
        end = state.filled - windows[period, _END]
        start = end - windows[period, _WIDTH]
        products[0, period] += _dot(sound, end, period, state.hop)
        products[0, period] -= _dot(sound, start, period, state.hop)
        late = energy[end - 1] - energy[start - 1]
        early = energy[end - period - 1] - energy[start - period - 1]
        # A note that swells is still periodic, but sound is no repeat of near silence.
        scale = max(math.sqrt(max(late * early, 0.0)), 0.25 * (late + early))
        products[1, period] = products[0, period] / (scale + 1e-10)


@inner
def _dot(sound: np.ndarray, end: int, period: int, count: int) -> float:
    late, early = sound[end - count : end], sound[end - count - period : end - period]
    total = 0.0
    for i in range(count):
        total += late[i] * early[i]
    return total


@inner
def _offer(state: Record, kept: np.ndarray, match: np.ndarray, now: np.ndarray) -> None:
    """Fill `now` with the cheapest periods, and last the choice of none."""
    for choice in range(_CHOICES):
        now[choice].cost = 1e3
    dipped, best, best_period = False, 1e3, 1.0
    clearest, clearest_period, cheapest = 2.0, 1.0, _NO_PITCH_COST
    for whole in range(2, len(match) - 1):
        left, middle, right = match[whole - 1], match[whole], match[whole + 1]
        dipped = dipped or middle < 0.3
        if not (dipped and middle > 0.3 and left < middle >= right):
            continue
        offset = 0.5 * (left - right) / (left - 2 * middle + right)
        period = whole + offset
        if period * HIGHEST_HZ < state.rate:
            continue
        noisiness = max(1 - middle + 0.25 * (left - right) * offset, 0.0)
        cost = math.sqrt(noisiness + 0.01) + _OCTAVE_COST * math.log2(period)
        if cost < best:
            best, best_period = cost, period
        multiple = period / clearest_period
        repeats = abs(multiple - round(multiple)) < 0.1 and noisiness > 0.9 * clearest - 0.002
        if repeats or cost > cheapest + 0.15:  # it is not worth the look
            cost += _HOLLOW_COST
        else:
            cost += _HOLLOW_COST * _hollowness(state, kept[0], period, noisiness)
        cheapest = min(cheapest, cost)
        if noisiness < 0.9 * clearest - 0.002:
            clearest, clearest_period = noisiness, period
        worst = 0
        for choice in range(_CHOICES):
            if now[choice].cost > now[worst].cost:
                worst = choice
        if cost < now[worst].cost:
            now[worst].cost, now[worst].noisiness = cost, noisiness
            now[worst].pitch = 69 + 12 * math.log2(state.rate / period / 440)
            cycles = math.ceil(_LEVEL_SECONDS * state.rate / period)
            now[worst].level_db = _level_db(state, kept[2], int(cycles * period + 0.5))
    none = now[_CHOICES]
    none.cost = _NO_PITCH_COST + _OCTAVE_COST * math.log2(best_period if best < 1e3 else 100.0)
    none.noisiness = 1.0
    none.level_db = _level_db(state, kept[2], int(1.5 * _LEVEL_SECONDS * state.rate))


@inner
def _hollowness(state: Record, sound: np.ndarray, period: float, noisiness: float) -> float:
    """From 0 to 1, how surely the sound with this period is two higher notes, and not one.

    A note and the reverberation of the one before repeat together at a longer period, of which
    they are two low harmonics. A true note may lack its fundamental, but has harmonics that are
    multiples of neither.
    """
    width = int(max(math.ceil(_LEVEL_SECONDS * state.rate / period), 2) * period + 0.5)
    end = state.filled - max(state.middle - width // 2, 0)
    turns, last, before = state.turns, state.last, state.before
    for k in range(_HARMONICS):
        turns[k], last[k], before[k] = 2 * math.cos(2 * math.pi * k / period), 0.0, 0.0
    taper, angle, power = cmath.exp(2j * math.pi / width), 1 + 0j, 1e-20
    for at in range(end - width, end):
        value = sound[at] * (1 - angle.real)
        for k in range(_HARMONICS):
            last[k], before[k] = value + turns[k] * last[k] - before[k], last[k]
        angle *= taper
        power += value * sound[at]
    p = last
    for k in range(_HARMONICS):
        p[k] = (last[k] ** 2 + before[k] ** 2 - turns[k] * last[k] * before[k]) * (2 * k < period)
    third = min(p[5], p[3] + p[9], p[2] + p[4] + p[8])
    share = 2 * (p[1] + p[7] + p[11] + 0.5 * third) / (power * width) + 1e-9
    return min(max(0.5 - math.log10(share / (0.001 + 0.15 * noisiness)), 0.0), 1.0)


@inner
def _level_db(state: Record, energy: np.ndarray, width: int) -> float:
    end = state.filled - 1 - max(state.middle - width // 2, 0)
    return 10 * math.log10(max(energy[end] - energy[end - width], 0.0) / width + 1e-12)


@inner
def _link(state: Record, before: np.ndarray, now: np.ndarray) -> None:
    """Turn each choice's cost into that of the cheapest path to it."""
    seconds, least = state.hop / state.rate, 1e9
    for to in range(_CHOICES + 1):
        best = 1e9
        for source in range(_CHOICES + 1):
            cost = before[source].cost
            if to == _CHOICES or source == _CHOICES:
                cost += _VOICING_COST / seconds * (to != source) * state.haste
            else:
                apart = abs(now[to].pitch - before[source].pitch)
                leap = _LEAP_COST * min(apart, 1.0) + _SEMITONE_COST * apart
                cost += leap / seconds * state.haste
            if cost < best:
                best, now[to].back = cost, source
        now[to].cost += best
        least = min(least, now[to].cost)
    for to in range(_CHOICES + 1):
        now[to].cost -= least


@inner
def _decide(state: Record, choices: np.ndarray, frame: np.ndarray) -> None:
    now, chosen = choices[state.frame % len(choices)], _CHOICES
    for choice in range(_CHOICES):
        if now[choice].cost < now[chosen].cost:
            chosen = choice
    for back in range(state.lag):
        chosen = choices[(state.frame - back) % len(choices), chosen].back
    found = choices[(state.frame - state.lag) % len(choices), chosen]
    frame[PITCH] = 0.0 if chosen == _CHOICES else found.pitch
    frame[LEVEL_DB], frame[NOISINESS] = found.level_db, found.noisiness
