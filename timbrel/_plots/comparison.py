"""The spectrograms of a take and of its note, side by side."""

import numpy as np
from matplotlib.figure import SubFigure

from instrument_builder.analysis.excerpt import Excerpt
from instruments.model import Note
from timbrel._plots import style
from timbrel._plots.audition import RATE, audition
from timbrel._plots.levels import spectrogram

HEIGHT_INCHES = 3.0
_WINDOW_PERIODS = 8  # a Blackman window needs six to part the harmonics
_WINDOW_SECONDS = (0.03, 0.15)  # shortest and longest
_ROWS = 400


def draw_comparison(figure: SubFigure, note: Note, take: Excerpt) -> None:
    """Each is scaled to its own strongest partial, since the builder evens out levels."""
    window_seconds = float(np.clip(_WINDOW_PERIODS / note.frequency_hz, *_WINDOW_SECONDS))
    lowest_hz = min(note.frequency_hz / 2, 200) if note.transposes else 30
    edges_hz = np.geomspace(lowest_hz, style.HIGHEST_HZ, _ROWS + 1)
    sounds = (
        ("Recording", take.samples, take.rate),
        ("Model", audition(note).T, RATE),
    )
    pair = figure.subplots(1, 2, sharey=True)
    for axes, (title, samples, rate) in zip(pair, sounds, strict=True):
        levels_db = _rows(spectrogram(samples, rate, take.seconds, window_seconds), rate, edges_hz)
        mesh = axes.pcolormesh(
            np.linspace(0, take.seconds, levels_db.shape[1] + 1),
            edges_hz,
            levels_db - np.nanmax(levels_db),
            cmap=style.LEVELS,
            vmin=-style.RANGE_DB,
            vmax=0,
            rasterized=True,
        )
        axes.set(title=title, yscale="log", xlabel="time (s)")
    style.mark_frequencies(pair[0].yaxis)
    figure.colorbar(mesh, ax=pair, label="level (dB)", pad=0.01)


def _rows(levels_db: np.ndarray, rate: int, edges_hz: np.ndarray) -> np.ndarray:
    """The strongest bin in each row, so that no partial falls between two rows."""
    bins = np.round(edges_hz / (rate / 2) * (len(levels_db) - 1)).astype(int)
    rows = np.maximum.reduceat(levels_db, np.minimum(bins, len(levels_db) - 1))[:-1]
    rows[edges_hz[:-1] > rate / 2] = np.nan
    return rows
