"""Measures a piece's partials along their paths, with their phases, and subtracts them."""

from dataclasses import dataclass

import numpy as np

from instrument_builder.analysis.partials.heterodyne import demodulate, modulate, windowed
from instrument_builder.analysis.pitch.contour import integrate
from instrument_builder.resynthesis.fundamental import Fundamental
from instrument_builder.resynthesis.grid import HOP, RATE
from instrument_builder.resynthesis.joining import gather
from instrument_builder.resynthesis.paths import Paths, find_paths
from instrument_builder.resynthesis.pieces import Piece
from instrument_builder.resynthesis.resolution import choose_registers
from instruments.decomposition import Breakpoints
from instruments.kernels import kernel

PASSES = 4  # from the register's window down to a narrow one, which follows faster movement
NARROWING = 0.6  # the narrow window over the register's
SHORTEST_BLOCKS, LONGEST_BLOCKS = 2, 10  # of the narrow window
OPENING = 1.5  # blocks that it widens by, for each block away from an attack
CLOSING_BLOCKS = 8  # its width just before one
ATTACK_BLOCKS, ATTACK_PASSES = 24, 6  # short windows settle slowly, so an attack gets more passes


@dataclass(frozen=True)
class _Measured:
    paths: Paths
    carrier: np.ndarray  # (block, path), in turns
    amplitudes: np.ndarray  # complex (channel, block, path), against the carrier


def follow_partials(
    samples: np.ndarray, piece: Piece, fundamental: Fundamental
) -> tuple[Breakpoints, np.ndarray]:
    """The piece's partials, and their sound from its `first` to its `last` sample."""
    own = samples[:, piece.first : piece.last]
    places = piece.first + HOP * np.arange(own.shape[1] // HOP + 2)
    bend, pitch_hz = fundamental.bend(places), fundamental.at(places)
    pitched = pitch_hz[pitch_hz > 0]
    low_hz = float(np.quantile(pitched, 0.2)) if 3 * len(pitched) > len(places) else 0.0
    left, parts = own.copy(), []
    for register in choose_registers(own, bend, low_hz):
        paths = find_paths(left, register, bend, pitch_hz)
        parts.append(_subtract(left, paths, register.size / HOP, piece))
    return _at_frames(parts, piece), own - left


def _subtract(left: np.ndarray, paths: Paths, width: float, piece: Piece) -> _Measured:
    """Each pass takes more from `left`, with narrower windows that close in on attacks."""
    blocks, last = np.arange(len(paths.alive)), left.shape[1] / HOP
    carrier = integrate(paths.frequencies_hz, HOP / RATE)
    measured = _Measured(paths, carrier, np.zeros((len(left), *carrier.shape), np.complex64))
    if not carrier.size:
        return measured
    room = np.minimum(
        np.where(piece.struck, OPENING * blocks, np.inf),
        np.where(piece.cut, OPENING * (last - blocks) + CLOSING_BLOCKS, np.inf),
    )
    whole = np.full(len(blocks), min(width, last))
    narrow = np.clip(np.minimum(room, NARROWING * width), SHORTEST_BLOCKS, LONGEST_BLOCKS)
    # The first windows are moved inside the piece, where they part the partials of held notes.
    _correct(left, measured, whole, _shares(paths, whole), overhang=0)
    for widths in np.geomspace(whole, narrow, PASSES)[1:]:
        _correct(left, measured, widths, _shares(paths, widths), overhang=int(width))
    early = narrow[:ATTACK_BLOCKS]
    fade = np.clip(2 - 2.5 * np.arange(len(early), dtype=np.float32) / ATTACK_BLOCKS, 0, 1)
    shares = _shares(paths, early) * fade[:, None]
    for _ in range(ATTACK_PASSES * piece.struck):
        _correct(left, measured, early, shares, overhang=LONGEST_BLOCKS)
    return measured


def _correct(
    left: np.ndarray, measured: _Measured, widths: np.ndarray, shares: np.ndarray, overhang: int
) -> None:
    """Move what the paths hold in the first blocks, one for each width, from `left` to them."""
    count = len(widths)
    carrier, own = measured.carrier[:count], left[:, : (count - 1) * HOP]
    raw = np.pad(demodulate(own, carrier, HOP), ((0, 0), (overhang, 0), (0, 0)))
    step = windowed(raw, np.arange(count) + overhang, widths, own.shape[1] / HOP + 2 * overhang)
    step *= shares
    measured.amplitudes[:, :count] += step
    own -= modulate(step, carrier, HOP, own.shape[1])


def _shares(paths: Paths, widths: np.ndarray) -> np.ndarray:
    """How much of what its window finds each path may take, (block, path)."""
    hz, alive = paths.frequencies_hz[: len(widths)].astype(np.float32), paths.alive[: len(widths)]
    crowding = np.ones_like(alive)
    _crowd(hz, alive, (widths * HOP / RATE).astype(np.float32), crowding)
    return alive / crowding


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


def _at_frames(parts: list[_Measured], piece: Piece) -> Breakpoints:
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
