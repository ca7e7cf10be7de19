"""Plays SFZ regions as a sampler would while the key is held."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from instrument_builder.sources import limits
from instrument_builder.sources.audio.decode import read_recording
from instrument_builder.sources.take import Recording
from instruments.errors import TimbrelError

_NEPERS_IN_A_STAGE = 9.0  # a decay or release falls by 78 dB in its stated time, as in sfizz
_LOWEST_SUSTAIN = 0.01
_HELD_SECONDS = 3.0
_SETTLED_SECONDS = 1.5  # of the sustain level, after the envelope has reached it
_LONGEST_UNROLLED_SECONDS = 10.0
_WIDEST_SHIFT = 60.0  # semitones by which a layer is resampled


@dataclass(frozen=True)
class Envelope:
    """The amplitude envelope up to note-off: times in seconds, and the sustain as a gain."""

    delay: float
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

    def gains(self, length: int, rate: int) -> np.ndarray:
        seconds = np.arange(length) / rate
        decaying = np.maximum(seconds - self.attack - self.hold, 0) / max(self.decay, 1e-3)
        gains = np.maximum(np.exp(-_NEPERS_IN_A_STAGE * decaying), self.sustain)
        return gains * np.minimum(seconds / self.attack, 1) if self.attack else gains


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
    centre: float
    shift: float  # in semitones, from tune and transpose
    transposes: bool
    pan: float  # -1 to 1
    envelope: Envelope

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
        return max(once, _HELD_SECONDS, min(settled + _SETTLED_SECONDS, _LONGEST_UNROLLED_SECONDS))


def mix_sounds(layers: tuple[tuple[Playback, float], ...], pitch: float) -> Recording:
    """Sounds and their gains, played together on the key `pitch`."""
    rate = layers[0][0].rate
    speeds = []
    for sound, _ in layers:
        semitones = pitch - sound.pitch if sound.transposes else sound.shift
        speeds.append(2 ** (min(max(semitones, -_WIDEST_SHIFT), _WIDEST_SHIFT) / 12))
    lengths = [sound.seconds(speed) for (sound, _), speed in zip(layers, speeds, strict=True)]
    longest = min(max(lengths), limits.MAX_TAKE_SECONDS)
    earliest = min(sound.envelope.delay for sound, _ in layers)
    mix = np.zeros((1, max(round(longest * rate), 1)), np.float32)
    for (sound, gain), speed in zip(layers, speeds, strict=True):
        delay = round((sound.envelope.delay - earliest) * rate)
        part = _play(sound, speed, longest, rate)[:, : max(mix.shape[1] - delay, 0)] * gain
        if len(part) > len(mix):
            mix = np.repeat(mix, 2, axis=0)
        mix[:, delay : delay + part.shape[1]] += part
    return Recording(mix, rate)


def _play(sound: Playback, speed: float, seconds: float, rate: int) -> np.ndarray:
    needed = min(round(seconds * sound.rate * speed) + 1, limits.MAX_DECODED_VALUES // 8)
    stop = sound.stop if sound.reverse else min(sound.stop, sound.start + needed)
    samples = read_recording(sound.path, stop=stop, repair=False).samples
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
    samples = samples * sound.envelope.gains(samples.shape[1], rate).astype(np.float32)
    if sound.pan:
        angle = (sound.pan + 1) * np.pi / 4
        samples = samples * (np.sqrt(2) * np.array([[np.cos(angle)], [np.sin(angle)]], np.float32))
    return samples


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
