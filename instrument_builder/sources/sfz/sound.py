"""Plays SFZ regions as a sampler would while the key is held."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import read_recording
from instrument_builder.sources.sfz.filters import BLOCK, Filter, filtered
from instrument_builder.sources.take import Recording
from instruments.errors import TimbrelError

_NEPERS_IN_A_STAGE = 9.0  # a decay or release falls by 78 dB in its stated time, as in sfizz
_LOWEST_SUSTAIN = 0.01
_HELD_SECONDS = 3.0
_SETTLED_SECONDS = 1.5  # of the sustain level, after the envelope has reached it
_LONGEST_UNROLLED_SECONDS = 10.0
_WIDEST_SHIFT = 60.0  # semitones by which a layer is resampled
_SHORTEST_STAGE_SECONDS = 0.025
_READ_SAMPLES = 1 << 16  # reads are rounded up to this, so that similar ones can be shared

SampleReader = Callable[[Path, int], np.ndarray]


@dataclass(frozen=True)
class SfzEnvelope:
    """Up to note-off: times in seconds, and the start and the sustain from 0 to 1."""

    delay: float
    start: float
    attack: float
    hold: float
    decay: float
    sustain: float

    @staticmethod
    def seconds_to_fall(stage_seconds: float, fall_db: float) -> float:
        return stage_seconds * fall_db * math.log(10) / 20 / _NEPERS_IN_A_STAGE

    @property
    def dies(self) -> bool:
        return self.sustain < _LOWEST_SUSTAIN

    @property
    def settled_seconds(self) -> float:
        fall_db = -20 * math.log10(max(self.sustain, 1e-3))
        return self.attack + self.hold + self.seconds_to_fall(self.decay, fall_db)

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """Counted from the end of the delay."""
        decay = max(self.decay, _SHORTEST_STAGE_SECONDS) if self.decay else 1e-3
        decaying = np.maximum(seconds - self.attack - self.hold, 0) / decay
        values = np.maximum(np.exp(-_NEPERS_IN_A_STAGE * decaying), self.sustain)
        rise = np.maximum(seconds, 0) / self.attack if self.attack else seconds >= 0
        return values * np.minimum(self.start + rise, 1)


@dataclass(frozen=True)
class Playback:
    path: Path
    rate: int
    start: int
    stop: int
    loop: tuple[int, int] | None
    alternates: bool
    crossfade_seconds: float
    reverse: bool
    inverted: bool
    centre: float
    shift: float  # in semitones, from tune and transpose
    transposes: bool
    pan: float  # -1 to 1, as are the next two, which act on stereo samples only
    width: float
    position: float
    envelope: SfzEnvelope
    filters: tuple[Filter, ...]
    filter_envelope: SfzEnvelope | None
    filter_scale: float = 1.0  # of their frequencies

    @property
    def pitch(self) -> float:
        """The key at which the sample is heard unchanged."""
        return self.centre - self.shift

    @property
    def sustains(self) -> bool:
        return self.loop is not None and not self.envelope.dies

    def seconds(self, speed: float) -> float:
        """How much of it tells all there is to know."""
        settled = self.envelope.settled_seconds
        if self.loop is None:
            once = (self.stop - self.start) / self.rate / speed
            return min(once, settled + 0.01) if self.envelope.sustain == 0 else once
        once = (self.loop[1] - self.start) / self.rate / speed
        if self.envelope.dies:
            return min(settled + 0.01, max(once, _LONGEST_UNROLLED_SECONDS))
        if self.filter_envelope:
            settled = max(
                settled, self.filter_envelope.delay + self.filter_envelope.settled_seconds
            )
        return max(once, _HELD_SECONDS, min(settled + _SETTLED_SECONDS, _LONGEST_UNROLLED_SECONDS))


@dataclass(frozen=True)
class Mixture:
    """Sounds and their gains, played together on the key at which the first is heard unchanged."""

    layers: tuple[tuple[Playback, float], ...]
    pitch: float

    @classmethod
    def on_key(cls, key: int, sounds: Sequence[Playback], gains: Sequence[float]) -> "Mixture":
        """Its filters are placed so that they stand right once it is transposed to `key`."""
        pitch = next((min(max(s.pitch, 0.0), 127.0) for s in sounds if s.transposes), None)
        if pitch is not None:
            scale = 2 ** ((pitch - key) / 12)
            sounds = [replace(s, filter_scale=scale) if s.filters else s for s in sounds]
        return cls(tuple(zip(sounds, gains, strict=True)), pitch or 0.0)

    @property
    def transposes(self) -> bool:
        return any(sound.transposes for sound, _ in self.layers)

    @property
    def is_looped(self) -> bool:
        return any(sound.loop for sound, _ in self.layers)

    @property
    def settled_seconds(self) -> float:
        return max(sound.envelope.settled_seconds for sound, _ in self.layers)


def read_start(path: Path, stop: int) -> np.ndarray:
    return read_recording(path, stop=stop, repair=False).samples


def mix_sounds(
    mixture: Mixture,
    gain: float,
    most_seconds: float = limits.MAX_TAKE_SECONDS,
    read: SampleReader = read_start,
) -> Recording:
    layers, pitch = mixture.layers, mixture.pitch
    rate = layers[0][0].rate
    speeds = []
    for sound, _ in layers:
        semitones = pitch - sound.pitch if sound.transposes else sound.shift
        speeds.append(2 ** (min(max(semitones, -_WIDEST_SHIFT), _WIDEST_SHIFT) / 12))
    lengths = [sound.seconds(speed) for (sound, _), speed in zip(layers, speeds, strict=True)]
    longest = min(max(lengths), most_seconds)
    earliest = min(sound.envelope.delay for sound, _ in layers)
    mix = np.zeros((1, max(round(longest * rate), 1)), np.float32)
    for (sound, share), speed in zip(layers, speeds, strict=True):
        delay = round((sound.envelope.delay - earliest) * rate)
        part = _play(sound, speed, longest, rate, read)[:, : max(mix.shape[1] - delay, 0)]
        part = part * (-gain * share if sound.inverted else gain * share)
        if len(part) > len(mix):
            mix = np.repeat(mix, 2, axis=0)
        mix[:, delay : delay + part.shape[1]] += part
    return Recording(mix, rate)


def _play(
    sound: Playback, speed: float, seconds: float, rate: int, read: SampleReader
) -> np.ndarray:
    needed = min(round(seconds * sound.rate * speed) + 1, limits.MAX_DECODED_VALUES // 8)
    stop = sound.stop if sound.reverse else min(sound.stop, sound.start + needed)
    samples = read(sound.path, -(-stop // _READ_SAMPLES) * _READ_SAMPLES)[:, :stop]
    if sound.reverse:
        samples = samples[:, ::-1]
    if sound.loop and sound.start < sound.loop[1] <= samples.shape[1]:
        samples = _unroll(samples, sound, sound.loop, sound.start + needed)
    samples = samples[:, sound.start : sound.start + needed]
    if not samples.size:
        raise TimbrelError(f"{sound.path}: the region's offset lies past its end")
    if abs(sound.rate * speed - rate) > 1e-3:
        import soxr

        samples = soxr.resample(np.ascontiguousarray(samples.T), sound.rate * speed, rate).T
    times = np.arange(samples.shape[1]) / rate
    samples = samples * sound.envelope.at(times).astype(np.float32)
    for stage in sound.filters:
        cents = np.zeros(1)
        if stage.envelope_cents and sound.filter_envelope and len(times):
            sweep = sound.filter_envelope.at(times[::BLOCK] - sound.filter_envelope.delay)
            cents = stage.envelope_cents * sweep
        samples = filtered(samples, rate, stage, sound.filter_scale * 2 ** (cents / 1200))
    return _placed(samples, sound)


def _placed(samples: np.ndarray, sound: Playback) -> np.ndarray:
    is_stereo = len(samples) == 2
    if sound.pan:
        samples = samples * _sides(sound.pan)
    if is_stereo and sound.width != 1:
        crossed, straight = _sides(sound.width)[:, 0] / np.sqrt(np.float32(2))
        samples = straight * samples + crossed * samples[::-1]
    return samples * _sides(sound.position) if is_stereo and sound.position else samples


def _sides(pan: float) -> np.ndarray:
    angle = (pan + 1) * np.pi / 4
    return (np.sqrt(2) * np.array([[np.cos(angle)], [np.sin(angle)]])).astype(np.float32)


def _unroll(samples: np.ndarray, sound: Playback, loop: tuple[int, int], length: int) -> np.ndarray:
    first, stop = loop
    cycle = samples[:, first:stop].copy()
    fade = min(round(sound.crossfade_seconds * sound.rate), first, stop - first)
    if sound.alternates:
        cycle = np.hstack([cycle, cycle[:, -2:0:-1]])
    elif fade:
        share = np.linspace(0, 1, fade, dtype=np.float32)
        cycle[:, -fade:] += share * (samples[:, first - fade : first] - cycle[:, -fade:])
    return np.hstack([samples[:, :first], np.tile(cycle, (length - first) // cycle.shape[1] + 1)])
