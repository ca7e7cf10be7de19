"""The colours, axes and text that all the plots share. The colours are the studio's."""

import contextlib
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MultipleLocator, NullLocator

from instruments.pitch import pitch_name

PAPER, PANEL, RULE = "#1b1a20", "#111015", "#34323d"
INK, FAINT = "#ece7de", "#a39eab"
AMBER, TEAL, POOR = "#ffb454", "#4fd6c2", "#ff6b6b"
LEVELS = "magma"
RANGE_DB = 90  # shown under the loudest level
HIGHEST_HZ = 20_000

_LONGEST_NAME = 60
_TICKS_HZ = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
_STYLE: dict[Any, Any] = {
    "figure.facecolor": PAPER,
    "axes.facecolor": PANEL,
    "axes.edgecolor": RULE,
    "axes.labelcolor": FAINT,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "text.color": INK,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "font.size": 9,
    "legend.edgecolor": "none",
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "svg.fonttype": "none",
    "svg.hashsalt": "timbrel",  # the same picture gives the same file
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def printable(name: str) -> str:
    """One short line, without the control characters that XML forbids."""
    line = "".join(each if each.isprintable() else " " for each in name)
    line = unicodedata.normalize("NFC", line)  # macOS keeps accents apart from their letters
    if width_of(line) <= _LONGEST_NAME:
        return line
    ends = range(_LONGEST_NAME, 0, -1)
    return next(line[:end] for end in ends if width_of(line[:end]) < _LONGEST_NAME) + "…"


def width_of(text: str) -> int:
    """In Latin letters."""
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def mark_frequencies(axis: Axis) -> None:
    """For a logarithmic axis."""
    axis.set_major_locator(FixedLocator(_TICKS_HZ))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(
        FuncFormatter(lambda hz, _: f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}")
    )
    axis.set_label_text("frequency (Hz)")


def mark_pitches(axis: Axis, span_semitones: float) -> None:
    axis.set_major_locator(
        MultipleLocator(12 if span_semitones > 30 else 4 if span_semitones > 8 else 1)
    )
    axis.set_major_formatter(FuncFormatter(lambda pitch, _: pitch_name(pitch)))
