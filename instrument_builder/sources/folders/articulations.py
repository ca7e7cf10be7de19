"""Tells from file and folder names how each take was played, and which are only noises."""

import re
from collections.abc import Sequence

from instrument_builder.sources.folders.names import words_of
from instrument_builder.sources.folders.note_names import find_note_names, plain

# Sustain, arco, legato and the like are the ordinary way of playing, and so have no entry.
_ARTICULATIONS = {
    "pizzicato": r"pizz?|pizzicato|plucked",
    "snap": r"snap|bartok",
    "staccato": r"stacc?|staccato|staccatissimo|stc|short",
    "spiccato": r"spicc?|spiccato",
    "marcato": r"marc|marcato|martele",
    "sforzando": r"sfz|sforzando|sforzato|fp",
    "crescendo": r"cresc|crescendo|swells?",
    "tremolo": r"trem|tremolo|rolls?",
    "trill": r"trills?",
    "flutter": r"flutter|fluttertongue|flatterzunge|flz",
    "glissando": r"gliss|glissando|slides?|falls?",
    "harmonics": r"harm|harmonics?|flageolet",
    "muted": r"muted?|sord|sordino|palm|stopped",
    "col legno": r"legno|collegno",
    "ponticello": r"pont|ponticello|sulpont",
    "tasto": r"tasto|sultasto",
    "slap": r"slap|slapped",
    "vibrato": r"vib|vibrato|susvib",
    "pedal": r"pedal",
}
_RELEASE = re.compile(r"\b(rel|rels|releases?|(key|note) ?(off|up))\b")
_PEDAL = re.compile(r"\b(ped|pedals?|pedal(up|down|noise)|damper)\b")
_NOISE = re.compile(r"\b((key|fret|finger|breath)?noises?|(key)?clicks?|squeaks?|room ?tone)\b")
_NEGATED = re.compile(r"\b(no|non|senza|without) \w+")
_BEATER = re.compile(r"\b(\w+) (?:mallet|stick|beater)s?\b")


def noise_reasons(names: Sequence[str]) -> list[str | None]:
    """Why each file is no note, or None. A word that every name has describes the set."""
    phrases = [_phrase(name) for name in names]
    reasons: list[str | None] = [None] * len(names)
    for pattern, reason in (
        (_NOISE, "its name marks it as a noise"),
        (_RELEASE, "its name marks it as a release noise"),
        (_PEDAL, "its name marks it as a pedal noise"),
    ):
        marked = [i for i, phrase in enumerate(phrases) if pattern.search(phrase)]
        if len(marked) < len(names):
            for i in marked:
                if pattern is not _PEDAL or not _names_a_note(names[i]):
                    reasons[i] = reason
    return reasons


def group_by_articulation(names: Sequence[str]) -> dict[str, list[int]]:
    """Indices of the names by articulation, the main one first. The ordinary one is ''."""
    found = [_articulations(_phrase(name)) for name in names]
    common = set.intersection(*found) if found else set()
    groups: dict[str, list[int]] = {}
    for index, labels in enumerate(found):
        groups.setdefault(" ".join(sorted(labels - common)), []).append(index)
    # The ordinary articulation leads unless it is only a few strays.
    order = sorted(groups, key=lambda label: -len(groups[label]) * (1 if label else 4))
    return {label: groups[label] for label in order}


def _phrase(name: str) -> str:
    parts = plain(name).rsplit(".", 1)[0].split("/")
    return _NEGATED.sub("", " / ".join(" ".join(words_of(part)) for part in parts))


def _names_a_note(name: str) -> bool:
    """A note played with the pedal down is a note, but pedalD1 is the first pedal-down noise."""
    stem = re.sub(r"(?i)pedal[du]\d", "", plain(name).rsplit("/", 1)[-1])
    return any(not note.doubtful for note in find_note_names(stem))


def _articulations(phrase: str) -> set[str]:
    labels = {
        name for name, words in _ARTICULATIONS.items() if re.search(rf"\b({words})\b", phrase)
    }
    return labels | {f"{kind} mallets" for kind in _BEATER.findall(phrase)[:1]}
