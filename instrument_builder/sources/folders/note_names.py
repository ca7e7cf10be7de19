"""Finds note names, in English, German or solfege, within a file name."""

import re
import unicodedata
from dataclasses import dataclass

_STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11, "h": 11}
_STEPS |= {"do": 0, "re": 2, "ré": 2, "mi": 4, "fa": 5, "sol": 7, "la": 9, "si": 11}
_SHIFTS = {"": 0, "#": 1, "is": 1, "sharp": 1, "s": 1, "b": -1, "es": -1, "flat": -1}
_NOTE = re.compile(
    r"(?=(?P<text>(?P<step>do|r[eé]|mi|fa|sol|la|si|[a-h])"
    r"(?P<shift>[ _-]?(?:sharp|flat)|#|is|es|s|b|)"
    r"(?P<joint>[ _]?-?)(?P<octave>\d)(?!\d)(?P<late>#(?!\d))?))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class NoteName:
    span: tuple[int, int]
    step: str
    shifts: tuple[int, ...]  # in semitones, the likelier first
    octave: int
    dashed: bool  # C-1 is either a low octave or C, a dash and 1
    doubtful: bool  # the end of a word or a loose letter, as in take1 or f_1

    def pitches(self, *, dash_is_minus: bool = True, german: bool = False) -> tuple[float, ...]:
        negative = self.dashed and dash_is_minus and self.octave in (1, 2)
        natural = 12 * (1 + (-self.octave if negative else self.octave)) + _STEPS[self.step]
        shifts = (-1, 0) if german and self.step == "b" and self.shifts == (0,) else self.shifts
        return tuple(float(natural + shift) for shift in shifts if 0 <= natural + shift <= 127)


def plain(text: str) -> str:
    """One spelling for accents, sharps and flats."""
    text = unicodedata.normalize("NFKC", text).replace("%23", "#")
    return text.replace("♯", "#").replace("♭", "b").replace("♮", "").replace("\u2212", "-")


def find_note_names(text: str) -> list[NoteName]:
    """Every note name in text that has been through `plain`, from left to right."""
    found: list[NoteName] = []
    for match in _NOTE.finditer(text):
        start, end = match.span("text")
        step, shift = match["step"].lower(), match["shift"].lower().lstrip(" _-")
        if step not in _STEPS or shift not in _SHIFTS:  # letters that only fold to these
            continue
        before = text[start - 1] if start else " "
        starts_word = not before.isalpha() or (before.islower() and text[start].isupper())
        if found and start < found[-1].span[1]:
            if not (starts_word and found[-1].doubtful):
                continue
            found.pop()
        shifts: tuple[int, ...] = (1 if match["late"] else _SHIFTS[shift],)
        if shift == "s":  # English for sharp, but As and Es are German flats
            shifts = {"a": (1, -1), "e": (-1, 1)}.get(step, shifts)
        joint = match["joint"]
        loose = bool(joint) and not shift and not (joint == "-" and text[start].isupper())
        doubtful = loose or not (starts_word or shift == "#")
        octave = int(match["octave"])
        found.append(NoteName((start, end), step, shifts, octave, "-" in joint, doubtful))
    return found


def pitch_of_note_name(text: str) -> float | None:
    """The pitch of text that is one note name and nothing else."""
    text = plain(text).strip()
    for name in find_note_names(text):
        if name.span == (0, len(text)) and name.pitches():
            return name.pitches()[0]
    return None
