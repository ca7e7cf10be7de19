"""Finds fonts for the letters of a name that the plots' own font lacks."""

import functools
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_USUAL = "DejaVu Sans"


def cover_letters(figure: Figure, *, as_outlines: bool) -> None:
    """A letter that no font has is drawn as its code point, unless a viewer will set the text."""
    for text in figure.findobj(Text):
        if (words := text.get_text()).isascii():
            continue
        families = {letter: _family_with(letter) for letter in words}
        fallbacks = [*dict.fromkeys([_USUAL, *filter(None, families.values())]), "sans-serif"]
        text.set_fontfamily(fallbacks)
        if as_outlines:
            text.set_text("".join(c if families[c] else f"<U+{ord(c):04X}>" for c in words))


@functools.cache
def _family_with(letter: str) -> str | None:
    if letter.isascii():
        return _USUAL
    for family in _families():
        try:
            font = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
            continue
        if font.get_char_index(ord(letter)) and font.scalable:
            return family
    return None


def _families() -> Iterator[str]:
    """Ours, then the system's. A "last resort" font draws a box for every letter."""
    yield _USUAL
    _add_packaged_fonts()
    plain = (f for f in font_manager.fontManager.ttflist if (f.style, f.weight) == ("normal", 400))
    names = {font.name for font in plain if "lastresort" not in font.name.lower().replace(" ", "")}
    yield from sorted(names, key=lambda name: ("Sans" not in name, name))


@functools.cache
def _add_packaged_fonts() -> None:
    """Kana and kanji, for a system with none. Importing the package would restyle all plots."""
    spec = find_spec("matplotlib_fontja")
    for path in Path(spec.origin).parent.glob("fonts/*.ttf") if spec and spec.origin else ():
        font_manager.fontManager.addfont(path)
