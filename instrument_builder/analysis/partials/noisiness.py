"""Dubnov's noisality: a partial is a line as far as its AR spectrum overshoots its MVDR one."""

import numpy as np
from scipy import fft

ORDER = 8
HALF_NOISE_DB = 6.0  # the paper's sigmoid: half way at 6 dB, and about 5 dB to either end
SLOPE_DB = 1.7
NEWTON_STEPS = 8


def levinson(autocorrelation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Prediction-error filters (..., order + 1) and their error powers, for many at once."""
    filters = np.zeros_like(autocorrelation)
    filters[..., 0] = 1
    error = autocorrelation[..., 0].real + 1e-30
    for order in range(1, autocorrelation.shape[-1]):
        reflection = (
            -np.sum(filters[..., :order] * autocorrelation[..., order:0:-1], axis=-1) / error
        )
        filters[..., 1 : order + 1] += reflection[..., None] * filters[..., order - 1 :: -1].conj()
        error = error * np.maximum(1 - np.abs(reflection) ** 2, 1e-9)
    return filters, error


def ar_and_mvdr(
    filters: np.ndarray, error: np.ndarray, points: int
) -> tuple[np.ndarray, np.ndarray]:
    """Both spectra over a whole turn. MVDR is scaled so that they agree on white noise."""
    order = filters.shape[-1] - 1
    response = fft.fft(filters, points)
    ramped = fft.fft(filters * np.arange(order + 1), points)
    inverse = np.abs(response) ** 2 + 1e-30
    # Musicus's sum (the paper's equation 6), taken in the frequency domain.
    musicus = (order + 1) * inverse - 2 * (ramped * response.conj()).real
    return error[..., None] / inverse, (order + 1) * error[..., None] / np.maximum(musicus, 1e-30)


def line_share(ar: np.ndarray, mvdr: np.ndarray) -> np.ndarray:
    """The paper's gamma: 1 for a sinusoid, 0 for noise."""
    overshoot_db = 10 * np.log10(ar / mvdr + 1e-30)
    return 1 / (1 + np.exp(np.clip((HALF_NOISE_DB - overshoot_db) / SLOPE_DB, -50, 50)))


def measure_noisiness(
    amplitudes: np.ndarray, block_hz: float, window_seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each partial's share of noise and its width, from (channel, block, partial) amplitudes."""
    stride = max(round(block_hz * window_seconds / 2), 1)  # leaves noise about white
    series = np.ascontiguousarray(amplitudes[:, ::stride].transpose(0, 2, 1))
    count = series.shape[-1]
    lags = [
        np.vecdot(series[..., : max(count - lag, 0)], series[..., lag:]).sum(axis=0)
        for lag in range(ORDER + 1)
    ]
    filters, error = levinson(np.array(lags, complex).T)
    pole = _sharpest_poles(filters)[:, None]
    # Both spectra are read at the sharpest pole.
    turned = filters * np.exp(-1j * np.angle(pole) * np.arange(ORDER + 1))
    ar, mvdr = ar_and_mvdr(turned, error, ORDER + 1)
    share = 1 - line_share(ar[:, 0], mvdr[:, 0]) ** 2
    width_hz = -np.log(np.clip(np.abs(pole[:, 0]), 0.05, 1)) * block_hz / stride / np.pi
    return share, width_hz


def _sharpest_poles(filters: np.ndarray) -> np.ndarray:
    """The root under the highest peak of each AR spectrum, by Newton's method."""
    points, powers = 8 * ORDER, np.arange(ORDER, -1, -1)
    poles = np.exp(2j * np.pi * np.abs(fft.fft(filters, points)).argmin(axis=1) / points)
    for _ in range(NEWTON_STEPS):
        terms = filters * np.vander(poles, ORDER + 1)
        poles = poles * (1 - terms.sum(axis=1) / (terms @ powers + 1e-30))
        poles /= np.maximum(np.abs(poles), 1)
    return poles
