"""Sums the channels' spectra into one transform for the dry pair, and one for both sends."""

import numpy as np

from instruments.kernels import Record, inner
from player.arithmetic import clear, whole
from player.controls import Control
from player.synthesis.fourier import lay, transform
from player.synthesis.simd import LANES, LOBE_BINS, share_out
from player.synthesis.state import CHORUS, DRY, SEND, STEM_ROWS, STEMS
from player.voice.ramps import trimmed

Sends = tuple[float, float]  # the gains into the reverb and the chorus


@inner
def channel_sends(mixer: Record, channel: int) -> Sends:
    return mixer.controls[channel, Control.SEND], mixer.controls[channel, Control.CHORUS]


@inner
def voice_sends(mixer: Record, voice: Record) -> Sends:
    reverb, chorus = channel_sends(mixer, voice.channel)
    return trimmed(voice, whole(Control.SEND), reverb), trimmed(
        voice, whole(Control.CHORUS), chorus
    )


@inner
def route(
    mixer: Record,
    ring: np.ndarray,
    channel: int,
    sends: Sends,
    used: int,
    size: int,
    window: np.ndarray,
) -> int:
    """Move the first `used` values of `mixer.channel` to the buses. Returns a bit for each effect
    that it fed."""
    if mixer.stems:
        transform(mixer, mixer.channel, size)
        stem = ring[STEMS + STEM_ROWS * channel :]
        for side in range(2):
            _lay_middle(mixer, stem[side], side, size, window, 1.0)
            if sends[1]:
                _lay_middle(mixer, stem[2], side, size, window, sends[1] / 2)
    reverb, chorus = np.float32(sends[0] / 2), np.float32(sends[1] / 2)
    for step in range((used + LANES - 1) // LANES):
        share_out(mixer.channel, mixer.dry, mixer.send, LANES * step, reverb, chorus)
    return (1 if reverb else 0) + (2 if chorus else 0)


@inner
def flush(mixer: Record, ring: np.ndarray, size: int, window: np.ndarray, sent: int) -> None:
    used = 4 * (size // 2 + 2 * LOBE_BINS)
    transform(mixer, mixer.dry, size)
    clear(mixer.dry[:used])
    for side in range(2):
        _lay_middle(mixer, ring[DRY + side], side, size, window, 1.0)
    if sent:
        transform(mixer, mixer.send, size)
        clear(mixer.send[:used])
        for side in range(2):
            if sent >> side & 1:  # or the other's rounding errors would keep this effect awake
                _lay_middle(mixer, ring[SEND + side], side, size, window, 1.0)


@inner
def lay_voice(
    mixer: Record, ring: np.ndarray, sample: int, window: np.ndarray, voice: Record
) -> None:
    """Add `mixer.sides` to every bus that a voice feeds."""
    reverb, chorus = voice_sends(mixer, voice)
    stem = STEMS + STEM_ROWS * voice.channel
    for side in range(2):
        lay(ring[DRY + side], sample, mixer.sides[side], window, 1.0)
        if reverb:
            lay(ring[SEND], sample, mixer.sides[side], window, reverb / 2)
        if chorus:
            lay(ring[CHORUS], sample, mixer.sides[side], window, chorus / 2)
        if mixer.stems:
            lay(ring[stem + side], sample, mixer.sides[side], window, 1.0)
            lay(ring[stem + 2], sample, mixer.sides[side], window, chorus / 2)


@inner
def _lay_middle(
    mixer: Record, row: np.ndarray, side: int, size: int, window: np.ndarray, gain: float
) -> None:
    lay(row, mixer.now, mixer.sides[side, (size - len(window)) // 2 :], window, gain)
