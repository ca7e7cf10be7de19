"""The filters and equalisers of an SFZ region, with the responses that sfizz gives them.

Those of two poles are the biquads of Robert Bristow-Johnson's Audio EQ Cookbook.
"""

import re
from dataclasses import dataclass

import numpy as np

from instruments.kernels import kernel

BLOCK = 32  # samples for which a moving cutoff stands still
KINDS = re.compile(r"(lpf|hpf|bpf|brf)_(1p|2p|4p|6p|2p_sv)|apf_1p|lsh|hsh|peq|pkf_2p")
_HIGHEST_HZ = 20_000.0


@dataclass(frozen=True)
class Filter:
    kind: str  # as `fil_type` names it
    frequency_hz: float
    resonance_db: float = 0.0
    gain_db: float = 0.0
    octaves: float | None = None  # an equaliser's width, in place of the resonance
    envelope_cents: float = 0.0


def filtered(samples: np.ndarray, rate: int, stage: Filter, factors: np.ndarray) -> np.ndarray:
    """`factors` multiply the frequency: one for each block, or one for all."""
    frequencies_hz = np.clip(stage.frequency_hz * factors, 1, min(_HIGHEST_HZ, 0.49 * rate))
    angles = 2 * np.pi * frequencies_hz / rate
    shape, _, poles = stage.kind.partition("_")
    if poles == "1p" and shape != "brf":
        sections = [_one_pole(each, angles) for each in {"bpf": ("lpf", "hpf")}.get(shape, [shape])]
    else:
        sections = [_biquad(shape, angles, stage)] * {"4p": 2, "6p": 3}.get(poles, 1)
    samples = np.array(samples, np.float32, order="C")
    for terms in sections:
        columns = np.column_stack(np.broadcast_arrays(*terms))
        coefficients = np.ascontiguousarray(np.delete(columns / columns[:, 3:4], 3, axis=1))
        for channel in samples:
            _run(coefficients, channel)
    return np.nan_to_num(samples, posinf=0, neginf=0)


_Terms = tuple[np.ndarray | float, ...]  # b0, b1, b2, a0, a1, a2


def _one_pole(shape: str, angles: np.ndarray) -> _Terms:
    pole = np.exp(-angles)
    if shape == "apf":
        term = np.minimum(angles - 1, 0.99)
        return term, 1.0, 0.0, 1.0, term, 0.0
    zeros = (1 - pole, 0.0) if shape == "lpf" else ((1 + pole) / 2, -(1 + pole) / 2)
    return *zeros, 0.0, 1.0, -pole, 0.0


def _biquad(shape: str, angles: np.ndarray, stage: Filter) -> _Terms:
    cos, sin, gain = np.cos(angles), np.sin(angles), 10 ** (stage.gain_db / 40)
    width = sin / (2 * 10 ** (stage.resonance_db / 20))
    if stage.octaves is not None:
        width = sin * np.sinh(np.minimum(np.log(2) / 2 * stage.octaves * angles / sin, 8))
    if shape in ("peq", "pkf"):
        return (
            1 + width * gain,
            -2 * cos,
            1 - width * gain,
            1 + width / gain,
            -2 * cos,
            1 - width / gain,
        )
    if shape in ("lsh", "hsh"):
        side = 1 if shape == "lsh" else -1
        more, less, knee = gain + 1, gain - 1, 2 * np.sqrt(gain) * width
        upper, lower = more - side * less * cos, more + side * less * cos
        zeros = gain * (upper + knee), 2 * gain * (side * less - more * cos), gain * (upper - knee)
        return *zeros, lower + knee, -2 * (side * less + more * cos), lower - knee
    numerators: dict[str, _Terms] = {
        "lpf": ((1 - cos) / 2, 1 - cos, (1 - cos) / 2),
        "hpf": ((1 + cos) / 2, -1 - cos, (1 + cos) / 2),
        "bpf": (width, 0.0, -width),
        "brf": (1.0, -2 * cos, 1.0),
    }
    return *numerators[shape], 1 + width, -2 * cos, 1 - width


@kernel
def _run(coefficients: np.ndarray, samples: np.ndarray) -> None:
    """In place. `coefficients` is (block, [b0, b1, b2, a1, a2]); the last row holds to the end."""
    x1 = x2 = y1 = y2 = 0.0
    for n in range(len(samples)):
        row, x = coefficients[min(n // BLOCK, len(coefficients) - 1)], float(samples[n])
        y = row[0] * x + row[1] * x1 + row[2] * x2 - row[3] * y1 - row[4] * y2 + 1e-25
        x1, x2, y1, y2 = x, x1, y, y1
        samples[n] = y
