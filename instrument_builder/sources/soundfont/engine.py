"""Plays SoundFont voices dry: cubic interpolation, a resonant low-pass filter, gain and pan.

Settings change once a block, as in FluidSynth, against whose notes it is checked.
"""

from collections.abc import Sequence

import numpy as np

from instrument_builder.sources.soundfont import envelopes
from instrument_builder.sources.soundfont.file import read_sample
from instrument_builder.sources.soundfont.voices import Gen, Voice
from instrument_builder.sources.take import Recording
from instruments.kernels import kernel

RATE = 48_000
_BLOCK = 64
_COARSE_SAMPLES = 32_768
_HEADROOM = 10 ** (-10 / 20)  # samples are stored at full scale, and songs play dozens at once
_SILENT = 10 ** (-80 / 20)  # against the peak: a tail below it is trimmed
_GONE = 10 ** (-94 / 20)  # an envelope has then reached the bottom of its range


def record(voices: Sequence[Voice], seconds: float) -> Recording:
    """The voices held for `seconds`, or until they have died."""
    blocks = int(seconds * RATE / _BLOCK) + 1
    angles = [(min(max(v.settings[Gen.PAN], -500), 500) / 1000 + 0.5) * np.pi / 2 for v in voices]
    sides = _HEADROOM * np.array([np.cos(angles), np.sin(angles)], np.float32)
    mix = np.zeros((1 if np.allclose(*sides) else 2, blocks * _BLOCK), np.float32)
    for voice, gains in zip(voices, sides.T, strict=True):
        mix += gains[: len(mix), None] * _play(voice, blocks)
    size = np.maximum(np.abs(mix[0]), np.abs(mix[-1]))
    mix = mix[:, : len(size) - (size >= size.max() * _SILENT)[::-1].argmax()]
    is_mono = np.abs(mix[0] - mix[-1]).max() <= size.max() * 1e-3
    return Recording(np.ascontiguousarray(mix[:1] if is_mono else mix), RATE)


def sample_and_loop(voice: Voice) -> tuple[np.ndarray, int, int | None]:
    """The sample up to where it ends or turns, where playing starts, and where the loop does."""
    data, settings = read_sample(voice.sample), voice.settings

    def place(origin: int, fine: Gen, coarse: Gen) -> int:
        moved = origin + int(settings[fine]) + _COARSE_SAMPLES * int(settings[coarse])
        return min(max(moved, 0), len(data))

    start = place(0, Gen.START, Gen.START_COARSE)
    first, stop = sorted(
        (
            place(voice.sample.loop[0], Gen.LOOP_START, Gen.LOOP_START_COARSE),
            place(voice.sample.loop[1], Gen.LOOP_END, Gen.LOOP_END_COARSE),
        )
    )
    if voice.loops and stop - first >= 2 and start < stop:
        return data[:stop], start, first
    return data[: place(len(data), Gen.END, Gen.END_COARSE)], start, None


