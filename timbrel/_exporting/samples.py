"""Plays an instrument's regions through the engine, and makes a sampler's sample of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from instruments.model import Note, Timbre
from instruments.response import Response
from player.controls import DEFAULTS
from player.midi.ringing import envelope_weights
from timbrel import _settings
from timbrel._exporting.loops import LOOP_SECONDS, SEAM_SECONDS, close_loop
from timbrel._exporting.plan import PlannedRegion
from timbrel._synth import new_engine

_SETTLING_SECONDS = 1.0  # from the end of the attack to the first looped sound
_DECAYING_SECONDS = 2.5  # likewise, where a struck sound must first lose its brightness
_SWEEP_SECONDS = 2.0
_SWEEP_STEPS = 400
_ONE_SHOT_SECONDS = 20.0
_GONE_DB = -60.0  # under the loudest moment
_METER_SECONDS = 0.05
_FLUSH_SECONDS = 0.2  # for a stopped voice to leave the engine's output
_SLOWEST_DB_PER_SECOND = 0.8
# An SFZ envelope's time is that of a fall by about this much.
ENVELOPE_DB = 78.0


@dataclass(frozen=True)
class RenderedSample:
    sound: np.ndarray  # (channel, sample), at the level at which the engine plays it
    loop_start: int | None  # a loop ends with the sound
    release_seconds: float
    one_shot: bool
    choke_group: int
    response: Response | None
    # For a looped sound that dies away: when its envelope starts to fall, and for how long.
    decay: tuple[float, float] | None = None


class Sampler:
    """A sweep runs over the first two seconds of every sample, and the loop holds its end."""

    def __init__(self, timbres: Sequence[Timbre], settings: Mapping[str, Any]) -> None:
        self._engine = new_engine(settings)
        self.rate = self._engine.rate
        self._patch = self._engine.patch(timbres)
        self._settings, self._sweeps = settings, _settings.sweeps(settings)
        self._controls = DEFAULTS | _settings.controls(settings)
        last = {control: ends[1] for control, ends in self._sweeps.items()}
        self._weights = envelope_weights(len(timbres), self._controls | last)
        # Samplers disagree on the level of mono against stereo, so all samples are of one kind.
        stereo = any(note.sound().channels > 1 for timbre in timbres for note in timbre.notes)
        self._channels = 1 + stereo

    def sample(self, region: PlannedRegion) -> RenderedSample:
        """Round robins come out in turn, so ask for them one after another."""
        parts = self._parts(region)
        lead = max(parts, key=parts.__getitem__)
        sustains = [note.landmarks.sustains for note in parts]
        one_shot = lead.one_shot and not any(sustains)
        release = self._settings.get("release")
        if release is None:
            logs = (w * math.log(max(n.landmarks.release_seconds, 1e-3)) for n, w in parts.items())
            release = math.exp(sum(logs)) * ENVELOPE_DB / 60
        manner = release, one_shot, lead.choke_group, lead.response
        if one_shot:
            return RenderedSample(
                self._trimmed(self._play(region, _ONE_SHOT_SECONDS)), None, *manner
            )

        attack = self._settings.get("attack", max(n.landmarks.attack_seconds for n in parts))
        steady = attack + (_SETTLING_SECONDS if all(sustains) else _DECAYING_SECONDS)
        steady = max(steady, _SWEEP_SECONDS if self._sweeps else 0.0)
        sound = self._play(region, steady + SEAM_SECONDS + LOOP_SECONDS[1] + _METER_SECONDS)
        if not any(sustains) and (trimmed := self._trimmed(sound)).shape != sound.shape:
            return RenderedSample(trimmed, None, *manner)
        start = round((steady + SEAM_SECONDS) * self.rate)
        decay = None if any(sustains) else (steady, self._decay_seconds(sound, steady))
        return RenderedSample(close_loop(sound, start, self.rate), start, *manner, decay)

    def _parts(self, region: PlannedRegion) -> dict[Note, float]:
        """The notes that shape the region's envelope, with weights that sum to 1."""
        pairs = [(n, w) for n, w in zip(region.notes, self._weights, strict=False) if n]
        pairs = [(n, w) for n, w in pairs if w] or [(n, 1.0) for n, _ in pairs]
        total = sum(weight for _, weight in pairs)
        return {note: sum(w for n, w in pairs if n is note) / total for note, _ in pairs}

    def _play(self, region: PlannedRegion, seconds: float) -> np.ndarray:
        engine, now = self._engine, self._engine.now
        for control, value in self._controls.items():
            engine.set(now, 0, control, value)
        tag = engine.start(now, 0, self._patch, region.key, region.velocity, key=region.key)
        for share in np.linspace(0, 1, _SWEEP_STEPS if self._sweeps else 0):
            sample = now + round(share * _SWEEP_SECONDS * self.rate)
            for control, (first, last) in self._sweeps.items():
                engine.set(sample, 0, control, first + (last - first) * share)
        sound = engine.render(round(seconds * self.rate))[: self._channels]
        engine.stop(engine.now, tag)
        engine.render(round(_FLUSH_SECONDS * self.rate))
        return sound

    def _trimmed(self, sound: np.ndarray) -> np.ndarray:
        """A copy that fades out where the sound has gone, or else at its end."""
        step = round(_METER_SECONDS * self.rate)
        powers = np.add.reduceat((sound**2).sum(axis=0), np.arange(0, sound.shape[1], step))
        last = np.flatnonzero(powers > powers.max() * 10 ** (_GONE_DB / 10)).max(initial=0)
        trimmed = sound[:, : (last + 2) * step].copy()
        trimmed[:, -step:] *= np.linspace(1, 0, step)
        return trimmed

    def _decay_seconds(self, sound: np.ndarray, since: float) -> float:
        early, late = np.array_split(sound[:, round(since * self.rate) :], 2, axis=1)
        fall_db = 10 * math.log10((np.mean(early**2) + 1e-30) / (np.mean(late**2) + 1e-30))
        return ENVELOPE_DB / max(fall_db * self.rate / early.shape[1], _SLOWEST_DB_PER_SECOND)
