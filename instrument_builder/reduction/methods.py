"""The ways of reducing amplitude tracks to templates that `--reduce` chooses between."""

from collections.abc import Callable

import numpy as np

from instrument_builder.reduction.segments import fit_segments, quantise
from instruments.curves import Curves, Templates
from instruments.store.codec import MOST_LOADING, UNIT_DB, UNIT_LOADING

LOWPASS_HZ = 6.0  # a heuristic: the paper gives no cut-off
POLYNOMIAL_DEGREE = 6
COMPONENTS = 6

Method = Callable[[np.ndarray, np.ndarray, np.ndarray], Templates]
"""From levels in dB and their tolerances, both (row, frame), and the frames' times."""


def by_segments(
    levels: np.ndarray, tolerance: np.ndarray, times: np.ndarray, say: float = 2.0
) -> Templates:
    """What all rows do together is stored once, and each row's own movement as line segments.

    In the first, a row counts by its weight to the power `say`. Among partials the strong ones must
    decide, or faint ones lend it their flicker.
    """
    weights = 1 / np.square(tolerance, dtype=float)
    steps = np.diff(levels, axis=1)
    both = np.minimum(weights[:, 1:], weights[:, :-1]) ** say
    common = np.cumsum(np.append(0, (both * steps).sum(axis=0) / (both.sum(axis=0) + 1e-30)))
    shared = fit_segments(common[None], (weights.sum(axis=0) + 1e-9) ** -0.5 * 1.5, UNIT_DB)
    own = fit_segments(levels - shared.dense(), tolerance, UNIT_DB)
    return Templates(shared, np.ones((len(levels), 1)), own)


def by_maxima(levels: np.ndarray, tolerance: np.ndarray, times: np.ndarray) -> Templates:
    """Kreutzer's local optimisation (2.2.1): straight lines between each track's local maxima."""
    knots = np.ones(levels.shape, bool)
    knots[:, 1:-1] = (levels[:, 1:-1] > levels[:, :-2]) & (levels[:, 1:-1] >= levels[:, 2:])
    return _unshared(quantise(knots, levels, np.full(len(levels), 0.5), UNIT_DB))


def by_lowpass(levels: np.ndarray, tolerance: np.ndarray, times: np.ndarray) -> Templates:
    """Kreutzer's third-order Butterworth low-pass (2.2.2), run forwards and backwards."""
    from scipy import signal

    frame_hz = 1 / np.median(np.diff(times))
    sections = signal.butter(3, min(LOWPASS_HZ, frame_hz / 4), fs=frame_hz, output="sos")
    smooth = signal.sosfiltfilt(sections, levels, padlen=min(12, len(times) - 1))
    return _unshared(fit_segments(smooth, tolerance / 2, UNIT_DB))


def by_polynomial(levels: np.ndarray, tolerance: np.ndarray, times: np.ndarray) -> Templates:
    """Kreutzer's least-squares polynomial of the sixth degree (2.2.3, equation 2)."""
    degree = min(POLYNOMIAL_DEGREE, len(times) - 1)
    basis = np.polynomial.chebyshev.chebvander(2 * times / times[-1] - 1, degree)
    smooth = (basis @ np.linalg.lstsq(basis, levels.T)[0]).T
    return _unshared(fit_segments(smooth, tolerance / 2, UNIT_DB))


def by_components(levels: np.ndarray, tolerance: np.ndarray, times: np.ndarray) -> Templates:
    """Principal components: every track is its mean and a mix of the same few curves."""
    means = levels.mean(axis=1)
    weights = np.mean(tolerance**-2.0, axis=1)[:, None] ** 0.5
    left, strengths, curves = np.linalg.svd((levels - means[:, None]) * weights, False)
    loadings = left[:, :COMPONENTS] * strengths[:COMPONENTS] / weights
    scales = np.sqrt(((loadings * weights) ** 2).sum(axis=0) / (weights**2).sum()) + 1e-6
    scales = np.maximum(scales, np.abs(loadings).max(axis=0, initial=0) / MOST_LOADING)
    fine = ((tolerance**-2.0).sum(axis=0) + 1e-30) ** -0.5
    shared = fit_segments(curves[:COMPONENTS] * scales[:, None], fine, UNIT_DB)
    loadings = np.round(loadings / scales / UNIT_LOADING) * UNIT_LOADING
    return Templates(shared, loadings, Curves.constant(means, len(times), 2 * UNIT_DB))


def _unshared(own: Curves) -> Templates:
    rows, frames = own.knots.shape
    return Templates(Curves.constant(np.zeros(0), frames, UNIT_DB), np.zeros((rows, 0)), own)


METHODS: dict[str, Method] = {
    "segments": by_segments,
    "maxima": by_maxima,
    "lowpass": by_lowpass,
    "polynomial": by_polynomial,
    "pca": by_components,
}
