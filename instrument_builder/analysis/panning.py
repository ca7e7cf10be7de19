"""Takes that are one signal panned between two sides, whose partials need following only once."""

from dataclasses import replace

import numpy as np

from instrument_builder.analysis.excerpt import Excerpt
from instrument_builder.analysis.partials.tracks import Tracks

APART = 10 ** (-70 / 10)  # the most power that the two sides may have apart from that signal


def unpanned(excerpt: Excerpt) -> tuple[Excerpt, np.ndarray | None]:
    """The one signal and its gain on each side, or else the excerpt as it is."""
    samples = excerpt.samples
    if len(samples) == 1:
        return excerpt, None
    products = np.vecdot(samples[:, None], samples)
    gains = products[products.diagonal().argmax()]
    gains = gains / np.sqrt(np.mean(gains**2) + np.float32(1e-30))
    one = gains @ samples / 2
    apart = (samples - gains[:, None] * one).ravel()
    if apart @ apart >= APART * products.trace():
        return excerpt, None
    return replace(excerpt, samples=one[None]), gains


def panned(tracks: Tracks, gains: np.ndarray | None) -> Tracks:
    if gains is None:
        return tracks
    sides = gains[:, None, None]
    levels, turns = tracks.levels * np.abs(sides), tracks.turns + 0.5 * (sides < 0)
    return replace(tracks, sound=tracks.sound * gains[:, None], levels=levels, turns=turns)
