"""Gives a region's opcodes their meaning: when it plays, and how it sounds."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from instrument_builder.sources.audio.decode import AudioHeader
from instrument_builder.sources.audio.sampler_chunks import SamplerData
from instrument_builder.sources.sfz.filters import KINDS, Filter
from instrument_builder.sources.sfz.levels import Gains, read_gains
from instrument_builder.sources.sfz.opcodes import KEY, SCOPES, VELOCITY, OpcodeValues
from instrument_builder.sources.sfz.sound import Playback, SfzEnvelope
from instruments.response import Rank

_MOST_TURNS = 100
_EQUALISER_HZ = (50, 500, 5000)
_AT_REST = {"bend": 0, "chanaft": 0, "polyaft": 0, "bpm": 120}  # of the conditions on these


@dataclass(frozen=True)
class SampleFile:
    name: str
    path: Path
    header: AudioHeader
    sampler: SamplerData


@dataclass(frozen=True, eq=False)
class Region:
    file: SampleFile | None  # a silent region can still choke others
    values: OpcodeValues
    keys: tuple[int, int]
    velocities: tuple[int, int]
    gains: Gains
    rank: Rank
    sequence: tuple[int, int]  # its turn among round robins, from 1, and how many turns there are
    chance: tuple[float, float]
    switches: tuple[int, int] | None  # the keys that select it
    programs: tuple[int, int]
    one_shot: bool
    group: int
    off_by: int

    def sound(self, key: int, velocity: int) -> Playback:
        assert self.file is not None
        return _sound(self.values.at(key, velocity), self.file, self.rank.on_release)

    def release_seconds(self, key: int, velocity: int) -> float:
        """To fall by 60 dB after note-off; 0 if the file leaves it open."""
        stage = _stage(self.values.at(key, velocity), "ampeg", "release", 0)
        return SfzEnvelope.seconds_to_fall(stage, 60)

    def off_seconds(self, key: int, velocity: int) -> float:
        """To fall by 60 dB once it is choked."""
        timed = self.values.states("off_time")
        mode = self.values.text("off_mode", "time" if timed else "fast").lower()
        if mode == "time":
            return SfzEnvelope.seconds_to_fall(self.values.number("off_time", 0.006, 0, 100), 60)
        return self.release_seconds(key, velocity) if mode == "normal" else 0.0


def silence_reason(values: OpcodeValues) -> str | None:
    """Why no key plays the region, if none does."""
    legato = values.text("trigger").lower() == "legato"
    if legato or values.text("sw_previous") or values.text("sw_down"):
        return "it plays only after or under another key"
    by_controller = any(re.match(r"(on|start)_lo(hd)?cc", name) for name in values.opcodes)
    keyless = "lokey" not in values.opcodes and "hikey" not in values.opcodes
    if values.key("hikey", 127) < 0 or (by_controller and keyless):
        return "a controller triggers it, not a key"
    for name, rest in _AT_REST.items():
        if not values.plain(f"lo{name}", rest) <= rest <= values.plain(f"hi{name}", rest):
            return f"it plays only between lo{name} and hi{name}"
    return None


def make_region(values: OpcodeValues, file: SampleFile | None) -> Region:
    number, gains = values.number, read_gains(values)
    last = values.key("sw_last", -1)
    switches = values.key("sw_lolast", last), values.key("sw_hilast", last)
    turn = round(number("seq_position", 1, 1, _MOST_TURNS))
    unstated_turns = _MOST_TURNS if "seq_position" in values.opcodes else 1
    turns = round(number("seq_length", unstated_turns, 1, _MOST_TURNS))
    on_release = values.text("trigger").lower().startswith("release")
    with_key = values.text("trigger").lower() == "release_key"
    fall = number("rt_decay", 0, 0, 200) * on_release
    group, off_by = (round(number(name, 0, -(2**31), 2**31)) for name in ("group", "off_by"))
    velocities = round(number("lovel", 1, 1, 127)), round(number("hivel", 127, 0, 127))
    keys = max(values.key("lokey", 0), 0), values.key("hikey", 127)
    one_shot = values.text("loop_mode").lower() == "one_shot"
    if one_shot:  # any other note is let go when its key is struck again
        values.unfollowed.add("note_polyphony")
    if values.plain("lochan", 1) > 1 or values.plain("hichan", 16) < 16:
        values.unfollowed |= {"lochan", "hichan"}
    return Region(
        file=file,
        values=values,
        keys=_sounding(keys, gains.by_key) if file else keys,
        velocities=_sounding(velocities, gains.by_velocity) if file else velocities,
        gains=gains,
        rank=Rank(0, gains.faders, on_release, fall, with_key),
        sequence=(turn, max(turn, turns)),
        chance=(number("lorand", 0, 0, 1), number("hirand", 1, 0, 1)),
        switches=switches if 0 <= switches[0] <= switches[1] else None,
        programs=(round(number("loprog", 0, 0, 127)), round(number("hiprog", 127, 0, 127))),
        one_shot=one_shot or on_release,
        group=group,
        off_by=off_by or group * (number("polyphony", 0, 0, 2) == 1),
    )


def _sounding(ends: tuple[int, int], gains: np.ndarray) -> tuple[int, int]:
    """The part of a range in which the gain is above zero; backwards if there is none."""
    inside = np.flatnonzero(gains[ends[0] : ends[1] + 1]) + ends[0]
    return (int(inside[0]), int(inside[-1])) if len(inside) else (1, 0)


def _sound(values: OpcodeValues, file: SampleFile, on_release: bool) -> Playback:
    number, length, sampler = values.number, file.header.length, file.sampler
    stop = round(number("end", length, 0, length - 1)) + 1
    stored = sampler.loop or (0, stop)
    loop = (
        round(number("loop_start", stored[0], 0, stop)),
        round(number("loop_end", stored[1] - 1, 0, stop - 1)) + 1,
    )
    has_loop = (sampler.loop is not None or "loop_end" in values.opcodes) and not on_release
    mode = values.text("loop_mode", "loop_continuous" if has_loop else "no_loop").lower()
    envelope = _envelope(values, "ampeg", number("delay", 0, 0, 10))
    loops = mode.startswith("loop_") and loop[1] > loop[0] + 1 and (envelope.dies or not on_release)
    if values.text("pitch_keycenter").lower() == "sample":
        centre = sampler.root or 60.0
    else:
        centre = values.key("pitch_keycenter", 60)
    tracking = number("pitch_keytrack", 100, -1200, 1200)
    if tracking not in (0, 100):
        values.unfollowed.add("pitch_keytrack")
    cents = sum(number(f"{scope}tune", 0, -9600, 9600) for scope in SCOPES)
    filters = _filters(values)
    swept = any(each.envelope_cents for each in filters)
    return Playback(
        path=file.path,
        rate=file.header.rate,
        start=round(number("offset", 0, 0, length)),
        stop=stop,
        loop=loop if loops else None,
        alternates=values.text("loop_type").lower() == "alternate",
        crossfade_seconds=number("loop_crossfade", 0, 0, 100),
        reverse=values.text("direction").lower() == "reverse",
        inverted=values.text("phase").lower() == "invert",
        centre=centre,
        shift=number("transpose", 0, -127, 127) + cents / 100,
        transposes=tracking != 0,
        pan=number("pan", 0, -100, 100) / 100,
        width=number("width", 100, -100, 100) / 100,
        position=number("position", 0, -100, 100) / 100,
        envelope=envelope,
        filters=filters + _equalisers(values),
        # Without a stated sustain, sfizz holds this envelope at its top too.
        filter_envelope=_envelope(values, "fileg") if swept else None,
    )


def _strength(values: OpcodeValues) -> float:
    return values.controllers[VELOCITY] / 127


def _stage(values: OpcodeValues, owner: str, name: str, default: float) -> float:
    by_velocity = values.number(f"{owner}_vel2{name}", 0, -100, 100) * _strength(values)
    return min(max(values.number(f"{owner}_{name}", default, -200, 200) + by_velocity, 0), 100)


def _envelope(values: OpcodeValues, owner: str, delay: float = 0.0) -> SfzEnvelope:
    return SfzEnvelope(
        delay=min(delay + _stage(values, owner, "delay", 0), 10),
        start=_stage(values, owner, "start", 0) / 100,
        attack=_stage(values, owner, "attack", 0),
        hold=_stage(values, owner, "hold", 0),
        decay=_stage(values, owner, "decay", 0),
        sustain=_stage(values, owner, "sustain", 100) / 100,
    )


def _filters(values: OpcodeValues) -> tuple[Filter, ...]:
    number, filters = values.number, []
    for mark in ("", "2"):
        if f"cutoff{mark}" not in values.opcodes:
            continue
        kind = values.text(f"fil{mark}_type", "lpf_2p").lower()
        if not KINDS.fullmatch(kind):
            values.invalid.add(f"fil{mark}_type={kind[:40]}")
            continue
        keys_away = values.controllers[KEY] - values.key(f"fil{mark}_keycenter", 60)
        cents = values.moved(f"cutoff{mark}") + keys_away * number(
            f"fil{mark}_keytrack", 0, 0, 1200
        )
        cents += number(f"fil{mark}_veltrack", 0, -12_000, 12_000) * _strength(values)
        depth = 0.0
        if not mark:
            depth = number("fileg_depth", 0, -12_000, 12_000)
            depth += number("fileg_vel2depth", 0, -12_000, 12_000) * _strength(values)
        cutoff_hz = values.plain(f"cutoff{mark}", 20_000) * 2 ** min(max(cents / 1200, -20), 20)
        gains_db = number(f"resonance{mark}", 0, -40, 40), number(f"fil{mark}_gain", 0, -96, 60)
        filters.append(Filter(kind, min(max(cutoff_hz, 0), 1e6), *gains_db, envelope_cents=depth))
    return tuple(filters)


def _equalisers(values: OpcodeValues) -> tuple[Filter, ...]:
    number, bands = values.number, []
    for index, usual_hz in enumerate(_EQUALISER_HZ, 1):
        band = f"eq{index}"
        if not (values.states(f"{band}_gain") or values.states(f"{band}_vel2gain")):
            continue
        gain_db = number(f"{band}_gain", 0, -96, 24)
        gain_db += number(f"{band}_vel2gain", 0, -96, 24) * _strength(values)
        frequency_hz = number(f"{band}_freq", usual_hz, 0, 30_000)
        frequency_hz += number(f"{band}_vel2freq", 0, -30_000, 30_000) * _strength(values)
        kind = {"lshelf": "lsh", "hshelf": "hsh"}.get(values.text(f"{band}_type").lower(), "peq")
        octaves = number(f"{band}_bw", 1, 0.01, 12)
        if gain_db:
            bands.append(Filter(kind, frequency_hz, gain_db=gain_db, octaves=octaves))
    return tuple(bands)
