"""The slow work, as a program that worker.py runs. Each job writes `output`, or to the library."""

import contextlib
import functools
import importlib
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import timbrel
from instruments.errors import TimbrelError, TimbrelWarning
from instruments.model import Timbre
from instruments.store.database import Database, Entry, Heading
from timbrel import _library
from timbrel._editing import keeping
from timbrel._editing.takes import all_notes, free_file, recording_of
from timbrel._instrument import Instrument, timbres_of
from timbrel._names import SUFFIX
from timbrel._plots.audition import RATE, audition
from timbrel._plots.picture import plot_notes, plot_timbres
from timbrel._plots.takes import read_take
from timbrel._settings import SHAPING, TIMBRAL
from timbrel._studio.wording import plain

Place = Sequence[Any]  # a file, an entry of it, and a part of that

_NICENESS = 5  # under the sound, yet not starved by other programs while the player waits


def build(folder: str, name: str) -> dict[str, Any]:
    """Each instrument that comes of a drop is kept by itself, with its recordings."""
    with _remarks() as remarks:
        output = Path(folder + SUFFIX)
        report = timbrel.build(folder, output, name=keeping.new_name(name), progress=_progress)
        output.unlink()
        remarks += _remarks_of(report)
    kept = [keeping.keep(each, _recordings(each, folder)) for each in report.instrument._entries]
    return {"path": str(kept[0]), "remarks": remarks}


def add(takes: list[str], path: str, name: str) -> dict[str, Any]:
    with _remarks() as remarks:
        report = timbrel.build(takes, path, add=True, name=name, progress=_progress)
        remarks += _remarks_of(report)
    return {"path": path, "remarks": remarks}


def warm_up() -> None:
    """So that a build which follows starts at once."""
    importlib.import_module("timbrel._building")
    importlib.import_module("instrument_builder.build")
    importlib.import_module("instrument_builder.sources.read")


def keep(
    places: Sequence[Place], settings: dict[str, Any], name: str, recordings: str
) -> dict[str, Any]:
    entry = replace(_on_pad(places, settings), name=name)
    takes = _recordings(entry, recordings) if recordings and len(places) == 1 else {}
    return {"path": str(keeping.keep(entry, takes))}


def edit(path: str, index: int, changes: dict[str, Any]) -> dict[str, Any] | None:
    """No recording in the library is written over, so that the edit can be undone."""
    takes = _library.takes_folder(Path(path))

    def apart(file: str) -> Path:
        name = free_file(Path(file).name, lambda each: (takes / each).exists())
        return Path(file).rename(Path(file).with_name(name))

    replacements = {take: apart(file) for take, file in changes.pop("replace", {}).items()}
    headings = Database(path).headings
    named = _name_for(path, headings, index)
    with _remarks() as remarks:
        try:
            edited = timbrel.edit(named, replace=replacements, progress=_progress, **changes)
        except TimbrelError as error:
            text = str(error).replace(named, headings[index].name, 1)
            raise TimbrelError(text.removeprefix(f"{path}:").lstrip()) from None
    if edited is None:
        return None
    return {"path": str(edited._files[0]), "index": index, "remarks": remarks}


def edit_copy(place: Place, changes: dict[str, Any]) -> dict[str, Any] | None:
    path = keeping.keep(replace(_timbre(*place), program=None))
    try:
        return edit(str(path), 0, changes)
    except BaseException:
        timbrel.edit(path, delete=True)
        raise


def follow(
    line: str,
    output: str,
    places: Sequence[Place],
    settings: dict[str, Any],
    transpose: float | None,
    snap: bool,
) -> dict[str, Any]:
    """Writes the sound, and beside it the MIDI file."""
    from timbrel._following.outline import outline
    from timbrel._following.recorded import Following

    with _remarks() as remarks:
        instrument = Instrument(_on_pad(places, {n: settings[n] for n in settings if n in TIMBRAL}))
        job = Following(line, instrument, transpose, snap, {"reverb": settings.get("reverb", 0.0)})
        job.write_sound(Path(output), progress=_progress)
        seconds = job.write_midi(Path(output).with_suffix(".mid"))
    return {"seconds": seconds, "notes": outline(job.gestures(), seconds), "remarks": remarks}


