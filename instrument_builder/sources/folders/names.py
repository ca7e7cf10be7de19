"""Reads pitch and dynamics from the file names of a set, taken together.

One name alone cannot tell a MIDI number from a take number, or forte from the note F.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from instrument_builder.sources.folders.note_names import NoteName, find_note_names, plain
from instruments.pitch import pitch_from_hz

Pitches = tuple[float, ...]

_HERTZ = re.compile(r"(?<!\d)(\d{1,5}(?:[.,]\d{1,6})?)[ _-]?hz(?![a-z])", re.IGNORECASE)
_NUMBER = re.compile(r"(?<!\d)\d{1,9}(?:\.\d{1,3}(?![\d.]))?(?!\d)")
_NOT_A_PITCH = re.compile(
    r"(?:(?<![a-z])(?:v|vl|vel|velo|velocity|dyn|layer|rr|seq|take|tk|track|mic)[ _-]?"
    r"|\()\d+|(?<!\d)\d+[ _-]?(?:bit|k|khz|bpm|db|ms)(?![a-z])"
    r"|(?<!\d)\d{4}[._-]\d\d[._-]\d\d(?:[ _t]+(?:at )?\d\d[._-]\d\d(?:[._-]\d\d)?)?"
)
_LAYER = re.compile(r"(?<![a-z])(?:v|vl|vel|velo|velocity|dyn|layer|l)[ _-]?(\d{1,3})(?!\d)")
_MARKS = {"pppp": 8, "ppp": 16, "pp": 33, "p": 49, "mp": 64, "mf": 80, "f": 96, "ff": 112}
_MARKS |= {"fff": 120, "ffff": 127, "pianissimo": 33, "forte": 96, "fortissimo": 112}
_MARKS |= {"mezzopiano": 64, "mezzoforte": 80}
_WORDS = {"softest": 20, "soft": 40, "quiet": 40, "light": 40, "piano": 49, "med": 80}
_WORDS |= {"medium": 80, "mezzo": 80, "forte": 96, "hard": 112, "loud": 112, "hardest": 127}
_LOWEST_KEY, _HIGHEST_KEY = 12, 120
_FEWEST_STEPS = 3  # different letters in a set, before doubtful note names are believed


@dataclass(frozen=True)
class NameHints:
    pitches: Pitches = ()
    dynamic: float | None = None
    many_notes: bool = False  # the name gives a range, as in C4B4, or speaks of a scale


def read_names(names: Sequence[str]) -> list[NameHints]:
    """Hints for each relative path. A folder's name counts where the file's gives no pitch."""
    paths = [plain(name).rsplit(".", 1)[0].split("/") for name in names]
    pitches: list[Pitches] = [()] * len(names)
    many = [bool(re.search("scale|chromatic", parts[-1].lower())) for parts in paths]
    for depth in range(1, max(map(len, paths), default=0) + 1):
        open_ = [i for i, parts in enumerate(paths) if len(parts) >= depth and not pitches[i]]
        texts = [paths[i][-depth] for i in open_]
        notes = _believed_notes(texts)
        rests = [_without(text, found) for text, found in zip(texts, notes, strict=True)]
        readings = _pitches(rests, notes)
        if depth > 1 and len(set(readings) - {()}) < 2:
            continue
        for i, rest, found, reading in zip(open_, rests, notes, readings, strict=True):
            paths[i][-depth], pitches[i] = rest, reading
            many[i] |= len(found) > 1
    dynamics = _dynamics([" / ".join(parts) for parts in paths], pitches)
    return [NameHints(*hints) for hints in zip(pitches, dynamics, many, strict=True)]


def words_of(text: str) -> list[str]:
    """The lower-case words of a name, also where only a capital letter parts them."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def _believed_notes(texts: list[str]) -> list[list[NoteName]]:
    found = [find_note_names(text) for text in texts]
    sure = [[note for note in notes if not note.doubtful] for notes in found]
    guesses = [notes[-1:] if not s else [] for notes, s in zip(found, sure, strict=True)]
    if len({note.step for notes in guesses for note in notes}) >= _FEWEST_STEPS:
        sure = [s or guess for s, guess in zip(sure, guesses, strict=True)]

    # Beside p1 and p2, f1 and f2 are loud takes.
    if any(re.search(r"(?<![a-z])(p+|m[pf])\d", text.lower()) for text in texts):
        bare = [[n for n in notes if (n.step, n.shifts) != ("f", (0,))] for notes in sure]
        if not any(bare):
            return bare

    # What every name has, like the model in "B3 organ C4", is not the note.
    counts = Counter(pitch for notes in sure for pitch in {note.pitches() for note in notes})
    varied = [[n for n in notes if counts[n.pitches()] < len(texts)] for notes in sure]
    if any(varied):
        return [some or notes[-1:] for some, notes in zip(varied, sure, strict=True)]
    if len(texts) > 1 and len(set(_numbered_pitches(texts))) > 1:
        return varied
    return sure


def _without(text: str, notes: list[NoteName]) -> str:
    for note in reversed(notes):
        text = f"{text[: note.span[0]]} {text[note.span[1] :]}"
    return text


