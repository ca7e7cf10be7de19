"""Notes and songs, as arrays and as files."""

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from instruments.errors import TimbrelError, TimbrelWarning
from instruments.pitch import NAMES, pitch_from_hz
from player.controls import Control
from player.midi.chart import DEFAULT_SEND
from player.midi.schedule import Schedule, schedule_song
from player.output.offline import files
from player.output.offline.render import Progress, render_blocks
from player.output.writer import audio_format
from timbrel._audio import Audio
from timbrel._instrument import Named, load
from timbrel._outputs import check_apart
from timbrel._settings import NOTE, File, NoteSettings, Settings, checked, number
from timbrel._synth import Assignment, Synth

if TYPE_CHECKING:
    from player.midi.files.reader import SongSource

LONGEST_NOTE_SECONDS = 3600
_SWEEP_STEP_SECONDS = 0.005
_NAME = re.compile(r"([a-g])([#♯b♭]{0,2})(-?\d)", re.IGNORECASE)


def note(
    pitch: float | str,
    instrument: Named,
    *,
    seconds: float = 2.0,
    velocity: float = 100,
    normalize: bool = False,
    loudness: float | None = None,
    **settings: NoteSettings,
) -> np.ndarray:
    """One note, held for `seconds` and then released, as float32 (sample, 2).

    `pitch` is a MIDI number, which may be fractional, or text: "A4", "Bb3", "69.5", "440Hz".
    """
    synth, schedule = schedule_note(pitch, instrument, seconds, velocity, checked(settings, NOTE))
    synth.aim_at(loudness)
    return _array(synth, schedule, normalize)


def render(
    song: "SongSource",
    instrument: Assignment = None,
    *,
    normalize: bool = False,
    loudness: float | None = None,
    tempo: float | None = None,
    max_seconds: float | None = None,
    **settings: Settings,
) -> np.ndarray:
    """A MIDI file as float32 (sample, 2). Without an instrument it plays as General MIDI."""
    synth, schedule = _staged(song, instrument, loudness, tempo, max_seconds, settings)
    return _array(synth, schedule, normalize)


def render_file(
    song: "SongSource",
    output: File,
    instrument: Assignment = None,
    *,
    bits: int | None = None,
    stems: File | None = None,
    normalize: bool = False,
    loudness: float | None = None,
    tempo: float | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
    **settings: Settings,
) -> float:
    """Stream a MIDI file to WAV, FLAC, AIFF, Ogg, Opus or MP3, and return the seconds written.

    `stems` is a folder for one file a channel, with no reverb.
    """
    audio_format(Path(output), bits)
    synth, schedule = _staged(song, instrument, loudness, tempo, max_seconds, settings, stems)
    channels = () if stems is None else schedule.channels
    for path in (output, *(files.stem_path(stems or "", channel) for channel in channels)):
        check_apart(path, [song, *synth.files])
    return files.render_file(
        output,
        synth.engine,
        schedule,
        synth.mix,
        bits=bits,
        normalize=normalize,
        stems=stems,
        progress=progress,
    )


def _staged(
    song: "SongSource",
    instrument: Assignment,
    loudness: float | None,
    tempo: float | None,
    max_seconds: float | None,
    settings: Mapping[str, Any],
    stems: File | None = None,
) -> tuple[Synth, Schedule]:
    from timbrel._songs import open_song  # a single note has no use for mido

    score = open_song(song, tempo)
    synth = Synth(instrument, checked(settings), stems=stems is not None, ports=score.port_count)
    synth.aim_at(loudness)
    synth.engine.work_offline(reverb=synth.mix.reverb > 0)
    return synth, schedule_song(
        score, synth.performer, max_seconds=max_seconds, sweeps=synth.sweeps
    )


def schedule_note(
    pitch: float | str,
    instrument: Named,
    seconds: float,
    velocity: float,
    settings: Mapping[str, Any],
) -> tuple[Synth, Schedule]:
    played = read_pitch(pitch)
    seconds = number("seconds", seconds, 0.001, LONGEST_NOTE_SECONDS)
    velocity = number("velocity", velocity, 1, 127)
    chosen = load(instrument)
    synth = Synth(chosen, settings, drums=False)
    engine, key = synth.engine, min(max(round(played), 0), 127)
    if not str(pitch).strip().lower().endswith("hz"):  # a frequency is meant as it stands
        tuned = synth.options.tuning[key]
        if tuned is None:
            raise TimbrelError(
                f"{settings.get('kbm') or settings.get('tuning')}: gives key {key} no pitch"
            )
        played += tuned - key
        if 0 not in synth.options.kit_channels:
            played += synth.options.transpose  # the instrument's own
    notes = [each for timbre in chosen._timbres for each in timbre.notes]
    if all(
        n.zone and not (n.transposes or n.zone.low_key <= key <= n.zone.high_key) for n in notes
    ):
        warnings.warn(f"{chosen.name} has no sound on key {key}", TimbrelWarning, stacklevel=3)
    for control, value in {Control.SEND: DEFAULT_SEND, **synth.options.channel_base[0]}.items():
        engine.set(0, 0, control, value)
    tag = engine.start(0, 0, engine.patch(chosen._timbres), played, velocity, key=key)
    length = round(seconds * engine.rate)
    step = max(round(_SWEEP_STEP_SECONDS * engine.rate), length // 10_000)
    for sample in (*range(step, length, step), length) if synth.sweeps else ():
        for control, (first, last) in synth.sweeps.items():
            engine.set(sample, 0, control, first + (last - first) * sample / length)
    engine.release(length, tag)
    return synth, Schedule(length)


def read_pitch(pitch: float | str) -> float:
    text = str(pitch).strip()
    try:
        if name := _NAME.fullmatch(text):
            accidentals = sum(1 if sign in "#♯" else -1 for sign in name[2])
            value = float(NAMES.index(name[1].upper()) + accidentals + 12 * (int(name[3]) + 1))
        else:
            value = pitch_from_hz(float(text[:-2])) if text.lower().endswith("hz") else float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 135:
        raise TimbrelError(f"{text!r} is not a pitch from 0 to 135; write A4, Bb3, 69.5 or 440Hz")
    return value


def _array(synth: Synth, schedule: Schedule, normalize: bool) -> np.ndarray:
    blocks = render_blocks(synth.engine, schedule, synth.mix, normalize=normalize)
    return Audio(np.concatenate(list(blocks)), synth.engine.rate)
