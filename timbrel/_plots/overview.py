"""A whole instrument: where its notes lie, and how its spectrum changes across the range."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.patches import Rectangle

from instruments.model import Note, Timbre
from instruments.pitch import pitch_name
from timbrel._plots import style
from timbrel._plots.levels import spectral_envelope

HEIGHT_INCHES = 7.0
_MOST_LINES = 8  # more would hide each other
_MARGIN_SEMITONES = 1.5

Envelopes = dict[int, tuple[np.ndarray, np.ndarray]]  # by key: frequencies and levels


def draw_overview(figure: SubFigure, timbre: Timbre) -> None:
    notes = timbre.notes
    low, high = min(note.pitch for note in notes), max(note.pitch for note in notes)
    figure.suptitle(
        f"{style.printable(timbre.name)}: {len(notes)} note{'s' * (len(notes) != 1)}, "
        f"{pitch_name(low)} to {pitch_name(high)}",
        fontsize=13,
    )
    axes = figure.subplot_mosaic([["notes", "notes"], ["lines", "map"]], height_ratios=(2, 3))
    loudest = {round(note.pitch): note for note in sorted(notes, key=lambda note: note.velocity)}
    envelopes = {key: spectral_envelope(loudest[key]) for key in sorted(loudest)}
    _draw_notes(axes["notes"], notes)
    _draw_lines(axes["lines"], envelopes)
    _draw_map(axes["map"], envelopes)
    for name in ("notes", "map"):
        style.mark_pitches(axes[name].xaxis, high - low)
        axes[name].set_xlim(low - _MARGIN_SEMITONES, high + _MARGIN_SEMITONES)


def _draw_notes(axes: Axes, notes: tuple[Note, ...]) -> None:
    for zone in dict.fromkeys(note.zone for note in notes if note.zone):
        corner = zone.low_key - 0.5, zone.low_velocity
        size = zone.high_key - zone.low_key + 1, zone.high_velocity - zone.low_velocity + 1
        axes.add_patch(Rectangle(corner, *size, fill=False, edgecolor=style.RULE))
    dots = axes.scatter(
        [note.pitch for note in notes],
        [note.velocity for note in notes],
        c=[note.residual_db for note in notes],
        s=60,
        cmap="summer",
        norm=Normalize(-45, 0),
        zorder=2,
    )
    if poor := [(note.pitch, note.velocity) for note in notes if note.poor]:
        label = f"modelled poorly ({len(poor)})"
        axes.plot(*np.transpose(poor), "o", ms=14, mfc="none", mec=style.POOR, mew=1.8, label=label)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    axes.set(title="Notes", ylabel="velocity", ylim=(-4, 140), yticks=(1, 32, 64, 96, 127))
    axes.grid(not any(note.zone for note in notes))
    axes.figure.colorbar(dots, ax=axes, label="residual (dB)", pad=0.01, aspect=12)


def _draw_lines(axes: Axes, envelopes: Envelopes) -> None:
    keys = list(envelopes)
    count = min(len(keys), _MOST_LINES)
    places = np.linspace(0, len(keys) - 1, count).round().astype(int)
    for place, colour in zip(
        places, colormaps["turbo"](np.linspace(0.12, 0.9, count)), strict=True
    ):
        key = keys[place]
        axes.plot(*envelopes[key], ".-", color=colour, lw=1, ms=3, label=pitch_name(key))
    axes.set(title="Spectral envelope", xscale="log", ylabel="level (dB)")
    axes.set(xlim=(_lowest_hz(envelopes), style.HIGHEST_HZ), ylim=(-style.RANGE_DB, 4))
    style.mark_frequencies(axes.xaxis)
    axes.grid()
    axes.legend(loc="lower left", ncols=2)


def _draw_map(axes: Axes, envelopes: Envelopes) -> None:
    """Formants show as level stripes, and what follows the pitch as rising ones."""
    edges_hz = np.geomspace(_lowest_hz(envelopes), style.HIGHEST_HZ, 241)
    centres = np.log(edges_hz[:-1] * edges_hz[1:]) / 2
    columns = [
        np.interp(centres, np.log(frequencies_hz), levels_db, left=np.nan, right=np.nan)
        for frequencies_hz, levels_db in envelopes.values()
    ]
    keys = np.array(list(envelopes))
    borders = [keys[0] - _MARGIN_SEMITONES, *(keys[1:] + keys[:-1]) / 2]
    borders.append(keys[-1] + _MARGIN_SEMITONES)
    scale = Normalize(-style.RANGE_DB, 0)
    mesh = axes.pcolormesh(
        borders, edges_hz, np.transpose(columns), cmap=style.LEVELS, norm=scale, rasterized=True
    )
    axes.set(title="Across the range", yscale="log", xlabel="note")
    style.mark_frequencies(axes.yaxis)
    axes.figure.colorbar(mesh, ax=axes, label="level (dB)", pad=0.02)


def _lowest_hz(envelopes: Envelopes) -> float:
    return 0.8 * min(frequencies_hz[0] for frequencies_hz, _ in envelopes.values())
