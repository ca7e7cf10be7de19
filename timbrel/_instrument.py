"""Instruments as users name them: bundled, in the library, in a file, or joined as a hybrid."""

import contextlib
import difflib
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from instrument_builder.sources.formats import SOURCE_SUFFIXES
from instruments.errors import TimbrelError
from instruments.files import sole_writer
from instruments.model import DRUM_BANK, Hybrid, Note, Timbre
from instruments.store.database import Database, Entry, save
from player.midi.banks import EFFECTS_KIT
from timbrel import _library
from timbrel._build_cache import CachedSource, is_source
from timbrel._editing.doubts import doubts
from timbrel._names import BUNDLED, SUFFIX, slug
from timbrel._outputs import check_output, entries_in, put_first
from timbrel._own_settings import blended
from timbrel._program_names import PROGRAM_NAMES, program_named
from timbrel._settings import SAVED, TIMBRAL, File, Timbral, checked

GENERAL_MIDI = "general-midi"
MOST_PARTS = 4
_SONG_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")
_MOST_NAMED = 8


class Instrument:
    """An instrument, a hybrid, or a file of several. `load`, `build` and `morph` make them."""

    def __init__(self, source: Database | Entry) -> None:
        self._source = source
        self._home: tuple[Database, int] | None = None  # of one that was picked from a file
        # What it was read or built from, which no output may replace.
        self._files: tuple[Path, ...] = (source.path,) if isinstance(source, Database) else ()

    @property
    def name(self) -> str:
        source = self._source
        if not isinstance(source, Database):
            return source.name
        return source.headings[0].name if self._bank is None else source.path.stem

    def save(self, path: File) -> None:
        """Write it as a self-contained .timbre file, which keeps any other instruments it holds."""
        path = Path(path)
        check_output(path)
        with sole_writer(path):
            save(path, put_first(self._entries, entries_in(path), path))

    def __repr__(self) -> str:
        return f"<timbrel.Instrument {self.name!r}>"

    def _repr_png_(self) -> bytes:
        """A notebook shows it as its plot."""
        from timbrel._plots.picture import overview_png

        return overview_png(self._timbres)

    @property
    def _entries(self) -> list[Entry]:
        return self._source.entries() if isinstance(self._source, Database) else [self._source]

    @property
    def _entry(self) -> Entry:
        """What it plays where one instrument is wanted: the first, if there are several."""
        return self._source.entry(0) if isinstance(self._source, Database) else self._source

    @property
    def _timbres(self) -> tuple[Timbre, ...]:
        return timbres_of(self._entry)

    @property
    def _settings(self) -> dict[str, Any]:
        return self._settings_of(self._entry)

    def _settings_of(self, entry: Entry) -> dict[str, Any]:
        return settings_of(entry, self._source.path if isinstance(self._source, Database) else None)

    @property
    def _bank(self) -> Database | None:
        """Its file, if that holds several numbered programs."""
        source = self._source
        if isinstance(source, Database) and sum(h.program is not None for h in source.headings) > 1:
            return source
        return None


Named = Instrument | File


def timbres_of(entry: Entry) -> tuple[Timbre, ...]:
    return entry.timbres if isinstance(entry, Hybrid) else (entry,)


def settings_of(entry: Entry, file: Path | None = None) -> dict[str, Any]:
    try:
        return checked(entry.settings, SAVED)
    except (TimbrelError, TypeError) as error:
        origin = file or entry.name
        raise TimbrelError(f"{origin}: its saved settings are damaged: {error}") from None


