"""Measures a piece's partials along their paths, with their phases, and subtracts them."""

from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.contour import integrate
from instrument_builder.analysis.heterodyne import demodulate, modulate, windowed
from instrument_builder.phrases.grid import HOP, RATE
from instrument_builder.phrases.joining import gather
from instrument_builder.phrases.melody import Melody
from instrument_builder.phrases.paths import Paths, find_paths
from instrument_builder.phrases.pieces import Piece
from instrument_builder.phrases.resolution import choose_registers
from instruments.compiled import kernel
from instruments.phrase import Lines

NARROWING = 0.6  # of the window, for the passes that follow faster movement
SHORTEST_BLOCKS = 2.0  # of a window, at an attack


@dataclass(frozen=True)
class _Measured:
    paths: Paths
    carrier: np.ndarray  # (block, path), in turns
    amplitudes: np.ndarray  # complex (channel, block, path), against the carrier


def follow_partials(samples: np.ndarray, piece: Piece, melody: Melody) -> tuple[Lines, np.ndarray]:
    """The piece's partials, and their sound from its `first` to its `last` sample."""
    own = samples[:, piece.first : piece.last]
    places = piece.first + HOP * np.arange(own.shape[1] // HOP + 2)
    bend, pitch_hz = melody.bend(places), melody.at(places)
    pitched = pitch_hz[pitch_hz > 0]
    low_hz = float(np.quantile(pitched, 0.2)) if 3 * len(pitched) > len(places) else 0.0
    left, parts = own.copy(), []
    for register in choose_registers(own, bend, low_hz):
        paths = find_paths(left, register, bend, pitch_hz)
        parts.append(_subtract(left, paths, register.size / HOP, piece))
    return _at_frames(parts, piece), own - left


def _subtract(left: np.ndarray, paths: Paths, width: float, piece: Piece) -> _Measured:
    """Each pass measures what the last has left in `left`, with windows that close in on attacks."""
    blocks, length = np.arange(len(paths.alive)), left.shape[1]
    carrier = integrate(paths.frequencies_hz, HOP / RATE)
    amplitudes = np.zeros((len(left), *carrier.shape), np.complex64)
    if not carrier.size:
        return _Measured(paths, carrier, amplitudes)
    room = np.minimum(
        1.5 * blocks if piece.struck else np.inf,
        2 * (length / HOP - blocks) if piece.cut else np.inf,
    )
    whole = np.full(len(blocks), min(width, length / HOP))
    narrow = np.clip(room, SHORTEST_BLOCKS, np.maximum(NARROWING * whole, SHORTEST_BLOCKS))
    hz = paths.frequencies_hz.astype(np.float32)
    for widths in (whole, np.sqrt(whole * narrow), narrow):
        crowding = np.ones_like(paths.alive)
        _crowd(hz, paths.alive, (widths * HOP / RATE).astype(np.float32), crowding)
        step = windowed(demodulate(left, carrier, HOP), blocks, widths, length / HOP)
        step *= paths.alive / crowding
        amplitudes += step
        left -= modulate(step, carrier, HOP, length)
    return _Measured(paths, carrier, amplitudes)


@kernel
def _crowd(hz: np.ndarray, alive: np.ndarray, seconds: np.ndarray, crowding: np.ndarray) -> None:
    """How many living paths share the main lobe of each, and so would each claim the same sound."""
    for block in range(len(hz)):
        row, living, half = hz[block], alive[block], np.float32(0.5) * seconds[block]
        for k in range(len(row)):
            if living[k]:
                total = np.float32(0)
                for other in range(len(row)):
                    distance = (row[other] - row[k]) * half
                    lobe = max(np.float32(1) - distance * distance, np.float32(0))
                    total += living[other] * lobe * lobe
                crowding[block, k] = max(total, np.float32(1))


def _at_frames(parts: list[_Measured], piece: Piece) -> Lines:
    frames = piece.frames()
    low, beyond = np.divmod(frames - piece.first, HOP)
    part = (beyond / HOP).astype(np.float32)[:, None]

    def sampled(arrays: list[np.ndarray]) -> np.ndarray:
        between = [a[..., low, :] + (a[..., low + 1, :] - a[..., low, :]) * part for a in arrays]
        return np.concatenate(between, axis=-1)

    amplitudes = sampled([each.amplitudes for each in parts])
    return gather(
        frames / RATE,
        sampled([each.paths.frequencies_hz for each in parts]),
        np.concatenate([each.paths.ratios for each in parts]),
        np.abs(amplitudes),
        (sampled([each.carrier for each in parts]) + np.angle(amplitudes) / (2 * np.pi)) % 1,
    )
