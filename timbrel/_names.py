"""How instruments' names are compared and told apart, and where the bundled ones lie."""

import itertools
import unicodedata
from collections.abc import Callable
from pathlib import Path

import instruments

BUNDLED = Path(instruments.__file__).parent / "bundled"
SUFFIX = ".timbre"


def slug(name: str) -> str:
    """Names are the same if their slugs are."""
    return "-".join(unicodedata.normalize("NFC", name.casefold()).replace("_", " ").split())


def free_name(name: str, is_taken: Callable[[str], object]) -> str:
    """The name itself, or else the first of "NAME 2", "NAME 3" and so on that is not taken."""
    numbered = (f"{name} {number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if not is_taken(each))
