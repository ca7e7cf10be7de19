"""The mixer's record, and the constant tables in it."""

import functools

import numpy as np

from instruments.bands import BANDS, EDGES_HZ, erb_from_hz
from instruments.kernels import record
from player.controls import DEFAULTS, MOST_CHANNELS, Control
from player.synthesis.simd import LOBE_BINS
from player.voice.partials.record import SLOTS
from player.voice.setup import NOISE_HOPS, RANDOM_COUNT, SETUP

LOWEST_RATE, HIGHEST_RATE = 8_000, 192_000
MOST_POLYPHONY = 2048
SPARE_VOICES = 64  # in which stolen voices fade
FRAME_HOPS = 4  # a frame of partials is transformed at this many hops, and its middle two are used
SMALLEST_SIZE, LARGEST_SIZE = 256, 8192
RING = 2 * LARGEST_SIZE
SPECTRUM = 4 * (LARGEST_SIZE // 2 + 2 * LOBE_BINS)  # a bin is left and right, real and imaginary
BELOW_ZERO = LOBE_BINS // 2  # bins before 0 Hz, into which the lowest lobes reach
LOBE_STEPS = 512  # in a bin
WINDOW_STEPS = 4096
CARRIER_FRAMES = 128
DRY, SEND, CHORUS, STEMS = 0, 2, 3, 4  # rows of the output
STEM_ROWS = 3  # a channel's two sides, and its send to the chorus
INAUDIBLE = 3e-6  # -110 dB of full scale
_BLACKMAN_HARRIS = (0.35875, 0.48829, 0.14128, 0.01168)

MIXER = record(
    now="i8",
    polyphony="i8",
    stems="i8",
    lane="i8",  # of the mixers that share the work on the same commands
    lanes="i8",
    active_count="i8",
    stolen="i8",
    spreads="i8",  # whether it evens out the work of short blocks
    heard="i8",  # whether `dry` and `send` hold part of a frame
    sent="i8",
    carrier="i8",  # the address of float32 (CARRIER_FRAMES, bin, 2)
    order=("i8", (MOST_POLYPHONY + SPARE_VOICES,)),  # the sounding voices first, then the free
    channels="i8",  # one more than the highest that has played
    sounding=("i1", (MOST_CHANNELS,)),  # marks those that have a part in the frame being made
    controls=("f8", (MOST_CHANNELS, len(Control))),
    changes=("i8", (MOST_CHANNELS,)),  # counts the commands that set them
    noise=("f4", (MOST_CHANNELS, 3, BANDS)),  # band powers, of the next shared frame
    burst=("f4", (3, BANDS)),  # and of one voice's attack
    channel=("f4", (SPECTRUM,)),
    attack=("f4", (SPECTRUM,)),
    dry=("f4", (SPECTRUM,)),
    send=("f4", (SPECTRUM,)),  # the reverb's in place of the left, the chorus's of the right
    real=("f4", (2, LARGEST_SIZE + 16)),
    imag=("f4", (2, LARGEST_SIZE + 16)),
    sides=("f4", (2, LARGEST_SIZE + 16)),
    roots=("f4", (2, 128)),  # those of a stage start at its span
    twiddles=("f4", (2, 2 * LARGEST_SIZE)),  # those of a size start at that size
    reversed=("i8", (128,)),
    lobes=("f4", ((LOBE_STEPS + 1) * LOBE_BINS,)),
    frame_window=("f4", (LARGEST_SIZE,)),
    noise_window=("f4", (LARGEST_SIZE,)),
    window=("f4", (LARGEST_SIZE,)),
    rise=("f4", (WINDOW_STEPS + 1,)),
    edges=("f4", (BANDS + 1,)),  # in turns a sample
    phasors=("f4", (2 * (RANDOM_COUNT + LARGEST_SIZE // 2),)),
    arrows=("f4", (4, SLOTS)),
    places=("i4", (SLOTS,)),
    before=("f4", (4, SLOTS + 16)),
    rotors=("f4", (5, SLOTS + 16)),
)


def hop_for(rate: int) -> int:
    """About 5 ms."""
    return int(np.clip(2 ** round(np.log2(rate / 187.5)), 64, 1024))


def new_setup(rate: int, seed: int) -> np.ndarray:
    setup = np.zeros(1, SETUP)
    setup["rate"], setup["hop"], setup["seed"] = rate, hop_for(rate), seed % (1 << 64)
    setup["floor"] = INAUDIBLE
    setup["random"] = (_scattered(setup["random"].shape[1]) - 0.5) * 12**0.5
    return setup


def new_mixer(rate: int, polyphony: int, stems: bool) -> np.ndarray:
    mixers = np.zeros(1, MIXER)
    mixer, hop = mixers[0], hop_for(rate)
    mixer["polyphony"], mixer["stems"], mixer["lanes"] = polyphony, stems, 1
    mixer["order"] = np.arange(len(mixer["order"]))
    mixer["controls"] = [DEFAULTS[control] for control in Control]
    for power in range(LARGEST_SIZE.bit_length()):
        size, rows = 1 << power, 1 << (power + 1) // 2
        angles = 2 * np.pi * np.outer(np.arange(rows), np.arange(size // rows)).ravel() / size
        mixer["twiddles"][:, size : 2 * size] = np.cos(angles), np.sin(angles)
        if size < 128:
            angles = np.pi * np.arange(size) / size
            mixer["roots"][:, size : 2 * size] = np.cos(angles), np.sin(angles)
    mixer["reversed"] = [int(f"{index:07b}"[::-1], 2) for index in range(128)]
    mixer["lobes"] = _lobes().ravel()
    place = np.arange(-hop, hop) / hop
    window = sum(a * np.cos(np.pi * m * place / 2) for m, a in enumerate(_BLACKMAN_HARRIS))
    mixer["frame_window"][: 2 * hop] = (1 - np.abs(place)) / window
    mixer["rise"] = _rise(np.arange(WINDOW_STEPS + 1) / WINDOW_STEPS)
    mixer["noise_window"][: 2 * NOISE_HOPS * hop] = _noise_window(NOISE_HOPS * hop)
    mixer["edges"] = EDGES_HZ / rate
    mixer["phasors"] = np.exp(2j * np.pi * _scattered(len(mixer["phasors"]) // 2)).view(float)
    mixer["carrier"] = _carrier(rate).ctypes.data
    return mixers


def _scattered(count: int) -> np.ndarray:
    """Fixed numbers from 0 to 1, the same with every NumPy; seeds choose places among them."""
    values = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return (values >> np.uint64(11)) / 2.0**53


def _lobes() -> np.ndarray:
    """The main lobe of a Blackman-Harris window (Rodet and Depalle), (fraction of a bin, bin).

    Signs alternate, which puts the window's centre in the middle of the frame.
    """
    bins = np.arange(LOBE_BINS) - (BELOW_ZERO - 1)
    distance = bins - np.arange(LOBE_STEPS + 1)[:, None] / LOBE_STEPS
    terms = (
        a * (np.sinc(distance - m) + np.sinc(distance + m)) / 4
        for m, a in enumerate(_BLACKMAN_HARRIS)
    )
    return sum(terms, np.zeros(distance.shape)) * (-1.0) ** bins


def _rise(ramp: np.ndarray) -> np.ndarray:
    """A window's edge whose square and its mirror's sum to one."""
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * ramp) ** 2)


def _noise_window(hop: int) -> np.ndarray:
    rise = _rise((np.arange(hop) + 0.5) / hop)
    return np.concatenate([rise, rise[::-1]])


@functools.cache
def _carrier(rate: int) -> np.ndarray:
    """Spectra of white noise whose level hardly flickers within any ERB: low-noise noise.

    A residual's envelope already holds the flicker of the recorded noise, and Gaussian noise under
    it would add as much again.
    """
    hop = NOISE_HOPS * hop_for(rate)
    length = CARRIER_FRAMES * hop
    spectrum = np.exp(2j * np.pi * _scattered(length // 2 + 1)).astype(np.complex64)
    erbs = erb_from_hz(np.arange(len(spectrum)) * rate / length).astype(np.float32)
    flat = int(np.searchsorted(erbs, 36))  # the ear cannot follow flicker in the wider bands above
    for offset in (0.0, 0.37, 0.74, 0.11, 0.48):
        flattened = np.zeros_like(spectrum)
        for centre in np.arange(-1, 38) + offset:
            low, high = np.searchsorted(erbs, (centre - 1, centre + 1))
            if high - low > 1:
                weights = np.cos(np.float32(np.pi / 2) * (erbs[low:high] - np.float32(centre)))
                band = np.fft.ifft(spectrum[low:high] * weights, 1 << int(high - low).bit_length())
                band = np.fft.fft(band / (np.abs(band) + 1e-12))[: high - low]
                flattened[low:high] += (
                    weights * band * np.linalg.norm(weights) / np.linalg.norm(band)
                )
        spectrum[:flat] = flattened[:flat] / np.sqrt(np.mean(np.abs(flattened[:flat]) ** 2))
    halves = np.fft.irfft(spectrum).reshape(CARRIER_FRAMES, hop)
    frames = np.hstack([halves, np.roll(halves, -1, axis=0)]) * _noise_window(hop).astype("f")
    return np.fft.rfft(frames / (halves.std() * np.float32(np.sqrt(2 * hop)))).astype(np.complex64)