def _pitches(rests: list[str], notes: list[list[NoteName]]) -> list[Pitches]:
    every = [note for found in notes for note in found]
    german = any(note.step == "h" for note in every)
    minus = not any(note.dashed and note.octave not in (1, 2) for note in every)
    minus &= not all(note.dashed for note in every)
    named = [
        tuple(p for note in found for p in note.pitches(dash_is_minus=minus, german=german))
        for found in notes
    ]
    numbered = _numbered_pitches(rests)
    both = [(name, key) for name, key in zip(named, numbered, strict=True) if name and key]
    agreeing = sum(any((p - round(key)) % 12 == 0 for p in name) for name, key in both)
    if agreeing < len(both) / 2:  # beside note names, the numbers count something else
        numbered = [None] * len(rests)
    readings = []
    for rest, name, key in zip(rests, named, numbered, strict=True):
        hertz = [float(text.replace(",", ".")) for text in _HERTZ.findall(rest)]
        stated = [pitch_from_hz(hz) for hz in hertz if 16 <= hz <= 7900]
        readings.append(tuple(dict.fromkeys([*stated, *([key] if key else []), *name])))
    return readings


def _columns(texts: Sequence[str]) -> list[dict[int, str]]:
    """The free-standing numbers by their place in the name, each as {index of name: digits}."""
    columns: dict[int, dict[int, str]] = defaultdict(dict)
    for index, text in enumerate(texts):
        numbers = _NUMBER.findall(_NOT_A_PITCH.sub(" ", _HERTZ.sub(" ", text.lower())))
        for place, digits in enumerate(numbers):
            columns[place][index] = columns[place - len(numbers)][index] = digits
    return list(columns.values())


def _numbered_pitches(texts: list[str]) -> list[float | None]:
    """The column of numbers that reads best as MIDI keys or as frequencies."""
    readings = [_as_frequencies(column) or _as_keys(column) for column in _columns(texts)]
    best = max(readings, key=lambda r: (len(set(r.values())), len(r)), default={})
    if len(best) > 2 and len(set(best.values())) == 1:
        best = {}
    return [best.get(index) for index in range(len(texts))]


def _as_keys(column: dict[int, str]) -> dict[int, float]:
    keys = {
        index: float(int(float(digits)))
        for index, digits in column.items()
        if _LOWEST_KEY <= float(digits) <= _HIGHEST_KEY and len(digits.split(".")[0]) <= 3
    }
    values = {float(digits) for digits in column.values()}
    counts_up = sum(value < _LOWEST_KEY for value in values) > 1 or min(values) <= 1
    return {} if counts_up or len(keys) < 0.9 * len(column) else keys


def _as_frequencies(column: dict[int, str]) -> dict[int, float]:
    hertz = {index: float(digits) for index, digits in column.items()}
    if min(hertz.values()) < 16 or not 127 < max(hertz.values()) < 7900:
        return {}
    pitches = {index: pitch_from_hz(hz) for index, hz in hertz.items()}
    in_tune = all(abs(pitch - round(pitch)) < 0.2 for pitch in pitches.values())
    apart = len({round(pitch) for pitch in pitches.values()}) == len(set(hertz.values()))
    padded = any(digits.startswith("00") for digits in column.values())
    return pitches if in_tune and apart and not padded else {}


def _dynamics(texts: list[str], pitches: list[Pitches]) -> list[float | None]:
    """Levels by the first notation that tells the files apart, so that scales are never mixed."""
    words = [words_of(re.sub("(?i)(mezzo)[ _-](?=forte|piano)", r"\1", t)) for t in texts]
    layers = [_LAYER.findall(text.lower()) for text in texts]
    marks = [_last(found, _MARKS) for found in words]
    if set(marks) <= {None, _MARKS["f"], _MARKS["p"]} and len(set(marks) - {None}) == 1:
        marks = [None] * len(texts)  # a lone letter is as likely a string or a key
    loud = any("forte" in found for found in words)
    spelt = {word: level for word, level in _WORDS.items() if word != "piano" or loud}
    notations = [
        marks,
        [float(found[-1]) if found else None for found in layers],
        [_last(found, spelt) for found in words],
        _bare_velocities(texts, pitches),
    ]
    return next((levels for levels in notations if len(set(levels) - {None}) > 1), marks)


def _last(words: list[str], levels: dict[str, int]) -> float | None:
    return next((float(levels[word]) for word in reversed(words) if word in levels), None)


def _bare_velocities(texts: list[str], pitches: list[Pitches]) -> list[float | None]:
    """A column of a few widely spaced numbers up to 127, other than the key."""
    for column in _columns(texts):
        values = sorted({float(digits) for digits in column.values()})
        # Where names differ in length, a column counted from their end holds some of the keys.
        high = {index: float(digits) for index, digits in column.items() if float(digits) >= 64}
        is_key = all(value in pitches[index] for index, value in high.items())
        spaced = len(values) > 1 and values[-1] - values[0] >= 7 * (len(values) - 1)
        if spaced and 64 <= values[-1] <= 127 and not is_key and len(column) == len(texts):
            return [float(column[index]) for index in range(len(texts))]
    return [None] * len(texts)
