"""Decides how to record a preset: which keys and velocities, and for how long."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from instrument_builder.sources.soundfont import engine, envelopes
from instrument_builder.sources.soundfont.voices import Gen, Voice

_PLAYED_KEYS = range(28, 101)  # keys further out borrow the nearest note
_WIDEST_KEYS = 7
_HELD_SECONDS, _LONGEST_SECONDS = 2.5, 5.0
_STEADY_SECONDS = 1.5  # recorded after a slow attack
_FOREVER_SECONDS = 300.0  # later than the slowest envelope settles
_AUDIBLE_DB = 35.0  # under its peak, for a held note to count as sustained
_COLOUR_SECONDS = 0.5
_COLOUR_BANDS_HZ = np.geomspace(60, 16_000, 17)
_COLOUR_CHANGE_DB = 2.5


@dataclass(frozen=True)
class Behaviour:
    sustains: bool
    seconds: float  # for which to hold the key
    release_seconds: float
    lingers: bool  # still loud when the recording ends, as a whistle is: only a note-off ends it


def melodic_zones(layers_on: Sequence[object]) -> dict[int, tuple[int, int]]:
    """The keys to record, each with the keys that it serves, from what sounds on every key.

    A zone plays one set of samples. Wide ones are split, since a sample's time runs with its pitch.
    """
    zones = {}
    for sounding, run in groupby(range(128), layers_on.__getitem__):
        keys = list(run)
        played = [key for key in keys if key in _PLAYED_KEYS]
        if sounding and (played or not any(layers_on[key] for key in _PLAYED_KEYS)):
            parts = np.array_split(played or keys, -(-len(played or keys) // _WIDEST_KEYS))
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


def colours_differ(first: Sequence[Voice], second: Sequence[Voice]) -> bool:
    """Whether two notes differ in more than their level."""
    if len(first) == len(second) == 1 and _but_for_level(first[0]) == _but_for_level(second[0]):
        return False
    difference_db = _colour_db(first) - _colour_db(second)
    return bool(np.sqrt(np.mean(difference_db**2)) > _COLOUR_CHANGE_DB)


def _but_for_level(voice: Voice) -> object:
    return voice.sample, voice.settings[: Gen.ATTENUATION], voice.settings[Gen.ATTENUATION + 1 :]


def _loop_share(voice: Voice) -> float:
    """The loop's power against the sample's: some struck sounds loop on their silent end."""
    data, _, loop_start = engine.sample_and_loop(voice)
    if loop_start is None:
        return 0.0
    return min(float(data[loop_start:].var()) / (float(data.var()) + 1e-20), 1.0)


def _colour_db(voices: Sequence[Voice]) -> np.ndarray:
    size = round(_COLOUR_SECONDS * engine.RATE)
    samples = engine.record(voices, _COLOUR_SECONDS).samples[:, :size]
    faded = samples * np.minimum(np.linspace(4, 0, size), 1)[: samples.shape[1]]
    power = (np.abs(np.fft.rfft(faded, size)) ** 2).sum(axis=0)
    hertz = np.fft.rfftfreq(size, 1 / engine.RATE)
    bands = np.histogram(hertz, _COLOUR_BANDS_HZ, weights=power)[0]
    return 10 * np.log10(bands / (bands.sum() + 1e-30) + 1e-5)
