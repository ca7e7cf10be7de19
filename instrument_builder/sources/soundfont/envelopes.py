"""A SoundFont voice's envelopes and oscillators while its key is held."""

from dataclasses import dataclass

import numpy as np

from instrument_builder.sources.soundfont.voices import Gen, Voice

RANGE_DB = 96.0  # what the volume envelope falls in its stated decay or release time
LOWEST_HZ = 8.176  # of key 0, from which frequencies count in cents


def _seconds(timecents: float, lowest: float, highest: float) -> float:
    return 2 ** (min(max(timecents, lowest), highest) / 1200)


@dataclass(frozen=True)
class Envelope:
    """Times in seconds. The decay's is for the whole way from 1 to 0."""

    delay: float
    attack: float
    hold: float
    decay: float
    sustain: float

    @classmethod
    def of(cls, voice: Voice, first: Gen) -> "Envelope":
        delay, attack, hold, decay, fall, _, to_hold, to_decay = voice.settings[first : first + 8]
        below_middle = 60 - voice.key
        return cls(
            delay=_seconds(delay, -12_000, 5000) if delay > -12_000 else 0,
            attack=_seconds(attack, -12_000, 8000),
            hold=_seconds(hold + to_hold * below_middle, -12_000, 5000),
            decay=_seconds(decay + to_decay * below_middle, -12_000, 8000),
            sustain=min(max(1 - fall / 1000, 0), 1),
        )

    def rise(self, seconds: np.ndarray) -> np.ndarray:
        return np.clip((seconds - self.delay) / self.attack, 0, 1)

    def fall(self, seconds: np.ndarray) -> np.ndarray:
        decaying = seconds - self.delay - self.attack - self.hold
        return np.clip(1 - decaying / self.decay, self.sustain, 1)


def volume(voice: Voice, seconds: np.ndarray) -> np.ndarray:
    """The gain from attenuation and envelope: linear in the attack, then linear in decibels."""
    envelope = Envelope.of(voice, Gen.VOLUME_ENVELOPE)
    attenuation_db = min(max(voice.settings[Gen.ATTENUATION] / 10, 0), 144)
    level_db = RANGE_DB * (envelope.fall(seconds) - 1) - attenuation_db
    return envelope.rise(seconds) * 10 ** (level_db / 20)


def modulation(voice: Voice, seconds: np.ndarray) -> np.ndarray:
    """The modulation envelope, whose attack is convex."""
    envelope = Envelope.of(voice, Gen.MOD_ENVELOPE)
    rise = 1 + 40 / RANGE_DB * np.log10(np.maximum(envelope.rise(seconds), 1e-9))
    return np.maximum(rise, 0) * envelope.fall(seconds)


def oscillator(voice: Voice, first: Gen, seconds: np.ndarray) -> np.ndarray:
    """A triangle that sets off upwards from 0 after its delay."""
    delay, cents = voice.settings[first : first + 2]
    frequency_hz = LOWEST_HZ * 2 ** (min(max(cents, -16_000), 4500) / 1200)
    cycles = np.maximum(seconds - _seconds(delay, -12_000, 5000), 0) * frequency_hz
    return np.abs((4 * cycles - 1) % 4 - 2) - 1


def release_seconds(voice: Voice) -> float:
    """The time to fall by 60 dB after note-off."""
    return _seconds(voice.settings[Gen.RELEASE], -7200, 8000) * 60 / RANGE_DB
