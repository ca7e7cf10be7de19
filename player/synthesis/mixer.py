"""The engine's loop: commands on their samples, and a frame of every voice at each hop.

All that is computed depends on the sample alone, so any block size gives the same audio. Two
mixers can share the work as lanes: both follow every voice, each sounds some, and the two add.
"""

import numpy as np

from instruments.kernels import Record, inner, kernel
from player.synthesis.buses import channel_sends, flush, route, voice_sends
from player.synthesis.commands import Action
from player.synthesis.noise import add_shared_noise
from player.synthesis.spreading import work_ahead, work_of
from player.synthesis.state import FRAME_HOPS, RING
from player.synthesis.stealing import free_voice, shed
from player.synthesis.voice import run_to
from player.voice import envelope, life, pitch, ramps
from player.voice.setup import NOISE_HOPS

NOISE_LANE_SHARE = 0.3  # of the voices go to the lane that also makes all the noise
# With fewer it takes none, which spares it the transforms and leaves its core to the effects.
MANY_VOICES = 48


@kernel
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
    first, done, starts = mixer.now, 0, 0
    end = first + out.shape[1]
    while mixer.now < end:
        boundary = mixer.now // setup.hop * setup.hop + setup.hop
        before = starts
        while done < len(commands) and commands[done].sample <= mixer.now:
            _obey(mixer, setup, voices, commands[done])
            starts, done = starts + (commands[done].action == Action.START), done + 1
        started = starts > before
        if started:
            _begin_new(mixer, setup, voices)
        if started or mixer.now % setup.hop == 0:
            shed(mixer, voices)
            _sound(mixer, setup, voices, ring, boundary, np.inf)
            _finish_frames(mixer, setup, voices, ring)
        until = min(boundary, end)
        if done < len(commands):
            until = min(until, commands[done].sample)
        for row in range(len(out)):
            into, ready = out[row, mixer.now - first :], ring[row, mixer.now % RING :]
            for n in range(until - mixer.now):
                into[n], ready[n] = ready[n], 0
        mixer.now = until
    work = work_ahead(mixer, setup, voices, end - first, starts)
    if work > 0:
        _sound(mixer, setup, voices, ring, end + setup.hop, work)


@inner
def _sound(
    mixer: Record, setup: Record, voices: np.ndarray, ring: np.ndarray, until: int, work: float
) -> None:
    """Bring the voices that have reached the present up to the next hop, as far as `work` goes."""
    size, window = FRAME_HOPS * setup.hop, mixer.frame_window[: 2 * setup.hop]
    kept = 0
    for place in range(mixer.active_count):
        index = mixer.order[place]
        voice = voices[index]
        # A finished voice stays until what it has laid into the output has been heard.
        if not voice.finished or mixer.now < voice.sample + NOISE_HOPS * setup.hop:
            mixer.order[place], mixer.order[kept], kept = mixer.order[kept], index, kept + 1
        if voice.sample != mixer.now or voice.finished or work <= 0:
            continue
        if not voice.ramps.own_sends:
            mixer.sounding[voice.channel] = 1
            continue
        work -= work_of(voice)
        used = run_to(mixer, setup, voice, ring, until)
        if used:
            sends, mixer.heard = voice_sends(mixer, voice), True
            mixer.sent |= route(mixer, ring, voice.channel, sends, used, size, window)
    mixer.active_count = kept
    for channel in range(mixer.channels):
        if not mixer.sounding[channel]:
            continue
        used = mixer.sounding[channel] = 0
        for index in mixer.order[:kept]:
            voice = voices[index]
            due = voice.channel == channel and voice.sample == mixer.now and not voice.finished
            if due and work > 0:
                work -= work_of(voice)
                used = max(used, run_to(mixer, setup, voice, ring, until))
        if used:
            sends, mixer.heard = channel_sends(mixer, channel), True
            mixer.sent |= route(mixer, ring, channel, sends, used, size, window)


@inner
def _finish_frames(mixer: Record, setup: Record, voices: np.ndarray, ring: np.ndarray) -> None:
    if mixer.heard:
        window = mixer.frame_window[: 2 * setup.hop]
        flush(mixer, ring, FRAME_HOPS * setup.hop, window, mixer.sent)
    mixer.heard = mixer.sent = 0
    if mixer.lane == 0 and mixer.now % (NOISE_HOPS * setup.hop) == 0:
        add_shared_noise(mixer, setup, voices, ring)


@inner
def _obey(mixer: Record, setup: Record, voices: np.ndarray, command: Record) -> None:
    if command.action == Action.SET:
        mixer.controls[command.channel, command.control] = command.value
        mixer.changes[command.channel] += 1
        return
    if command.action == Action.START:
        shared = mixer.active_count >= MANY_VOICES and command.tag * 0.618034 % 1 < NOISE_LANE_SHARE
        owned = mixer.lanes == 1 or mixer.lane == (0 if shared else 1)
        mixer.channels = max(mixer.channels, command.channel + 1)
        life.start(voices[free_voice(mixer, voices)], setup, command, mixer.now, owned)
        return
    for index in mixer.order[: mixer.active_count]:
        voice = voices[index]
        if command.action == Action.SILENCE:
            if voice.channel == command.channel:
                envelope.stop(voice, mixer.now)
        elif command.action == Action.FADE:
            if voice.channel == command.channel and voice.blend.timbres == command.timbres:
                ramps.fade(voice, command.value)
        elif command.action == Action.CHOKE:
            if voice.channel == command.channel and voice.envelope.off_by == command.control:
                envelope.choke(voice, mixer.now)
        elif voice.tag != command.tag:
            continue
        elif command.action == Action.RELEASE:
            envelope.release(voice, mixer.now)
        elif command.action == Action.STOP:
            envelope.stop(voice, mixer.now)
        elif command.action == Action.GLIDE:
            pitch.aim_at(voice, command.pitch, command.seconds)
            ramps.aim_velocity(voice, command.velocity)
        elif command.action == Action.JOIN:
            life.join_up(voice, setup, command, mixer.now)
        elif command.action == Action.PRESS:
            ramps.press(voice, command.value)
        elif command.action == Action.TRIM:
            ramps.trim(voice, command.control, command.value)


@inner
def _begin_new(mixer: Record, setup: Record, voices: np.ndarray) -> None:
    """After all commands of the sample, so that a controller sent with a note applies to it."""
    for index in mixer.order[: mixer.active_count]:
        voice = voices[index]
        if voice.steps or voice.finished:
            continue
        life.begin(voice, setup, mixer.controls[voice.channel])
        for place in range(mixer.active_count if voice.choke_group else 0):
            other = voices[mixer.order[place]]
            if (
                other.choke_group == voice.choke_group
                and other.channel == voice.channel
                and other.tag != voice.tag
            ):
                envelope.stop(other, mixer.now)
