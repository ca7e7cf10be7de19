"""Decides how to record a preset: which keys and velocities, and for how long."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, pairwise

import numpy as np

from instrument_builder.sources.probing import PROBED_VELOCITIES, Probe, follow_velocity
from instrument_builder.sources.soundfont import engine, envelopes
from instrument_builder.sources.soundfont.voices import Gen, Voice
from instruments.response import Taper

_PLAYED_KEYS = range(28, 101)  # keys further out borrow the nearest note
_BUSIEST_KEYS = range(40, 85)  # where most of the notes of songs lie
_WIDEST_KEYS = 7
_UNTEMPERED_KEYS = 3  # where a key is no semitone, since the player moves a take by semitones
_SOFT_VELOCITY = 48
_HELD_SECONDS, _LONGEST_SECONDS = 2.5, 5.0
_STEADY_SECONDS = 1.5  # recorded after a slow attack
_FOREVER_SECONDS = 300.0  # later than the slowest envelope settles
_AUDIBLE_DB = 35.0  # under its peak, for a held note to count as sustained
_PROBE_SECONDS = 0.5
_MOST_EDGES = 32  # of velocity ranges, on one key


@dataclass(frozen=True)
class Behaviour:
    sustains: bool
    seconds: float  # for which to hold the key
    release_seconds: float
    lingers: bool  # still loud when the recording ends, as a whistle is: only a note-off ends it


def widest_keys(voices: Sequence[Voice]) -> int:
    """How many of the busiest keys one take may serve."""
    steps_cents = {voice.settings[Gen.SCALE_TUNING] for voice in voices}
    return _WIDEST_KEYS if 100 in steps_cents or steps_cents == {0} else _UNTEMPERED_KEYS


def melodic_zones(
    layers_on: Sequence[object], widest: int = _WIDEST_KEYS
) -> dict[int, tuple[int, int]]:
    """The keys to record, each with the keys that it serves, from what sounds on every key.

    A zone plays one set of samples. Wide ones are split, since a sample's time runs with its pitch.
    """
    zones = {}
    widths = [widest if key in _BUSIEST_KEYS else _WIDEST_KEYS for key in range(128)]
    for (sounding, width), run in groupby(range(128), lambda key: (layers_on[key], widths[key])):
        keys = list(run)
        played = [key for key in keys if key in _PLAYED_KEYS]
        if sounding and (played or not any(layers_on[key] for key in _PLAYED_KEYS)):
            parts = np.array_split(played or keys, -(-len(played or keys) // width))
            edges = [keys[0], *(int(part[0]) for part in parts[1:]), keys[-1] + 1]
            for part, (low, stop) in zip(parts, pairwise(edges), strict=True):
                zones[int(part[len(part) // 2])] = low, stop - 1
    return zones


def behaviour(voices: Sequence[Voice]) -> Behaviour:
    times = np.geomspace(0.002, _FOREVER_SECONDS, 80)
    powers = np.array([envelopes.volume(voice, times) ** 2 for voice in voices])
    peaks = powers.max(axis=1)
    audible = peaks.max() * 10 ** (-_AUDIBLE_DB / 10)
    lasting = np.array(
        [
            power * _loop_share(voice) if voice.loops and power > audible else 0
            for voice, power in zip(voices, powers[:, -1], strict=True)
        ]
    )
    sustains = bool(lasting.sum() > audible)
    weights = lasting if sustains else peaks
    main = [v for v, weight in zip(voices, weights, strict=True) if weight >= weights.max() / 10]
    shapes = [envelopes.Envelope.of(voice, Gen.VOLUME_ENVELOPE) for voice in main]
    settled = max(s.delay + s.attack + s.decay * (1 - s.sustain) for s in shapes)
    held = min(max(_HELD_SECONDS, settled + _STEADY_SECONDS), _LONGEST_SECONDS)
    release = max(envelopes.release_seconds(voice) for voice in main)
    late = powers[:, np.searchsorted(times, _LONGEST_SECONDS)]
    lingers = sustains or any(
        voice.loops and power * _loop_share(voice) > audible
        for voice, power in zip(voices, late, strict=True)
    )
    return Behaviour(sustains, held if sustains else _LONGEST_SECONDS, release, lingers)


def dynamics(
    voices_at: Callable[[int], Sequence[Voice]],
    ranges: Sequence[range],
    usual: int,
    *,
    blends: bool,
) -> tuple[list[int], Taper]:
    """The velocities at which to record a key whose zones have `ranges`, and its level at each."""
    ends = {end for each in ranges for end in (each[0], each[-1])}
    edges = sorted(end for end in ends if PROBED_VELOCITIES[0] < end < 127)[-_MOST_EDGES:]
    spread = [v for v in PROBED_VELOCITIES if all(abs(v - edge) > 4 for edge in edges)]
    started = {v: _levelled(voices_at(v)) for v in sorted({*spread, *edges, usual})}
    started = {v: each for v, each in started.items() if each[0]}
    chosen, levels_db = [usual], {usual: 0.0}
    if len({voices for voices, _ in started.values()}) > 1:
        probe = cache(
            lambda voices: Probe.of(engine.record(voices, _PROBE_SECONDS), _PROBE_SECONDS)
        )
        others = [v for v in started if v in edges and started[v][0] != started[usual][0]]
        chosen, levels_db = follow_velocity(
            lambda v: probe(started[v][0]), list(started), usual, blends=blends, edges=others
        )
        for velocity, (voices, _) in started.items():
            if voices == started[usual][0]:
                levels_db[velocity] = levels_db[usual]
    known, whole = sorted(levels_db), np.arange(128)
    tone_db = np.interp(whole, known, [levels_db[v] for v in known]) - levels_db[usual]
    gains_db = {v: gain_db for v, (_, gain_db) in started.items()}
    if (softest := _levelled(voices_at(1)))[0]:
        gains_db = {1: softest[1]} | gains_db
    logs = np.log(np.maximum(whole, 1))  # against which the usual law is a straight line
    gain_db = np.interp(logs, np.log(list(gains_db)), list(gains_db.values())) - gains_db[usual]
    return chosen, Taper.through(10 ** (np.clip(gain_db + tone_db, -120, 100) / 20))


def two_at_most(needed: list[int], usual: int) -> list[int]:
    """For a small bank: the usual velocity, and a soft one if the sound changes that far down."""
    return [_SOFT_VELOCITY, usual] if min(needed) < _SOFT_VELOCITY + 20 < usual else [usual]


def _levelled(voices: Sequence[Voice]) -> tuple[tuple[Voice, ...], float]:
    """The voices without the attenuation that they share, and that as a gain in dB."""
    centibels = [min(max(voice.settings[Gen.ATTENUATION], 0), 1440) for voice in voices]
    shared, at = min(centibels, default=0), Gen.ATTENUATION
    levelled = (
        replace(v, settings=(*v.settings[:at], round(own - shared, 3), *v.settings[at + 1 :]))
        for v, own in zip(voices, centibels, strict=True)
    )
    return tuple(levelled), -shared / 10


def _loop_share(voice: Voice) -> float:
    """The loop's power against the sample's: some struck sounds loop on their silent end."""
    data, _, loop_start = engine.sample_and_loop(voice)
    if loop_start is None:
        return 0.0
    return min(float(data[loop_start:].var()) / (float(data.var()) + 1e-20), 1.0)
