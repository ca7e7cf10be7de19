"""Reduces the residual's band powers to templates."""

import numpy as np

from instrument_builder.analysis.signals import moving_mean
from instrument_builder.quality import Quality
from instrument_builder.reduction.audibility import Audibility
from instrument_builder.reduction.methods import by_segments
from instruments.curves import Curves, Templates
from instruments.levels import decibels

FLOOR_SHARE = 2e-6  # of what masks a band: what is fainter is played at this level
WHOLE_BANDS = 3.0  # masking gathers about this many bands, so one among equals counts in full
LAW = 0.5  # tolerances grow as this power of the inverse share
LOOSEST_DB = 40.0


def reduce_noise(power: np.ndarray, audibility: Audibility, quality: Quality) -> Templates:
    """From (channel, frame, band) powers."""
    frames = power.shape[1]
    masked = audibility.masking.transpose(0, 2, 1).reshape(-1, frames)
    power = power.transpose(0, 2, 1).reshape(-1, frames)
    mean = moving_mean(power, 3)
    power = np.maximum(power, masked * FLOOR_SHARE)
    share = np.minimum(WHOLE_BANDS * np.maximum(power, mean / 2) / masked, 1)
    tolerance = np.minimum(quality.noise_db * share**-LAW * audibility.slack, LOOSEST_DB)
    # Every band flickers by itself. One that led the rest would make the whole noise pump.
    templates = by_segments(decibels(power), tolerance, audibility.times, say=0)
    # A mean of decibels falls short of the mean power, so each band's energy is put right.
    weights = np.gradient(audibility.times) / masked
    smooth = 10 ** (templates.dense() / 10)
    lost_db = decibels((weights * power).sum(axis=1) / (weights * smooth).sum(axis=1))
    own = templates.own
    counts = np.repeat(np.round(lost_db / own.steps).astype(np.int64), own.knots.sum(axis=1))
    own = Curves(own.knots, own.values + counts, own.steps)
    return Templates(templates.shared, templates.loadings, own)
