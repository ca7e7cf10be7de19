"""Follows a recording: to an array, to a sound file or to a MIDI file."""

import heapq
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from instrument_builder.lines.solo import read_one_line
from instruments.errors import TimbrelError, TimbrelWarning
from player.midi.files.writer import write_midi
from player.midi.schedule import Schedule
from player.midi.tuning import load_tuning
from player.output.offline import files
from player.output.offline.render import Progress, render_blocks
from player.output.writer import audio_format
from timbrel._audio import Audio
from timbrel._following import midi
from timbrel._following.fitting import fit_for, moved_text, octaves_into
from timbrel._following.gestures import Gesture, gestures_of
from timbrel._following.soloist import Soloist
from timbrel._instrument import Named, load
from timbrel._outputs import check_apart
from timbrel._settings import NOTE, TUNING, File, NoteSettings, checked, number
from timbrel._synth import Synth

MIDI_SUFFIXES = (".mid", ".midi")
MOST_SEMITONES = 48
_LEAD_SECONDS = 0.01  # the engine's controls follow their aims by about this much
_SWEEP_STEP_SECONDS = 0.02


def follow(
    sound: File,
    instrument: Named,
    *,
    transpose: float | None = None,
    snap: bool = False,
    normalize: bool = False,
    loudness: float | None = None,
    **settings: NoteSettings,
) -> np.ndarray:
    """A recording of one voice or instrument, played on another, as float32 (sample, 2).

    Without `transpose`, the line moves by octaves into the instrument's range, with a warning.
    `snap` pulls its notes to the tuning.
    """
    job = Following(sound, instrument, transpose, snap, checked(settings, NOTE))
    synth, schedule = job.schedule(loudness)
    blocks = render_blocks(synth.engine, schedule, synth.mix, normalize=normalize)
    return Audio(np.concatenate(list(blocks)), synth.engine.rate)


def follow_file(
    sound: File,
    output: File,
    instrument: Named | None = None,
    *,
    transpose: float | None = None,
    snap: bool = False,
    bits: int | None = None,
    normalize: bool = False,
    loudness: float | None = None,
    progress: Progress | None = None,
    **settings: NoteSettings,
) -> float:
    """Stream what `follow` plays to a sound file, and return the seconds written.

    A .mid file gets the notes with their bends and expression, and needs no instrument.
    """
    given, path = checked(settings, NOTE), Path(output)
    as_midi = path.suffix.lower() in MIDI_SUFFIXES
    if as_midi:
        unheard = given | {"bits": bits, "normalize": normalize or None, "loudness": loudness}
        for name in (n for n, value in unheard.items() if value is not None and n not in TUNING):
            raise TimbrelError(f"{path}: a MIDI file has no use for {name.replace('_', '-')}")
    elif instrument is None:
        raise TimbrelError(f"{path}: needs an instrument to play it; name one with -i")
    else:
        audio_format(path, bits)
    check_apart(path, [sound, given.get("tuning"), given.get("kbm")])
    job = Following(sound, instrument, transpose, snap, given)
    if as_midi:
        return job.write_midi(path)
    return job.write_sound(path, bits, normalize, loudness, progress)


class Following:
    """A line, and how it is to be played."""

    def __init__(
        self,
        sound: File,
        instrument: Named | None,
        transpose: float | None,
        snap: bool,
        settings: Mapping[str, Any],
    ) -> None:
        if transpose is not None:
            transpose = number("transpose", transpose, -MOST_SEMITONES, MOST_SEMITONES)
        self._synth = self._soloist = None
        if instrument is None:
            tuning = load_tuning(settings.get("tuning"), settings.get("kbm"), settings.get("a4"))
        else:
            chosen = load(instrument)
            self._synth = Synth(chosen, settings, drums=False)
            self._soloist, tuning = Soloist(self._synth, chosen), self._synth.options.tuning
        self.line = read_one_line(Path(sound))
        semitones = 12 * self._octaves() if transpose is None else transpose
        self._fit = replace(fit_for(settings, tuning, snap), semitones=semitones)

    def _octaves(self) -> int:
        if (soloist := self._soloist) is None:
            return 0
        notes = self.line.notes
        lengths = [note.stop - note.start for note in notes]
        if octaves := octaves_into(soloist.limits, [note.pitch for note in notes], lengths):
            text = moved_text(octaves, soloist.name, soloist.limits)
            warnings.warn(text, TimbrelWarning, stacklevel=4)
        return octaves

    def gestures(self) -> Iterator[Gesture]:
        return gestures_of(
            self.line, self._fit, struck=bool(self._soloist and self._soloist.struck)
        )

    def write_midi(self, path: Path) -> float:
        if self._synth is not None:
            check_apart(path, self._synth.files)
        messages = midi.messages_of(self.gestures(), midi.bend_range(self.gestures()))
        write_midi(path, messages, seconds=self.line.seconds)
        return self.line.seconds

    def write_sound(
        self,
        path: Path,
        bits: int | None = None,
        normalize: bool = False,
        loudness: float | None = None,
        progress: Progress | None = None,
    ) -> float:
        synth, schedule = self.schedule(loudness)
        check_apart(path, synth.files)
        engine, mix = synth.engine, synth.mix
        return files.render_file(
            path, engine, schedule, mix, bits=bits, normalize=normalize, progress=progress
        )

    def schedule(self, loudness: float | None) -> tuple[Synth, Schedule]:
        synth, soloist, seconds = self._synth, self._soloist, self.line.seconds
        assert synth is not None and soloist is not None
        synth.aim_at(loudness)
        engine = synth.engine
        engine.work_offline(reverb=synth.mix.reverb > 0)
        soloist.prepare(0)
        sweeps = (n * _SWEEP_STEP_SECONDS for n in range(round(seconds / _SWEEP_STEP_SECONDS)))
        steps: Iterator[tuple[float, Gesture | None]] = heapq.merge(
            ((at, None) for at in (sweeps if synth.sweeps else ())),
            ((max(each.seconds - _LEAD_SECONDS, 0.0), each) for each in self.gestures()),
            key=itemgetter(0),
        )
        waiting = next(steps, None)

        def feed(until: int, start: int) -> None:
            nonlocal waiting
            while waiting is not None and (sample := round(waiting[0] * engine.rate)) < until:
                at, gesture = waiting
                if gesture is not None:
                    soloist.play(start + sample, gesture)
                else:
                    for control, (first, last) in synth.sweeps.items():
                        soloist.set(start + sample, control, first + (last - first) * at / seconds)
                waiting = next(steps, None)

        return synth, Schedule(round(seconds * engine.rate), feed)