def draw_instrument(place: Place, output: str) -> None:
    plot_timbres([_timbre(*place)], Path(output))


def draw_note(place: Place, note: int, recording: str | None, output: str) -> None:
    timbre = _timbre(*place)
    take = Path(recording) if recording else None
    plot_notes([(timbre.name, timbre.notes[note])], Path(output), take)


def play_note(place: Place, note: int, part: str, output: str) -> None:
    soundfile.write(output, audition(_timbre(*place).notes[note], part), RATE, "FLOAT")


def play_take(place: Place, note: int, recording: str, output: str) -> None:
    """As loud as its note, since of two sounds the louder seems the better."""
    chosen = _timbre(*place).notes[note]
    take, model = read_take(Path(recording), chosen), audition(chosen)
    seconds = min(take.seconds, len(model) / RATE)
    model_power = np.mean(model[: round(seconds * RATE)] ** 2)
    take_power = np.mean(take.samples[:, : round(seconds * take.rate)] ** 2)
    samples = take.samples.T * np.sqrt(model_power / (take_power + 1e-20))
    soundfile.write(output, samples, take.rate, "FLOAT")


def save(places: Sequence[Place], settings: dict[str, Any], output: str) -> None:
    Instrument(_on_pad(places, settings)).save(output)


_JOBS: dict[str, Callable[..., Any]] = {
    job.__name__: job
    for jobs in (
        (build, add, warm_up, keep, edit, edit_copy, follow),
        (draw_instrument, draw_note, play_note, play_take, save),
    )
    for job in jobs
}


def _name_for(path: str, headings: Sequence[Heading], index: int) -> str:
    """Two presets of a bank may share a name, and the wrong one must not be changed or removed."""
    if len(headings) == 1:
        return path
    named = f"{path}:{headings[index].name}"
    if (home := timbrel.load(named)._home) is None or home[1] != index:
        raise TimbrelError(f"{headings[index].name}: another in its file has this name; rename it")
    return named


def _on_pad(places: Sequence[Place], settings: dict[str, Any]) -> Entry:
    """The knobs stand for the parts' own shaping, so only the knobs are saved."""
    timbres = [replace(_timbre(*place), program=None) for place in places]
    if len(timbres) > 1:
        parts = [Instrument(replace(each, settings={})) for each in timbres]
        return timbrel.morph(*parts, **settings)._entry
    own = {name: value for name, value in timbres[0].settings.items() if name not in SHAPING}
    shaping = {name: value for name, value in settings.items() if name in SHAPING}
    return replace(timbres[0], settings=own | shaping)


def _recordings(entry: Entry, folder: str) -> dict[str, Path]:
    names = {recording_of(note) for note in all_notes(timbres_of(entry))}
    return {name: path for name in names if (path := keeping.inside(Path(folder), name))}


@contextlib.contextmanager
def _remarks() -> Iterator[list[str]]:
    """A list that, once the work is over, also holds its warnings."""
    remarks: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", TimbrelWarning)
        yield remarks
    remarks[:] = [plain(each) for each in (*remarks, *(each.message for each in caught))]


def _remarks_of(report: "timbrel.BuildReport") -> list[str]:
    skipped = [f"Skipped {file}: {reason}" for file, reason in report.skipped.items()]
    return [*skipped, *report.remarks]


def _progress(done: float) -> None:
    _reply(progress=done)


@functools.lru_cache(4)
def _timbre(file: str, entry: int, part: int) -> Timbre:
    return timbres_of(Database(file).entry(entry))[part]


def _reply(**reply: Any) -> None:
    print(json.dumps(reply), file=sys.__stdout__, flush=True)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the studio, which then ends this
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    sys.stdout = sys.stderr  # nothing else may write among the replies
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        job, arguments = json.loads(line)
        try:
            _reply(result=_JOBS[job](**arguments))
        except BrokenPipeError:  # the studio has gone
            os._exit(1)
        except Exception as error:
            _reply(error=plain(error))


if __name__ == "__main__":
    _serve()
