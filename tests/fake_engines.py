"""Stand-ins for the engine: one that keeps its commands, and one that plays sines."""

from dataclasses import dataclass, field

import numpy as np

from instruments.pitch import hz_from_pitch
from player.controls import CHANNELS, DEFAULTS, MOST_CHANNELS, Control


@dataclass
class Voice:
    start: int
    channel: int
    patch: object
    pitch: float
    velocity: float
    glide_from: float | None
    glide_seconds: float
    end: int | None = None
    dynamics: float = 1.0
    trims: dict = field(default_factory=dict)


class Notebook:
    """Keeps every voice, and the latest value of every control."""

    def __init__(self, rate=48000):
        self.rate = rate
        self.started = []
        self.controls = [dict(DEFAULTS) for _ in range(MOST_CHANNELS)]
        self.silenced = []
        self.controllers = {}

    @property
    def held(self):
        return [voice.pitch for voice in self.started if voice.end is None]

    def start(
        self, sample, channel, patch, pitch, velocity, *, key, glide_from=None, glide_seconds=0.0
    ):
        voice = Voice(sample, channel, patch, pitch, velocity, glide_from, glide_seconds)
        self.started.append(voice)
        return len(self.started) - 1

    def release(self, sample, tag):
        assert self.started[tag].end is None
        self.started[tag].end = sample

    def lift(self, sample, tag):
        assert self.started[tag].end is None

    def silence(self, sample, channel):
        self.silenced.append(channel)

    def glide(self, sample, tag, pitch, velocity, seconds):
        voice = self.started[tag]
        voice.pitch, voice.velocity, voice.glide_seconds = pitch, velocity, seconds

    def press(self, sample, tag, dynamics):
        self.started[tag].dynamics = dynamics

    def trim(self, sample, tag, control, value):
        self.started[tag].trims[control] = value

    def move_faders(self, sample, channel, controllers):
        self.controllers[channel] = dict(controllers)

    def set(self, sample, channel, control, value):
        self.controls[channel][control] = value


class Sines(Notebook):
    """Each voice is a cosine of amplitude velocity / 127 that stops dead at its release."""

    def __init__(self, rate=48000, *, stems=False):
        super().__init__(rate)
        self.now = 0
        self.rows = 4 + 3 * CHANNELS * stems

    @property
    def voices(self):
        return sum(voice.end is None or voice.end > self.now for voice in self.started)

    def render(self, count):
        rows = np.zeros((self.rows, count), np.float32)
        samples = np.arange(self.now, self.now + count)
        for voice in self.started:
            if voice.end is not None and voice.end <= self.now:
                continue
            on = (samples >= voice.start) & (samples < (np.inf if voice.end is None else voice.end))
            turns = (samples - voice.start) * hz_from_pitch(voice.pitch) / self.rate
            wave = on * np.cos(2 * np.pi * turns) * voice.velocity / 127
            rows[:2] += wave
            rows[2] += wave * self.controls[voice.channel][Control.SEND]
            chorus = wave * self.controls[voice.channel][Control.CHORUS]
            rows[3] += chorus
            if len(rows) > 4:
                rows[4 + 3 * voice.channel :][:3] += wave, wave, chorus
        self.now += count
        return rows

    def render_soon(self, count):
        rendered = self.render(count), self.voices
        return lambda: rendered

    def finish(self):
        pass
