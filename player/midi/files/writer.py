"""Writes timed messages as a Standard MIDI File, through mido."""

import io
import os
from collections.abc import Iterable
from operator import itemgetter
from pathlib import Path

import mido

from instruments.files import replace_file

_TICKS_PER_BEAT = 960
_TEMPO = mido.bpm2tempo(120)  # a tick is then about half a millisecond

Timed = Iterable[tuple[float, mido.Message | bytes]]  # seconds, and one complete message


def midi_file(timed: Timed, *, seconds: float = 0.0) -> mido.MidiFile:
    """One track that lasts at least `seconds`. Messages at the same time keep their order."""
    track, before = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=_TEMPO)]), 0
    for at, given in sorted(timed, key=itemgetter(0)):
        message = mido.Message.from_bytes(given) if isinstance(given, bytes) else given
        tick = _tick(at)
        track.append(message.copy(time=tick - before))
        before = tick
    track.append(mido.MetaMessage("end_of_track", time=max(0, _tick(seconds) - before)))
    return mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track])


def write_midi(path: str | os.PathLike[str], timed: Timed, *, seconds: float = 0.0) -> None:
    """The file takes its name only once it is whole."""
    data = io.BytesIO()
    midi_file(timed, seconds=seconds).save(file=data)
    replace_file(Path(path), data.getvalue())


def _tick(seconds: float) -> int:
    return max(0, round(mido.second2tick(seconds, _TICKS_PER_BEAT, _TEMPO)))
