"""Sums the channels' spectra into one transform for each bus."""

import numpy as np

from instruments.kernels import Record, inner
from player.arithmetic import clear
from player.controls import Control
from player.synthesis.fourier import lay, transform
from player.synthesis.simd import LOBE_BINS
from player.synthesis.state import DRY, SEND, STEMS


@inner
def route(
    mixer: Record, ring: np.ndarray, channel: int, used: int, size: int, window: np.ndarray
) -> bool:
    """Move the first `used` values of `mixer.channel` to the buses. True if it fed the reverb."""
    own, dry, send = mixer.channel, mixer.dry, mixer.send
    amount = np.float32(mixer.controls[channel, Control.SEND])
    if mixer.stems:
        transform(mixer, own, size)
        for side in range(2):
            _lay_middle(mixer, ring[STEMS + 2 * channel + side], side, size, window, 1.0)
    if amount:
        for k in range(used):
            send[k] += amount * own[k]
    for k in range(used):
        dry[k] += own[k]
        own[k] = 0
    return bool(amount)


@inner
def flush(mixer: Record, ring: np.ndarray, size: int, window: np.ndarray, sent: bool) -> None:
    used = 4 * (size // 2 + 2 * LOBE_BINS)
    transform(mixer, mixer.dry, size)
    clear(mixer.dry[:used])
    for side in range(2):
        _lay_middle(mixer, ring[DRY + side], side, size, window, 1.0)
    if sent:
        transform(mixer, mixer.send, size)
        clear(mixer.send[:used])
        for side in range(2):
            _lay_middle(mixer, ring[SEND], side, size, window, 0.5)


@inner
def _lay_middle(
    mixer: Record, row: np.ndarray, side: int, size: int, window: np.ndarray, gain: float
) -> None:
    lay(row, mixer.now, mixer.sides[side, (size - len(window)) // 2 :], window, gain)
