"""The slow work, as a program that worker.py runs. Each job writes the file `output`."""

import functools
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import timbrel
from instruments.errors import TimbrelWarning
from instruments.model import Timbre
from instruments.store.database import Database
from timbrel._instrument import Instrument, timbres_of
from timbrel._plots.audition import RATE, audition
from timbrel._plots.picture import plot_notes, plot_timbres
from timbrel._plots.takes import read_take
from timbrel._studio.wording import plain

Place = Sequence[Any]  # a file, an entry of it, and a part of that

_NICENESS = 15


def build(folder: str, name: str, output: str) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", TimbrelWarning)
        report = timbrel.build(
            folder, output, name=name, progress=lambda done: _reply(progress=done)
        )
    remarks = [f"Skipped {file}: {reason}" for file, reason in report.skipped.items()]
    remarks += [*report.remarks, *(str(each.message) for each in caught)]
    return {"remarks": [plain(remark) for remark in remarks]}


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
    parts = [Instrument(replace(_timbre(*place), program=None)) for place in places]
    (timbrel.morph(*parts, **settings) if len(parts) > 1 else parts[0]).save(output)


_JOBS: dict[str, Callable[..., Any]] = {
    job.__name__: job for job in (build, draw_instrument, draw_note, play_note, play_take, save)
}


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
