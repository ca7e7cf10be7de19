"""Closes a stretch of sound into a loop with no seam.

The loop ends where the sound is most like its start. In the cross-fade each frequency is turned
into phase with its counterpart, so no partial cancels as it would in a plain one.
"""

import numpy as np

SEAM_SECONDS = 0.5
LOOP_SECONDS = (1.2, 2.4)  # shortest and longest
_FRAME_SECONDS = 0.08  # tells the partials of a bass note apart
_OVERLAP = 4


def close_loop(sound: np.ndarray, start: int, rate: int) -> np.ndarray:
    """(channel, sample) in and out. The result runs on from its last sample to sample `start`.

    Any rise or fall in level is evened out from `SEAM_SECONDS` before `start`.
    """
    seam = round(SEAM_SECONDS * rate)
    first = start - seam
    end = _best_end(sound, start, seam, rate)
    looped = sound[:, :end].astype(float)
    fall = _rms(looped[:, first:start]) / _rms(looped[:, -seam:])
    looped[:, first:] *= fall ** (np.arange(end - first) / (end - start))
    looped[:, -seam:] = _cross_fade(looped[:, -seam:], looped[:, first:start], rate)
    return looped


def _best_end(sound: np.ndarray, start: int, seam: int, rate: int) -> int:
    shortest, longest = (round(seconds * rate) for seconds in LOOP_SECONDS)
    later = sound[:, start + shortest - seam : start + longest].astype(float)
    size = 1 << later.shape[1].bit_length()
    spectra = np.fft.rfft(later, size) * np.fft.rfft(sound[:, start - seam : start], size).conj()
    energy = np.concatenate([[0], np.cumsum((later**2).sum(axis=0))])
    energy = energy[seam:] - energy[:-seam]
    likeness = np.fft.irfft(spectra.sum(axis=0))[: len(energy)] / np.sqrt(np.abs(energy) + 1e-20)
    return start + shortest + int(likeness.argmax())


def _cross_fade(leaving: np.ndarray, coming: np.ndarray, rate: int) -> np.ndarray:
    """It starts exactly as `leaving` does, and ends exactly as `coming` does."""
    hop, length = round(_FRAME_SECONDS * rate / _OVERLAP), leaving.shape[1]
    size = _OVERLAP * hop
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    starts = np.arange(hop - size, length, hop)
    places = size + starts[:, None] + np.arange(size)
    old, new = (  # (channel, frame, bin)
        np.fft.rfft(np.pad(each, ((0, 0), (size, size)))[:, places] * window)
        for each in (leaving, coming)
    )
    shared = (new * old.conj()).sum(axis=1, keepdims=True)
    powers = [(np.abs(each) ** 2).sum(axis=1, keepdims=True) for each in (old, new)]
    coherence = np.abs(shared) / (np.sqrt(powers[0] * powers[1]) + 1e-30)
    share = np.sin(np.pi / 2 * np.clip(starts / (length - size), 0, 1))[:, None] ** 2
    turn = np.angle(shared)
    blend = ((1 - share) * old + share * new * np.exp(-1j * turn)) * np.exp(1j * share * turn)
    blend /= np.sqrt(1 - 2 * share * (1 - share) * (1 - coherence))  # noise adds by power
    faded, weight = np.zeros((len(leaving), length + 2 * size)), np.zeros(length + 2 * size)
    for own, frame in zip(places, np.fft.irfft(blend, size).swapaxes(0, 1), strict=True):
        faded[:, own] += frame * window
        weight[own] += window**2
    return faded[:, size:-size] / weight[size:-size]


def _rms(sound: np.ndarray) -> float:
    return float(np.sqrt(np.mean(sound**2))) + 1e-12