def _play(voice: Voice, blocks: int) -> np.ndarray:
    settings, sample = voice.settings, voice.sample
    data, start, loop_start = sample_and_loop(voice)
    delay = envelopes.Envelope.of(voice, Gen.VOLUME_ENVELOPE).delay
    waiting = min(int(delay * RATE / _BLOCK), blocks)  # the sample starts with the attack
    seconds = np.arange(waiting + 1, blocks + 1) * _BLOCK / RATE
    swell = envelopes.modulation(voice, seconds)
    wobble = envelopes.oscillator(voice, Gen.MOD_LFO, seconds)

    root = settings[Gen.ROOT] if settings[Gen.ROOT] >= 0 else sample.root
    cents = (
        settings[Gen.SCALE_TUNING] * (voice.key - root + sample.correction_cents / 100)
        + 100 * settings[Gen.COARSE_TUNE]
        + settings[Gen.FINE_TUNE]
        + settings[Gen.MOD_ENVELOPE_TO_PITCH] * swell
        + settings[Gen.MOD_LFO_TO_PITCH] * wobble
        + settings[Gen.VIBRATO_TO_PITCH] * envelopes.oscillator(voice, Gen.VIBRATO, seconds)
    )
    steps = 2 ** (np.clip(cents, -14_400, 14_400) / 1200) * sample.rate / RATE
    tremolo_db = min(max(settings[Gen.MOD_LFO_TO_VOLUME] / 10, -96), 96) * wobble
    ceiling = 10 ** (-max(settings[Gen.ATTENUATION], 0) / 200)
    gains = np.minimum(envelopes.volume(voice, seconds) * 10 ** (tremolo_db / 20), ceiling)
    cutoff_cents = (
        settings[Gen.CUTOFF]
        + settings[Gen.MOD_ENVELOPE_TO_CUTOFF] * swell
        + settings[Gen.MOD_LFO_TO_CUTOFF] * wobble
    )
    controls = np.column_stack([steps, gains, *_low_pass(cutoff_cents, settings[Gen.RESONANCE])])

    # One value before the data and three after it, for the interpolation to read.
    beyond = np.zeros(3, np.float32) if loop_start is None else np.resize(data[loop_start:], 3)
    padded = np.concatenate([np.zeros(1, np.float32), data, beyond])
    loop_length = 0 if loop_start is None else len(data) - loop_start
    output = np.zeros(blocks * _BLOCK, np.float32)
    heard = len(gains) - np.argmax(gains[::-1] >= gains.max() * _GONE) if len(gains) else 0
    _run(padded, start, loop_length, controls[:heard], output[waiting * _BLOCK :])
    return output if np.isfinite(output).all() else np.nan_to_num(output, posinf=0, neginf=0)


def _low_pass(cutoff_cents: np.ndarray, resonance_centibels: float) -> list[np.ndarray]:
    """A biquad's b0, a1 and a2. The pass band sinks by half of what the peak rises."""
    quality = 10 ** ((min(max(resonance_centibels / 10, 0), 96) - 3.01) / 20)
    cutoff_hz = envelopes.LOWEST_HZ * 2 ** (np.clip(cutoff_cents, 1500, 13_500) / 1200)
    angle = 2 * np.pi * cutoff_hz / RATE
    damping, cosine = np.sin(angle) / (2 * quality), np.cos(angle)
    terms = (1 - cosine) / 2 / np.sqrt(quality), -2 * cosine, 1 - damping
    return [term / (1 + damping) for term in terms]


@kernel
def _run(
    data: np.ndarray, start: int, loop_length: int, controls: np.ndarray, output: np.ndarray
) -> None:
    """`controls` is (block, [step, gain, b0, a1, a2]); all but the step ramp across a block."""
    end = len(data) - 4
    position, gain, newer, older = float(start), 0.0, 0.0, 0.0
    for block in range(len(controls)):
        now, last = controls[block], controls[max(block - 1, 0)]
        step, b0, a1, a2 = now[0], last[2], last[3], last[4]
        to_gain, to_b0 = (now[1] - gain) / _BLOCK, (now[2] - b0) / _BLOCK
        to_a1, to_a2 = (now[3] - a1) / _BLOCK, (now[4] - a2) / _BLOCK
        for offset in range(_BLOCK):
            if position >= end:
                if loop_length == 0:
                    return
                position = end - loop_length + (position - end) % loop_length
            index = min(max(int(position), 0), end)
            x = position - index
            a, b, c, d = data[index], data[index + 1], data[index + 2], data[index + 3]
            value = b + 0.5 * x * (
                c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a))
            )
            state = value * gain + 1e-20 - a2 * older - a1 * newer
            output[block * _BLOCK + offset] = b0 * (state + 2 * newer + older)
            newer, older, position = state, newer, position + step
            gain, b0, a1, a2 = gain + to_gain, b0 + to_b0, a1 + to_a1, a2 + to_a2
        gain = now[1]
