"""The engine's loop: commands on their samples, and a frame of every voice at each hop.

All that is computed depends on the sample alone, so any block size gives the same audio. Two
mixers can share the work as lanes: both follow every voice, each sounds some, and the two add.
"""

from pathlib import Path

import numpy as np

from instruments.kernels import inner, kernel_over
from player.controls import CHANNELS
from player.synthesis.buses import flush, route
from player.synthesis.noise import add_shared_noise
from player.synthesis.state import FRAME_HOPS, NOISE_HOPS, RING
from player.synthesis.voice import begin, run_to
from player.timbre.arithmetic import mingle
from player.timbre.records import Record

# A command is a row of floats: its sample, its kind, a tag or channel, and what the kind needs.
START, RELEASE, STOP, SILENCE, GLIDE, PRESS, SET = range(7)
SAMPLE, KIND, TARGET = range(3)
COMMAND_WIDTH = 12
NOISE_LANE_SHARE = 0.3  # of the voices go to the lane that also makes all the noise
SWELL_SAMPLES = 8000
SHORTEST_GLIDE_SECONDS = 0.025
_HERE = Path(__file__).parent


@kernel_over(_HERE, _HERE.parent / "timbre")
def render(
    mixers: np.ndarray,
    setups: np.ndarray,
    voices: np.ndarray,
    ring: np.ndarray,
    commands: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out`, (row, sample). `commands` holds those that are due before its end."""
    _render(mixers[0], setups[0], voices, ring, commands, out)


@inner
def _render(
    mixer: Record,
    setup: Record,
    voices: np.ndarray,
    ring: np.ndarray,
    commands: np.ndarray,
    out: np.ndarray,
) -> None:
    first, done = mixer.now, 0
    end = first + out.shape[1]
    while mixer.now < end:
        boundary = mixer.now // setup.hop * setup.hop + setup.hop
        started = False
        while done < len(commands) and commands[done, SAMPLE] <= mixer.now:
            _obey(mixer, setup, voices, commands[done])
            started, done = started or commands[done, KIND] == START, done + 1
        if started:
            _begin_new(mixer, setup, voices)
        if started or mixer.now % setup.hop == 0:
            _sound(mixer, setup, voices, ring, boundary)
        until = min(boundary, end)
        if done < len(commands):
            until = min(until, int(commands[done, SAMPLE]))
        for row in range(len(out)):
            into, ready = out[row, mixer.now - first :], ring[row, mixer.now % RING :]
            for n in range(until - mixer.now):
                into[n], ready[n] = ready[n], 0
        mixer.now = until


@inner
def _sound(mixer: Record, setup: Record, voices: np.ndarray, ring: np.ndarray, until: int) -> None:
    """Bring every voice that has reached the present up to the next hop."""
    sounding, kept = 0, 0
    for place in range(mixer.active_count):
        index = mixer.order[place]
        voice = voices[index]
        # A finished voice stays until what it has laid into the output has been heard.
        if not voice.finished or mixer.now < voice.sample + NOISE_HOPS * setup.hop:
            mixer.order[place], mixer.order[kept], kept = mixer.order[kept], index, kept + 1
            sounding |= (voice.sample == mixer.now and not voice.finished) << voice.channel
    mixer.active_count = kept
    size, window = FRAME_HOPS * setup.hop, mixer.frame_window[: 2 * setup.hop]
    heard = sent = False
    for channel in range(CHANNELS):
        if not sounding >> channel & 1:
            continue
        used = 0
        for index in mixer.order[:kept]:
            voice = voices[index]
            if voice.channel == channel and voice.sample == mixer.now and not voice.finished:
                used = max(used, run_to(mixer, setup, voice, ring, until))
        if used:
            heard, sent = True, route(mixer, ring, channel, used, size, window) or sent
    if heard:
        flush(mixer, ring, size, window, sent)
    if mixer.lane == 0 and mixer.now % (NOISE_HOPS * setup.hop) == 0:
        add_shared_noise(mixer, setup, voices, ring)


@inner
def _obey(mixer: Record, setup: Record, voices: np.ndarray, command: np.ndarray) -> None:
    kind, target = int(command[KIND]), int(command[TARGET])
    if kind == SET:
        mixer.controls[target, int(command[3])] = command[4]
        mixer.changes[target] += 1
        return
    if kind == START:
        _start(mixer, setup, voices[_free_voice(mixer, voices)], command)
        return
    for index in mixer.order[: mixer.active_count]:
        voice = voices[index]
        if (voice.channel if kind == SILENCE else voice.tag) != target:
            continue
        if kind == RELEASE:
            if voice.released < 0 and not voice.one_shot:
                voice.released = mixer.now
        elif kind == GLIDE:
            voice.aim_pitch, voice.aim_velocity = command[3], command[4]
            voice.glide_seconds = max(command[5], SHORTEST_GLIDE_SECONDS)
        elif kind == PRESS:
            voice.aim_pressure = command[3]
        else:
            _stop(mixer, voice)


@inner
def _stop(mixer: Record, voice: Record) -> None:
    if voice.stopped < 0:
        voice.stopped = max(mixer.now, voice.sample)


@inner
def _start(mixer: Record, setup: Record, voice: Record, command: np.ndarray) -> None:
    voice.tag, voice.channel = int(command[TARGET]), int(command[3])
    voice.timbres, voice.timbre_count, voice.key = int(command[4]), int(command[5]), int(command[6])
    voice.aim_pitch, voice.pitch, voice.glide_seconds = command[7], command[8], command[9]
    voice.velocity = voice.aim_velocity = command[10]
    voice.turn = int(command[11])
    voice.owned = mixer.lanes == 1 or mixer.lane == (voice.tag * 0.618034 % 1 > NOISE_LANE_SHARE)
    voice.pressure = voice.aim_pressure = 1.0
    voice.seed = mingle(setup.seed, voice.tag)
    voice.onset = voice.sample = mixer.now
    voice.released = voice.stopped = -1
    voice.steps = voice.finished = voice.one_shot = voice.choke_group = 0
    voice.release_done, voice.level = 0.0, 1e9


@inner
def _begin_new(mixer: Record, setup: Record, voices: np.ndarray) -> None:
    """After all commands of the sample, so that a controller sent with a note applies to it."""
    for index in mixer.order[: mixer.active_count]:
        voice = voices[index]
        if voice.steps or voice.finished:
            continue
        released, voice.released = voice.released, -1
        voice.finished = not begin(mixer, setup, voice)
        voice.released = -1 if voice.one_shot else released
        for place in range(mixer.active_count if voice.choke_group else 0):
            other = voices[mixer.order[place]]
            if (
                other.choke_group == voice.choke_group
                and other.channel == voice.channel
                and other.tag != voice.tag
            ):
                _stop(mixer, other)


@inner
def _free_voice(mixer: Record, voices: np.ndarray) -> int:
    """Past the polyphony the quietest voice fades. With no spare left, a fading one is taken."""
    playing, quietest, fading = 0, -1, -1
    for index in mixer.order[: mixer.active_count]:
        voice = voices[index]
        if voice.stopped >= 0 or voice.finished:
            fading = index if fading < 0 or voice.level < voices[fading].level else fading
        else:
            playing += 1
            quietest = (
                index if quietest < 0 or _heard(voice) < _heard(voices[quietest]) else quietest
            )
    if playing >= mixer.polyphony:
        _stop(mixer, voices[quietest])
        mixer.stolen += 1
    if mixer.active_count == len(voices):
        return fading
    mixer.active_count += 1
    return int(mixer.order[mixer.active_count - 1])


@inner
def _heard(voice: Record) -> float:
    """A voice that is still swelling counts as loud as it will be."""
    if not voice.steps:
        return 1e9
    swelling = voice.released < 0 and voice.sample - voice.onset < SWELL_SAMPLES
    return float((voice.gain if swelling else voice.level) * max(voice.pan[0], voice.pan[1]))
