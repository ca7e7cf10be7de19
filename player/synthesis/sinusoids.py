"""Partials into sound: by oscillators in the attack, then as lobes in a shared inverse FFT."""

import numpy as np

from instruments.kernels import Record, inner
from player.arithmetic import HALF, clear, cosine, sine
from player.synthesis.simd import LOBE_BINS, add_lobe
from player.synthesis.state import FRAME_HOPS, INAUDIBLE, LOBE_STEPS
from player.voice.partials.record import FIRST_HARMONIC, SLOTS
from player.voice.partials.spectrum import lower_ceiling

APART = 4  # lobes are added in this stride, since one that overlaps the last would wait for it
MASKED = 10 ** (-72 / 20)  # under a released voice's own loudness
AMPLITUDE, TURNS = 0, 2  # rows of `mixer.before`, one for each side


@inner
def add_lobes(mixer: Record, setup: Record, voice: Record) -> int:
    """Add the voice to its channel's spectrum. Returns how many of its values are now in use."""
    partials = voice.partials
    first, count, arrows, places = (
        partials.first,
        partials.last - partials.first,
        mixer.arrows,
        mixer.places,
    )
    left, right = partials.amplitude[0, first:], partials.amplitude[partials.stereo, first:]
    floor = np.float32(2 * faintest(setup, voice))
    size, hz = FRAME_HOPS * setup.hop, partials.hz[first:]
    scale, limit = np.float32(LOBE_STEPS * size / setup.rate), np.uint32(LOBE_STEPS * (size // 2))
    for k in range(count):
        places[k] = np.int32(hz[k] * scale + HALF) if left[k] + right[k] > floor else np.int32(-1)
    _point(partials.heard_turns[0, first:], left, places[:count], arrows[0], arrows[1])
    if partials.stereo:  # in a loop over the sides, the compiler would fear that the rows overlap
        _point(partials.heard_turns[1, first:], right, places[:count], arrows[2], arrows[3])
    left_real, left_imag = arrows[0], arrows[1]
    right_real, right_imag = arrows[2 * partials.stereo], arrows[2 * partials.stereo + 1]
    a, b, top = np.float32(voice.envelope.pan[0]), np.float32(voice.envelope.pan[1]), 0
    for start in range(APART):
        for step in range((count - start + APART - 1) // APART):
            j = np.uint64(start + APART * step)
            if np.uint32(places[j]) < limit:  # which also keeps nonsense inside the spectrum
                place = np.int64(places[j])
                index = place // LOBE_STEPS
                add_lobe(
                    mixer.channel, 4 * (index + 1), mixer.lobes, place % LOBE_STEPS * LOBE_BINS,
                    a * left_real[j], a * left_imag[j], b * right_real[j], b * right_imag[j],
                )  # fmt: skip
                top = max(top, int(index))
    heard = SLOTS
    if setup.floor > INAUDIBLE or (setup.floor and voice.envelope.released >= 0):
        heard = count  # it is being thinned, or fading
        while heard > FIRST_HARMONIC - first and places[heard - 1] < 0:
            heard -= 1
    lower_ceiling(voice, first + heard)
    return 4 * (top + 1 + LOBE_BINS)


@inner
def faintest(setup: Record, voice: Record) -> float:
    """The amplitude under which a partial is skipped, before the channel's gain."""
    quiet = setup.floor / (max(voice.envelope.pan[0], voice.envelope.pan[1]) + 1e-12)
    return float(
        max(quiet, voice.envelope.gain * MASKED)
        if setup.floor and voice.envelope.released >= 0
        else quiet
    )


@inner
def _point(
    turns: np.ndarray,
    amplitudes: np.ndarray,
    places: np.ndarray,
    real: np.ndarray,
    imag: np.ndarray,
) -> None:
    for k in range(len(places)):
        signed = -amplitudes[k] if places[k] & LOBE_STEPS else amplitudes[k]  # on odd bins
        real[k], imag[k] = signed * cosine(turns[k]), signed * sine(turns[k])


@inner
def remember(mixer: Record, partials: Record) -> None:
    """Keep the levels and phases, from which `oscillate` starts."""
    first, count = partials.first, partials.last - partials.first
    for side in range(partials.stereo + 1):
        amplitudes, turns = (
            mixer.before[AMPLITUDE + side, first:],
            mixer.before[TURNS + side, first:],
        )
        own_amplitudes, own_turns = (
            partials.amplitude[side, first:],
            partials.heard_turns[side, first:],
        )
        for k in range(count):
            amplitudes[k], turns[k] = own_amplitudes[k], own_turns[k]
        clear(amplitudes[count:])


@inner
def oscillate(
    mixer: Record,
    setup: Record,
    partials: Record,
    pan: np.ndarray,
    quiet: float,
    at: int,
    length: int,
    fading: bool,
) -> None:
    """From what was remembered to the partials' present state, into `mixer.sides` from `at`.

    A `fading` stretch ends in silence, as the first frame of the transform fades in.
    """
    real, imag, turn_real, turn_imag, slope = (
        mixer.rotors[0],
        mixer.rotors[1],
        mixer.rotors[2],
        mixer.rotors[3],
        mixer.rotors[4],
    )
    level, per_sample = mixer.arrows[0], np.float32(1 / length)
    first, seconds = partials.first, np.float32(length / setup.rate)
    floor, kept = np.float32(quiet), np.float32(0 if fading else 1)
    for side in range(partials.stereo + 1):
        start, began = mixer.before[AMPLITUDE + side, first:], mixer.before[TURNS + side, first:]
        end, ended, hz = (
            partials.amplitude[side, first:],
            partials.heard_turns[side, first:],
            partials.hz[first:],
        )
        count = 0
        for k in range(partials.last - first):
            if start[k] + end[k] * kept > floor:
                # The whole turns come from the frequency, the rest from the phase to be met.
                miss = ended[k] - began[k] - hz[k] * seconds
                turn_real[count] = (hz[k] * seconds + miss - np.floor(miss + HALF)) * per_sample
                real[count], level[count] = began[k], start[k]
                slope[count] = (end[k] * kept - start[k]) * per_sample
                count += 1
        while count % 16:
            real[count] = turn_real[count] = level[count] = slope[count] = 0
            count += 1
        for k in range(count):
            real[k], imag[k] = cosine(real[k]), sine(real[k])
        for k in range(count):
            turn_real[k], turn_imag[k] = _rotor(turn_real[k])
        out = mixer.sides[side, at:]
        for n in range(0, length, 2):  # two samples a pass, which halves the loads and stores
            total = following = np.float32(0)
            for k in range(count):
                a, b, c, s = real[k], imag[k], turn_real[k], turn_imag[k]
                total += level[k] * a
                a, b = a * c - b * s, a * s + b * c
                following += (level[k] + slope[k]) * a
                real[k], imag[k] = a * c - b * s, a * s + b * c
                level[k] += slope[k] + slope[k]
            out[n], out[n + 1] = total, following
    left, right, other = mixer.sides[0, at:], mixer.sides[1, at:], mixer.sides[partials.stereo, at:]
    for n in range(length):
        left[n], right[n] = left[n] * np.float32(pan[0]), other[n] * np.float32(pan[1])


@inner
def _rotor(turns: np.float32) -> tuple[np.float32, np.float32]:
    """Of length one to the last bit, since its error is multiplied at every sample."""
    cos, sin = cosine(turns), sine(turns)
    mend = np.float32(1.5) - HALF * (cos * cos + sin * sin)
    return cos * mend, sin * mend
