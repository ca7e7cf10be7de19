"""Turns the regions of one instrument into takes, each with the way that it answers the player."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from instrument_builder.sources import limits
from instrument_builder.sources.probing import PROBED_VELOCITIES, Probe, follow_velocity
from instrument_builder.sources.sfz.levels import FAINT, taper
from instrument_builder.sources.sfz.region import Region
from instrument_builder.sources.sfz.sound import Mixture, SampleReader, mix_sounds, read_start
from instrument_builder.sources.sfz.zones import Stack, find_zones
from instrument_builder.sources.take import Take
from instruments.errors import TimbrelError
from instruments.response import Choke, Rank, Response, Zone

_PLAYED_CONTROLLERS = {1, 2, 4, 11, 64, 66, 67}  # the rest are most often a mixer's knobs
_FEW_ZONES = 200
_MOST_GROWTH = 2.5  # in zones, for keeping those knobs alive
_PROBE_SECONDS = 1.0
_PLAYED_KEYS = (21, 108)
_NARROWEST_KEYS = 3
_LENGTH_TOLERANCE = 1.2  # between the envelopes at the two ends of a zone
_SHAPED_ATTACK_SECONDS = 0.05  # a shorter one only keeps a sample from clicking
_UNHEARD_DELAY_SECONDS = 0.01
_UNHEARD = 1e-3  # of a zone's greatest gain


def rank_zones(regions: Sequence[Region], path: Path) -> tuple[list[tuple[Rank, Stack]], set[int]]:
    """The zones of each rank, and the controllers that had to be left where they rest."""
    sounding = [region for region in regions if region.file]
    zones = _ranked(sounding, path)
    knobs = {f.controller for r in sounding for f in r.rank.faders} - _PLAYED_CONTROLLERS
    if knobs and len(zones) > _FEW_ZONES:
        mixed = _ranked([fixed for region in sounding if (fixed := _fixed(region, knobs))], path)
        if mixed and len(zones) > _MOST_GROWTH * len(mixed):
            return mixed, knobs
    return zones, set()


def _fixed(region: Region, knobs: set[int]) -> Region | None:
    faders = region.rank.faders
    if any(
        f.controller in knobs and 10 ** (f.taper.gains_db[f.rest] / 20) <= FAINT for f in faders
    ):
        return None
    kept = tuple(fader for fader in faders if fader.controller not in knobs)
    return replace(region, rank=replace(region.rank, faders=kept))


def _ranked(regions: Sequence[Region], path: Path) -> list[tuple[Rank, Stack]]:
    """Regions that fade against each other get ranks of their own. The others are mixed."""
    alike: dict[tuple[Rank, bytes], list[Region]] = defaultdict(list)
    for region in regions:
        alike[region.rank, region.gains.crossfades].append(region)
    taken: dict[Rank, list[np.ndarray]] = defaultdict(list)
    depth, zones = np.zeros((128, 128), int), []
    for (rank, _), members in alike.items():
        cover = np.zeros((128, 128), bool)
        for each in members:
            cover[each.keys[0] : each.keys[1] + 1, each.velocities[0] : each.velocities[1] + 1] = (
                True
            )
        depth += cover * rank.is_usual
        covers = taken[rank]
        number = next(
            (n for n, other in enumerate(covers) if not (other & cover).any()), len(covers)
        )
        covers[number : number + 1] = [cover | covers[number] if number < len(covers) else cover]
        zones += [(replace(rank, number=number), stack) for stack in find_zones(members, path)]
        if len(zones) > limits.MAX_FILES:
            raise TimbrelError(f"{path}: makes more than {limits.MAX_FILES:,} takes")
        if depth.max() > limits.MAX_LAYERS:
            raise TimbrelError(f"{path}: more than {limits.MAX_LAYERS} regions sound on one note")
    return zones


def choke_groups(regions: Sequence[Region]) -> dict[int, int]:
    """Numbers from 1 for the groups that silence a region."""
    stoppers = {r.off_by for r in regions if r.file} & {r.group for r in regions} - {0}
    return {group: number for number, group in enumerate(sorted(stoppers), 1)}


def find_chokes(regions: Sequence[Region], groups: dict[int, int]) -> tuple[Choke, ...]:
    chokes = []
    for region in regions:
        if region.group in groups:
            gates = tuple(fader for fader in region.rank.faders if fader.latches)
            zone = Zone(*region.keys, *region.velocities)
            chokes.append(Choke(zone, groups[region.group], Rank(0, gates, region.rank.on_release)))
    return tuple(dict.fromkeys(chokes))


def make_takes(zones: Sequence[tuple[Rank, Stack]], groups: dict[int, int]) -> list[Take]:
    uses: Counter[str] = Counter()
    takes = []
    for rank, stack in zones:
        for take in _Sounding(stack).takes(rank, groups):
            uses[take.name] += 1
            count = uses[take.name]
            takes.append(take if count == 1 else replace(take, name=f"{take.name}#{count}"))
    return takes


class _Sounding:
    """What a stack of regions sounds like over its keys and velocities."""

    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        low, high = stack.velocities
        middle = sum(stack.keys) / 2
        self._layers = sorted(
            stack.layers, key=lambda each: abs(each.sound(round(middle), high).centre - middle)
        )
        by_velocity = np.array([each.gains.by_velocity for each in self._layers])
        self._by_velocity = by_velocity
        self._by_key = np.array([each.gains.by_key for each in self._layers])
        loudness = np.linalg.norm(by_velocity, axis=0)[low : high + 1]
        heard = np.flatnonzero(loudness >= _UNHEARD * loudness.max()) + low
        self._usual = high - int(loudness[::-1].argmax())
        softest = max(int(heard[0]), min(PROBED_VELOCITIES[0], self._usual))
        inside = {v for v in PROBED_VELOCITIES if softest + 4 < v < heard[-1] - 4 and v in heard}
        self._velocities = sorted({softest, *inside, self._usual, int(heard[-1])})
        self._mixture = cache(self._mixture_at)
        self._probe = cache(partial(_probe, read=lru_cache(len(self._layers))(read_start)))

    def takes(self, rank: Rank, groups: dict[int, int]) -> Iterator[Take]:
        try:
            plans = [(keys, *self._dynamics(keys)) for keys in self._key_runs(*self._stack.keys)]
        except TimbrelError:  # loading the take will give the reason
            plans = [(self._stack.keys, [self._usual], np.ones(128))]
        for keys, velocities, corrections in plans:
            key = self._key(keys)
            gains = np.linalg.norm(self._by_velocity * self._by_key[:, key, None], axis=0)
            by_key = np.linalg.norm(self._by_key * self._by_velocity[:, self._usual, None], axis=0)
            choked = next((each for each in self._layers if each.off_by in groups), None)
            response = Response(
                by_velocity=taper(gains * corrections / max(gains[self._usual], 1e-30)),
                by_key=taper(by_key / max(by_key[key], 1e-30)),
                rank=rank,
                turn=self._stack.turn,
                off_by=groups[choked.off_by] if choked else 0,
                off_seconds=round(choked.off_seconds(key, self._usual), 4) if choked else 0.0,
            )
            for velocity in velocities:
                yield self._take(keys, velocity, float(gains[velocity]), response)

    def _key(self, keys: tuple[int, int]) -> int:
        """The key that stands for a run: its middle, unless a crossfade is faint there."""
        middle = sum(_played(keys)) // 2
        gains = self._by_key.max(axis=0)[keys[0] : keys[1] + 1]
        return (
            middle if gains[middle - keys[0]] > 0.1 * gains.max() else keys[0] + int(gains.argmax())
        )

    def _mixture_at(self, key: int, velocity: int) -> Mixture:
        """With gains whose powers add up to 1."""
        gains = self._by_velocity[:, velocity] * self._by_key[:, key]
        gains = gains / max(float(np.linalg.norm(gains)), 1e-30)
        sounds = [each.sound(key, velocity) for each in self._layers]
        return Mixture.on_key(key, sounds, [round(float(gain), 6) for gain in gains])

    def _key_runs(self, low: int, high: int) -> list[tuple[int, int]]:
        """A filter stays where it is while the sample moves, so a wide zone needs several takes."""
        first, last = _played((low, high))
        middle = (first + last) // 2
        softest, medium = self._velocities[0], self._velocities[len(self._velocities) // 2]
        # A filter that is wide open on a loud note may matter on a soft one.
        if last - first >= _NARROWEST_KEYS and any(
            self._differs(middle, first, last, velocity)
            for velocity in (self._usual, softest, medium)
        ):
            return self._key_runs(low, middle) + self._key_runs(middle + 1, high)
        return [(low, high)]

    def _differs(self, middle: int, first: int, last: int, velocity: int) -> bool:
        centre, *ends = (self._mixture(key, velocity) for key in (middle, first, last))
        lengths = [each.settled_seconds + 0.05 for each in ends]
        return max(lengths) > _LENGTH_TOLERANCE * min(lengths) or not all(
            each == centre or self._probe(each).is_like(self._probe(centre)) for each in ends
        )

    def _dynamics(self, keys: tuple[int, int]) -> tuple[list[int], np.ndarray]:
        """The velocities to record, and what filters and envelopes do to the gain at each."""
        mixture = partial(self._mixture, self._key(keys))
        usual, velocities = mixture(self._usual), self._velocities
        if all(mixture(v) == usual for v in (velocities[0], velocities[len(velocities) // 2])):
            return [self._usual], np.ones(128)
        chosen, levels_db = follow_velocity(
            lambda velocity: self._probe(mixture(velocity)),
            velocities,
            self._usual,
            blends=usual.transposes and not self._layers[0].one_shot,
        )
        changes_db = np.interp(np.arange(128), list(levels_db), list(levels_db.values()))
        return chosen, 10 ** (np.clip(changes_db - levels_db[self._usual], -100, 100) / 20)

    def _take(self, keys: tuple[int, int], velocity: int, gain: float, response: Response) -> Take:
        key, layers = self._key(keys), self._layers
        mixture = self._mixture(key, velocity)
        sounds = [sound for sound, _ in mixture.layers]
        pitch = mixture.pitch if mixture.transposes else float(round(sum(keys) / 2))
        dies = all(s.envelope.dies or r.one_shot for s, r in zip(sounds, layers, strict=True))
        if min(s.envelope.delay for s in sounds) > _UNHEARD_DELAY_SECONDS:  # a note starts at once
            for each in layers:
                each.values.unfollowed |= {"delay", "ampeg_delay"}
        assert layers[0].file is not None
        return Take(
            name=layers[0].file.name,
            load=partial(mix_sounds, mixture, gain),
            pitch_hints=(pitch,) if mixture.transposes else (),
            looped=mixture.is_looped,
            pitch=pitch,
            velocity=velocity,
            keys=keys,
            velocities=self._stack.velocities,
            as_loud_as_recorded=True,
            attack_is_stated=any(s.envelope.attack >= _SHAPED_ATTACK_SECONDS for s in sounds),
            sustains=True if any(each.sustains for each in sounds) else False if dies else None,
            release_seconds=max(each.release_seconds(key, velocity) for each in layers) or None,
            transposes=mixture.transposes,
            one_shot=all(each.one_shot for each in layers),
            response=response,
        )


def _played(keys: tuple[int, int]) -> tuple[int, int]:
    """The part of a range that a piano has, or else its nearest key."""
    low, high = (min(max(end, keys[0]), keys[1]) for end in _PLAYED_KEYS)
    return low, high


def _probe(mixture: Mixture, read: SampleReader) -> Probe:
    return Probe.of(mix_sounds(mixture, 1.0, _PROBE_SECONDS, read), _PROBE_SECONDS)
