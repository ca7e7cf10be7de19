"""One note's model: its templates, pitch contour, residual envelope and landmarks."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from instruments.bands import CENTRES_HZ
from instruments.levels import decibels
from instruments.model import Landmarks, Note, Sound
from instruments.pitch import pitch_name
from timbrel._plots import style
from timbrel._plots.levels import row_power

HEIGHT_INCHES = 6.0
_MOST_TEMPLATES = 12
_LINE_WIDTH = 92  # of the title, in letters


def draw_anatomy(figure: SubFigure, name: str, note: Note) -> None:
    remark = " (modelled poorly)" if note.poor else ""
    heading = (
        f"{style.printable(name)}: {pitch_name(note.pitch)}, {note.frequency_hz:.1f} Hz, "
        f"velocity {note.velocity},"
    )
    origin = f"from {style.printable(note.file)}{remark}"
    # matplotlib's own wrapping would read what lies between two dollar signs as a formula.
    figure.suptitle(
        (" " if style.width_of(heading + origin) < _LINE_WIDTH else "\n").join((heading, origin)),
        color=style.POOR if note.poor else style.INK,
        fontsize=13,
    )
    sound = note.sound()
    tone = row_power(sound.partials.levels_db, sound.channels)
    noise = row_power(sound.residual.levels_db, sound.channels)
    axes = figure.subplots(2, 2, sharex=True)
    _draw_templates(axes[0, 0], note, sound, tone)
    _draw_residual(axes[0, 1], sound, noise)
    _draw_landmarks(axes[1, 0], note.landmarks, sound, tone, noise)
    _draw_contour(axes[1, 1], sound)
    axes[0, 0].set_xlim(0, sound.grid.times[-1])
    for lower in axes[1]:
        lower.set_xlabel("time (s)")


def _draw_templates(axes: Axes, note: Note, sound: Sound, tone: np.ndarray) -> None:
    ratios, times = sound.partials.ratios, sound.grid.times
    strongest = np.argsort(-(tone @ np.gradient(times)))[:_MOST_TEMPLATES]
    shown = sorted(strongest, key=lambda index: ratios[index])
    colours = colormaps["turbo"](np.linspace(0.9, 0.12, len(shown)))
    for index, colour in zip(shown, colours, strict=True):
        harmonic = index < sound.partials.harmonics
        label = str(index + 1) if harmonic else f"{ratios[index] * note.frequency_hz:.0f} Hz"
        axes.plot(times, decibels(tone[index]), color=colour, lw=1, label=label)
    if shown:
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize=7.5,
            handlelength=1,
            frameon=False,
            borderpad=0,
            labelspacing=0.35,
        )
    axes.set_title(f"Templates: the strongest {len(shown)} of {len(ratios)} partials")
    axes.set(ylabel="level (dB)", ylim=(-style.RANGE_DB, 4))
    axes.grid()


def _draw_residual(axes: Axes, sound: Sound, noise: np.ndarray) -> None:
    mesh = axes.pcolormesh(
        sound.residual.grid.times,
        CENTRES_HZ,
        decibels(noise),
        shading="nearest",
        cmap=style.LEVELS,
        vmin=-style.RANGE_DB - 10,
        vmax=-10,
        rasterized=True,
    )
    axes.set(title="Residual envelope", yscale="log", ylim=(40, style.HIGHEST_HZ))
    style.mark_frequencies(axes.yaxis)
    axes.figure.colorbar(mesh, ax=axes, label="level (dB)", pad=0.02)


def _draw_landmarks(
    axes: Axes, marks: Landmarks, sound: Sound, tone: np.ndarray, noise: np.ndarray
) -> None:
    axes.plot(sound.grid.times, decibels(tone.sum(axis=0)), color=style.AMBER, label="partials")
    axes.plot(sound.residual.grid.times, decibels(noise.sum(axis=0)), style.TEAL, label="noise")
    label = f"attack ends, {marks.attack_seconds * 1000:.0f} ms"
    axes.axvline(marks.attack_seconds, color=style.INK, lw=1, ls="--", label=label)
    if marks.sustains:
        start, end = marks.sustain_start_seconds, marks.sustain_end_seconds
        label = f"sustain, {start:.2f} to {end:.2f} s"
        axes.axvspan(start, end, color=style.AMBER, alpha=0.1, lw=0, label=label)
    kind = "sustains" if marks.sustains else "decays"
    axes.set_title(f"Landmarks: {kind}, with a release of {marks.release_seconds:.2f} s")
    axes.set(ylabel="level (dB)", ylim=(-style.RANGE_DB, 4))
    axes.legend(loc="lower center", ncols=2, fontsize=8)
    axes.grid()


def _draw_contour(axes: Axes, sound: Sound) -> None:
    times, cents = sound.grid.times, sound.contour.cents()
    axes.plot(times, cents, color=style.AMBER, lw=1, label="with vibrato")
    axes.plot(times, sound.contour.slow_cents.dense()[0], color=style.INK, lw=1, label="slow")
    reach_cents = max(10.0, 1.3 * float(np.abs(cents).max()))
    axes.set(title="Pitch contour", ylabel="cents", ylim=(-reach_cents, reach_cents))
    axes.legend(loc="lower center", ncols=2, fontsize=8)
    axes.grid()
