"""Gives keys to unpitched takes: General MIDI's where a name tells the drum, else the next free."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import PurePosixPath

import numpy as np

from instruments.bands import EDGES_HZ
from instruments.curves import Grid, Templates
from instruments.model import Note, Stated, Zone

FIRST_KEY = 36
COLOUR_SECONDS = 0.15
SAME_DRUM_DB = 3.0
_TOM_KEYS = (45, 47, 48, 50, 43, 41)
_OTHER_DRUMS = r"cymbal|cajon|djembe|\bperc"
_HAT = r"(hi.?hat|high.?hat|\b(open|closed?|pedal)?hats?\b|\b[cop]?hh[cop]?\b)"
_HALF = r"half|semi|loose"
_LOW, _MUTED = r"(?=.*\b(lo|low)\b).*", r"(?=.*\bmute).*"
# The first that matches holds. Hi-hat keys under General MIDI's are those of electronic kits.
_DRUMS = {
    rf"(?=.*(open|{_HALF}|\b(op|opn|o|ohh|hho)\b)).*{_HAT}": (46, 26, 24),
    rf"(?=.*(pedal|foot|chick|\b(ped|phh|hhp)\b)).*{_HAT}": (44, 21),
    _HAT: (42, 22),
    r"kick|bass.?drum|\b(bd|kik)\b": (36, 35),
    r"\brim|(side|cross).?stick": (37,),
    r"snare|\b(sd|snr)\b": (38, 40),
    r"clap": (39,),
    r"(?=.*floor).*\b(floor)?toms?\b": (43, 41),
    r"\b(hi|high|mid|lo|low|rack|tom)?toms?\b": _TOM_KEYS,
    r"china|chinese": (52,),
    r"splash": (55,),
    r"crash": (49, 57),
    r"(?=.*(bell|\bcup\b)).*\bride": (53,),
    r"\bride\b": (51, 59),
    r"tamb": (54,),
    r"cow.?bell": (56,),
    r"vibra.?slap": (58,),
    rf"{_LOW}bongo": (61,),
    r"bongo": (60, 61),
    rf"{_LOW}conga|\btumba": (64,),
    rf"{_MUTED}conga": (62,),
    r"conga": (63, 62, 64),
    rf"{_LOW}timbal": (66,),
    r"timbal": (65, 66),
    rf"{_LOW}agogo": (68,),
    r"agogo": (67, 68),
    r"cabasa": (69,),
    r"shaker|maraca": (70, 82),
    r"(?=.*long).*guiro": (74,),
    r"guiro": (73, 74),
    r"\bclaves?\b": (75,),
    rf"{_LOW}wood.?block": (77,),
    r"wood.?block": (76, 77),
    rf"{_MUTED}cuica": (78,),
    r"cuica": (79, 78),
    rf"{_MUTED}triangle": (80,),
    r"triangle": (81, 80),
}
# A drum machine's labels. They count only in a set that is known to be a kit: "oh" is a vowel too.
_LABELS = {"ch": "closed hat", "oh": "open hat", "cp": "clap", "rs": "rim", "cb": "cowbell"}
_LABELS |= {"kd": "kick", "sn": "snare", "lt": "low tom", "mt": "mid tom", "ht": "high tom"}
_FEWEST_IN_A_TITLED_KIT = 3  # kinds of drum; "open hat" and "open conga" share no title
_HAT_CHOKE = 1
_WORD_BREAK = (
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[a-zA-Z])(?=\d)|(?<=\d)(?=[a-zA-Z])"
)


def names_a_drum(file: str) -> bool:
    name = _words(file)
    return bool(_usual_keys(name) or re.search(_OTHER_DRUMS, name))


def lay_out_kit(notes: Sequence[Note]) -> list[Note]:
    """Repeats and strengths of one drum share a key, and hi-hats choke each other."""
    placed = [note for note in notes if Stated.PITCH in note.stated]
    taken = {round(note.pitch) for note in placed}
    words = _telling_words([note.file for note in notes])
    drums = _drums([note for note in notes if Stated.PITCH not in note.stated], words)
    # Drums with the fewest keys choose first, and one whose keys are gone waits for all the rest.
    drums.sort(key=lambda drum: (len(_usual_keys(drum[0])), bool(re.search(_HALF, drum[0]))))
    left = []
    for name, takes in drums:
        if (key := next((key for key in _usual_keys(name) if key not in taken), None)) is None:
            left.append(takes)
            continue
        taken.add(key)
        placed += [replace(note, pitch=float(key)) for note in takes]
    for takes in left:
        choices = chain(range(FIRST_KEY, 128), range(FIRST_KEY))
        key = next((key for key in choices if key not in taken), len(placed) % 128)
        taken.add(key)
        placed += [replace(note, pitch=float(key)) for note in takes]
    return [
        replace(note, choke_group=_HAT_CHOKE)
        if Stated.ZONE not in note.stated and re.search(_HAT, words[note.file])
        else note
        for note in placed
    ]


def with_zones(notes: Sequence[Note]) -> list[Note]:
    """Give each note that has no author's zone the keys and velocities nearest to its own."""
    keys = _spans({round(note.pitch) for note in notes})
    on_keys = defaultdict(set)
    for note in notes:
        on_keys[round(note.pitch)].add(note.velocity)
    velocities = {key: _spans(found) for key, found in on_keys.items()}
    zoned = []
    for note in notes:
        key = round(note.pitch)
        zone = Zone(*keys[key], *velocities[key][note.velocity])
        zoned.append(note if Stated.ZONE in note.stated else replace(note, zone=zone))
    return zoned