def played_settings(entry: Entry, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked settings, over the entry's own, over those that a hybrid's parts bring."""
    settings = settings_of(entry) | dict(given)
    if isinstance(entry, Hybrid):
        return blended([settings_of(part) for part in entry.timbres], settings) | settings
    return settings


def load(instrument: Named) -> Instrument:
    """A bundled, library or General MIDI name, a file, `FILE:NAME` for one of several, or `A+B`.

    A file may also be anything that `build` takes. It is built once, and kept in a cache.
    """
    if isinstance(instrument, Instrument):
        return instrument
    name = os.fspath(instrument)
    found = _find(name)
    if found is not None:
        return found
    pieces = name.split("+")
    parts: list[str] = []
    while len(pieces) > 1 or (pieces and parts):
        # A plus may also be part of a name, so the longest name that exists is taken.
        spans = range(len(pieces), 0, -1)
        count = next((n for n in spans if _find("+".join(pieces[:n]).strip())), 1)
        parts.append("+".join(pieces[:count]).strip())
        pieces = pieces[count:]
    if parts:
        return morph(*parts)
    if Path(name).suffix.lower() in {SUFFIX, *SOURCE_SUFFIXES} or os.sep in name:
        return Instrument(Database(name))  # which says what is wrong with it
    names = bundled_names() + [slug(each) for each in _library.files()]
    names += [slug(heading.name) for heading in general_midi().headings]
    raise _unknown(name, [*dict.fromkeys(names + PROGRAM_NAMES)], "`timbrel info` lists them")


def morph(*instruments: Named, name: str | None = None, **settings: Timbral) -> Instrument:
    """A hybrid of two to four instruments, with the settings that it is to start from."""
    parts = [load(each) for each in instruments]
    timbres = tuple(timbre for part in parts for timbre in part._timbres)
    title = "+".join(timbre.name for timbre in timbres)
    if not 2 <= len(timbres) <= MOST_PARTS:
        raise TimbrelError(
            f"{title}: a hybrid has 2 to {MOST_PARTS} instruments, not {len(timbres)}"
        )
    saved = parts[0]._settings if len(parts) == 1 else {}
    hybrid = Instrument(Hybrid(name or title, timbres, saved | checked(settings, TIMBRAL)))
    hybrid._files = tuple(file for part in parts for file in part._files)
    return hybrid


def info(instrument: Named | None = None) -> dict[str, Any]:
    """What `timbrel info --json` prints.

    Without an instrument: the bundled recorded ones, and the names of those in the `library`.
    Of a song, in any form that `render` takes, it describes the `song`.
    """
    if _is_song(instrument):
        from timbrel._songs import describe_song

        return {"song": describe_song(instrument)}
    names: Sequence[Named] = (
        [instrument]
        if instrument is not None
        else [BUNDLED / (n + SUFFIX) for n in bundled_names() if n != GENERAL_MIDI]
    )
    entries = [(each, entry) for each in map(load, names) for entry in each._entries]
    described = [_described(entry, each._settings_of(entry)) for each, entry in entries]
    kept = {"library": list(_library.files())} if instrument is None else {}
    return {"instruments": described, **kept}


def _is_song(given: object) -> bool:
    if not isinstance(given, str | os.PathLike):
        return given is not None and not isinstance(given, Instrument)
    path = Path(given)
    if path.suffix.lower() in _SONG_SUFFIXES:
        return True
    if path.suffix.lower() == SUFFIX or not os.path.isfile(path):
        return False
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return b"MThd\0\0\0" in file.read(256)  # a wrapper may come first
    return False


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob(f"*{SUFFIX}"))


@functools.cache
def bundled(name: str) -> Database:
    return Database(BUNDLED / (name + SUFFIX))


def general_midi() -> Database:
    return bundled(GENERAL_MIDI)


def is_built_in(name: str) -> bool:
    return slug(name) in bundled_names() or _program(name) is not None


def _find(name: str) -> Instrument | None:
    """Both a file's name and an instrument's may hold a colon."""
    if (whole := _find_file(name)) is not None:
        return whole
    places = [index for index, sign in enumerate(name) if sign == ":"]
    for place in places:
        if _names_a_source(name[:place]):
            return _from_source(name[:place], name[place + 1 :])
    for file, member in ((name[:place], name[place + 1 :]) for place in reversed(places)):
        outer = _find_file(file) if file else None
        if outer is not None and isinstance(outer._source, Database):
            found = _member(outer._source, member)
            if found is None and "+" not in member:
                names = [heading.name for heading in outer._source.headings]
                raise _unknown(member, names, f"`timbrel info {file}` lists them")
            return found
    return _program(name) or (_from_source(name) if is_source(name) else None)


def _find_file(name: str) -> Instrument | None:
    """A file wins over a bundled name only where it is named as one, by a suffix or a folder."""
    if slug(name) in bundled_names() and os.sep not in name:
        return Instrument(bundled(slug(name)))
    for path in (name, name + SUFFIX):
        if os.path.isfile(path):
            return _from_source(path) if is_source(path) else Instrument(Database(path))
    kept = _library.find(name)
    return None if kept is None else Instrument(Database(kept))


def _names_a_source(name: str) -> bool:
    """A folder comes last among the things that a bare name can mean."""
    if not is_source(name) or os.path.isfile(name):
        return is_source(name)
    taken = os.sep not in name and is_built_in(name)
    return not (taken or os.path.isfile(name + SUFFIX) or _library.find(name))


def _from_source(path: str, member: str | None = None) -> Instrument | None:
    """A source of several programs is a bank. Of any other, only the first instrument is built."""
    source = CachedSource(path)
    found = Instrument(source)
    if member is not None or found._bank is None:
        entry = source.entry(0) if member is None else source.member(member)
        if entry is None and "+" in (member or ""):
            return None
        if entry is None:
            names = [heading.name for heading in source.headings]
            more = ", and more" * (len(names) > _MOST_NAMED)
            raise _unknown(
                member or "", names, f"{path} holds {', '.join(names[:_MOST_NAMED])}{more}"
            )
        found = Instrument(entry if isinstance(entry, Hybrid) else replace(entry, program=None))
    found._files = source.files
    return found


def _program(name: str) -> Instrument | None:
    if not name or name.isdigit() or set(name) & set("./\\+:"):
        return None
    found, program = _member(general_midi(), name), program_named(name)
    return found or (None if program is None else _member(general_midi(), str(program)))


def _member(database: Database, name: str) -> Instrument | None:
    """By name, or by program number from 0."""
    for index, heading in enumerate(database.headings):
        if slug(heading.name) == slug(name) or (name == str(heading.program) and not heading.bank):
            return member_at(database, index)
    return None


def member_at(database: Database, index: int) -> Instrument:
    entry = database.entry(index)
    if isinstance(entry, Timbre) and database is general_midi():
        entry = _whole(entry, database)
    found = Instrument(entry if isinstance(entry, Hybrid) else replace(entry, program=None))
    found._home, found._files = (database, index), (database.path,)
    return found


def _whole(timbre: Timbre, bank: Database) -> Timbre:
    """A bundled kit holds only the drums in which it differs from the standard one."""
    if timbre.bank != DRUM_BANK or timbre.program == EFFECTS_KIT:
        return timbre
    first = next(i for i, heading in enumerate(bank.headings) if heading.bank == DRUM_BANK)
    own = {note.pitch for note in timbre.notes}
    shared = (note for note in timbres_of(bank.entry(first))[0].notes if note.pitch not in own)
    return replace(timbre, notes=tuple(sorted((*timbre.notes, *shared), key=lambda n: n.pitch)))


def _unknown(name: str, names: list[str], advice: str) -> TimbrelError:
    near = difflib.get_close_matches(slug(name), names, 1, 0.75)
    near = near or [each for each in names if name and slug(name) in slug(each)][:3]
    near = near or difflib.get_close_matches(name, names, 1, 0.4)
    hint = f"did you mean {' or '.join(near)}?" if near else advice
    return TimbrelError(f"{name or repr(name)}: no such instrument; {hint}")


def _described(entry: Entry, settings: dict[str, Any]) -> dict[str, Any]:
    timbres = timbres_of(entry)
    described: dict[str, Any] = {
        "name": entry.name,
        "author": "; ".join(dict.fromkeys(each.author for each in timbres if each.author)),
        "licence": "; ".join(dict.fromkeys(each.licence for each in timbres if each.licence)),
        "bank": entry.bank if isinstance(entry, Timbre) else 0,
        "program": entry.program if isinstance(entry, Timbre) else None,
        "notes": [
            _described_note(note) | {"doubts": reasons}
            for each in timbres
            for note, reasons in doubts(each).items()
        ],
        "settings": settings,
    }
    if isinstance(entry, Hybrid):
        described["parts"] = [each.name for each in timbres]
    return described


def _described_note(note: Note) -> dict[str, Any]:
    zone = note.zone
    return {
        "file": note.file,
        "pitch": note.pitch,
        "velocity": note.velocity,
        "frequency_hz": note.frequency_hz,
        "transposes": note.transposes,
        "keys": [zone.low_key, zone.high_key] if zone else None,
        "velocities": [zone.low_velocity, zone.high_velocity] if zone else None,
        "residual_db": note.residual_db,
        "poor": note.poor,
        **asdict(note.landmarks),
    }