def _spans(values: set[int]) -> dict[int, tuple[int, int]]:
    rising = sorted(values)
    edges = [-1, *((low + high) // 2 for low, high in pairwise(rising)), 127]
    return {
        value: (low + 1, high) for value, (low, high) in zip(rising, pairwise(edges), strict=True)
    }


def _drums(notes: Sequence[Note], words: Mapping[str, str]) -> list[tuple[str, list[Note]]]:
    """Each drum's name and takes. Only the sound tells if "tom 2" is another tom or a repeat."""
    named: dict[str, list[Note]] = defaultdict(list)
    for note in notes:
        named[_name(note, words[note.file])].append(note)
    drums: list[tuple[str, list[Note]]] = []
    families: dict[str, list[tuple[np.ndarray, list[Note]]]] = defaultdict(list)
    for name in sorted(named, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(9), name)):
        takes, colour = named[name], _colour_db(named[name][0])
        family = families[" ".join(re.sub(r"\d+", " ", name).split())]
        # A kit has several toms, but a second snare is likelier the first one struck harder.
        reach_db = SAME_DRUM_DB * (1 if _usual_keys(name) in ((), _TOM_KEYS) else 2)
        alike = (found for other, found in family[-128:] if _apart_db(colour, other) < reach_db)
        same = next(alike, None)
        if same is None:
            drums.append((name, takes))
            family.append((colour, takes))
        else:
            family.append((colour, same))
            same += takes
    # Numbers run either way along a row of toms, and keys should rise with their pitch.
    toms = [index for index, (name, _) in enumerate(drums) if _usual_keys(name) == _TOM_KEYS]
    rising = sorted((drums[index] for index in toms), key=lambda tom: tom[1][0].frequency_hz)
    for index, tom in zip(toms, rising, strict=True):
        drums[index] = tom
    return drums


def _colour_db(note: Note) -> np.ndarray:
    """The share of each band in the first moments."""
    sound = note.sound()
    ratios, residual = sound.partials.ratios, sound.residual

    def power(levels: Templates, grid: Grid) -> np.ndarray:
        weights = np.gradient(grid.times) * (grid.times < COLOUR_SECONDS)
        return (10 ** (levels.dense() / 10) @ weights).reshape(sound.channels, -1).sum(axis=0)

    partials = power(sound.partials.levels_db, sound.grid)
    bands = power(residual.levels_db, residual.grid)
    bands += np.histogram(ratios * note.frequency_hz, EDGES_HZ, weights=partials)[0]
    bands = np.convolve(bands, [1, 2, 1], "same")
    return 10 * np.log10(bands / (bands.sum() + 1e-30) + 1e-12)


def _apart_db(first: np.ndarray, second: np.ndarray) -> float:
    weights = 10 ** (np.maximum(first, second) / 20)
    return float(np.sqrt(np.average((first - second) ** 2, weights=weights)))


def _words(file: str) -> str:
    name, mark, number = file.rpartition("#") if re.search(r"#\d+$", file) else (file, "", "")
    name = str(PurePosixPath(name).with_suffix("")) + mark + number
    name = re.sub(_WORD_BREAK, " ", name)
    return re.sub(r"[\W_]+", " ", name.lower())


def _telling_words(files: Sequence[str]) -> dict[str, str]:
    """Each file's words, without those of a kit's title or of a folder named for several drums.

    "Big Foot Hat" is no pedal hi-hat, and "Snares and Claps/Clap" no snare.
    """
    words = {file: _words(file) for file in files}
    columns = zip(*(each.split() for each in words.values()), strict=False)
    title = next((n for n, column in enumerate(columns) if len(set(column)) > 1), 0)
    untitled = {file: " ".join(each.split()[title:]) for file, each in words.items()}
    if len(set(map(_usual_keys, untitled.values())) - {()}) >= _FEWEST_IN_A_TITLED_KIT:
        words = untitled
    kinds = defaultdict(set)
    for file in files:
        folder, _, name = file.rpartition("/")
        kinds[folder].add(_usual_keys(_words(name)))
    for file in files:
        folder, _, name = file.rpartition("/")
        is_shared = len(kinds[folder] - {()}) > 1 and _usual_keys(_words(f"{folder}.wav"))
        if is_shared and _usual_keys(own := _words(name)):
            words[file] = min(own, words[file], key=len)
        elif not _usual_keys(words[file]):
            words[file] = " ".join(_LABELS.get(word, word) for word in words[file].split())
    return words


def _name(note: Note, words: str) -> str:
    """The take's name without what tells its repeats and its strengths apart."""
    name = re.sub(r"\b(rr|take|seq) \d+\b", "", words)
    if note.dynamic is not None:
        name = re.sub(r"\b(p+|f+|mp|mf|soft|medium|med|hard|loud|(v|vl|vel) \d+)\b", "", name)
    return " ".join(name.split())


def _usual_keys(drum: str) -> tuple[int, ...]:
    return next((keys for pattern, keys in _DRUMS.items() if re.search(pattern, drum)), ())
