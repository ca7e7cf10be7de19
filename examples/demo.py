"""Writes a tune, a short piece and a morphing note: python examples/demo.py FOLDER [RECORDINGS]

The tune is a jig, on an instrument that is built from the folder of RECORDINGS, or else on the
bundled violin. It is written twice: as Timbrel plays it, and as the takes were recorded. In the
piece a violin turns into a trumpet as its line climbs, and on the last note it turns back.
"""

import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import mido
import soundfile

import timbrel

TUNE, PIANO, CELLO = range(3)  # MIDI channels, from 0
VIBRATO, VOLUME, PAN, EXPRESSION, MORPH, SUSTAIN, LEGATO = 1, 7, 10, 11, 16, 64, 68
BEATS_A_MINUTE, TICKS = 96, 480
BAR = 3  # beats

# A slow waltz in D minor. Each bar is the cello's key and the keys that the piano breaks.
BARS = [
    (38, (50, 57, 62, 65)),  # Dm
    (38, (50, 57, 62, 65)),  # Dm
    (46, (53, 58, 62, 65)),  # Bb
    (43, (55, 58, 62, 67)),  # Gm
    (45, (52, 57, 61, 64)),  # A
    (41, (50, 57, 62, 65)),  # Dm/F
    (43, (55, 58, 62, 67)),  # Gm
    (48, (52, 58, 60, 67)),  # C7
    (41, (53, 57, 60, 65)),  # F
    (46, (53, 58, 62, 65)),  # Bb
    (43, (52, 58, 62, 67)),  # Em7b5/G
    (45, (52, 55, 61, 64)),  # A7
]
LAST_BAR = (38, (50, 57, 62, 66, 69, 74))  # D major
END = BAR * (len(BARS) + 2)

# Phrases of (key, beats). The notes of a phrase overlap, so they join with no new attack.
PHRASES = [
    [(69, 2), (74, 1), (77, 1.5), (76, 0.5), (74, 1), (70, 2), (67, 1), (69, 3)],
    [(69, 1), (74, 1), (77, 1), (79, 1.5), (77, 0.5), (74, 1), (76, 2), (79, 1), (81, 3)],
    [(82, 1.5), (81, 0.5), (77, 1), (79, 1.5), (76, 0.5), (74, 1), (76, 2), (73, 1), (74, 6)],
]

# Eighths in semitones over the tonic. `-` holds a note, and `_` slurs it to the next.
JIG = """0_ 4_ 7 12 12 12  11_ 12_ 14 12_ 7 4  5_ 9_ 12 4_ 7_ 12  2 2 4 5_ 4_ 2
         0_ 4_ 7 12 12 12  11_ 12_ 14 16_ 14_ 12  14_ 11_ 7 9_ 11_ 14  12 - - - - - - - -"""
EIGHTH = 0.3  # beats

Event = tuple[float, mido.Message]  # at a beat


def note(channel: int, key: int, velocity: int, beat: float, beats: float) -> Iterator[Event]:
    yield beat, mido.Message("note_on", channel=channel, note=key, velocity=velocity)
    yield beat + beats, mido.Message("note_off", channel=channel, note=key)


def control(channel: int, number: int, value: float, beat: float = 0) -> Event:
    return beat, mido.Message("control_change", channel=channel, control=number, value=round(value))


def ramp(number: int, first: int, last: int, beat: float, beats: float) -> Iterator[Event]:
    """Move one of the tune's controllers along half a cosine."""
    for step in range(65):
        share = (1 - math.cos(math.pi * step / 64)) / 2
        yield control(TUNE, number, first + (last - first) * share, beat + beats * step / 64)


def tune() -> Iterator[Event]:
    yield from (control(TUNE, LEGATO, 127), control(TUNE, MORPH, 0), control(TUNE, PAN, 54))
    beat: float = BAR
    for phrase, peak in zip(PHRASES, (108, 127, 120), strict=True):
        length = sum(beats for _, beats in phrase)
        yield from ramp(EXPRESSION, 88, peak, beat, 0.6 * length)
        yield from ramp(EXPRESSION, peak, 84, beat + 0.6 * length, 0.4 * length - 0.3)
        yield from ramp(VIBRATO, 12, 36, beat, 0.8 * length)
        for place, (key, beats) in enumerate(phrase, 1):
            yield from note(TUNE, key, 104, beat, beats + (0.1 if place < len(phrase) else -0.3))
            beat += beats
    yield from ramp(MORPH, 0, 127, 5 * BAR, 3 * BAR)
    yield from ramp(MORPH, 127, 0, END - 2 * BAR, 1.5 * BAR)


def accompaniment() -> Iterator[Event]:
    yield from (control(CELLO, LEGATO, 127), control(CELLO, PAN, 80), control(CELLO, VOLUME, 84))
    for bar, (bass, chord) in enumerate(BARS):
        beat = bar * BAR
        yield from (control(PIANO, SUSTAIN, 0, beat), control(PIANO, SUSTAIN, 127, beat + 0.2))
        for step, place in enumerate((0, 1, 2, 3, 2, 1)):
            yield from note(
                PIANO, chord[place], 80 if step == 0 else 62 + 3 * place, beat + step / 2, 0.45
            )
        if bar:
            yield from note(CELLO, bass, 84, beat, BAR + 0.1)
    bass, chord = LAST_BAR
    beat = len(BARS) * BAR
    yield control(PIANO, SUSTAIN, 0, beat)
    yield from note(CELLO, bass, 76, beat, END - beat - 0.3)
    for step, key in enumerate(chord):
        yield from note(PIANO, key, 72, beat + step / 4, END - beat - step / 4)


def jig(tonic: int) -> Iterator[Event]:
    words = JIG.split()
    starts = [place for place, word in enumerate(words) if word != "-"]
    for start, end in zip(starts, [*starts[1:], len(words)], strict=True):
        key, overlap = tonic + int(words[start].rstrip("_")), 0.03 * words[start].endswith("_")
        velocity = 100 if start % 3 == 0 else 88
        yield from note(TUNE, key, velocity, start * EIGHTH, (end - start) * EIGHTH + overlap)


def song_of(events: Iterable[Event]) -> mido.MidiFile:
    track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(BEATS_A_MINUTE))])
    before = 0
    for beat, message in sorted(events, key=lambda event: round(event[0] * TICKS)):
        tick = round(beat * TICKS)
        track.append(message.copy(time=tick - before))
        before = tick
    return mido.MidiFile(ticks_per_beat=TICKS, tracks=[track])


def play_jig(folder: Path, recordings: Path | None) -> None:
    instrument: str | Path = "violin"
    if recordings:
        instrument = folder / "own.timbre"
        timbrel.build(recordings, instrument, name="own")
        print(f"{instrument}: built from {recordings}")
    pitches = [each["pitch"] for each in timbrel.info(instrument)["instruments"][0]["notes"]]
    song = song_of(jig(round((min(pitches) + max(pitches)) / 2) - 10))
    played, recorded = folder / "jig.wav", folder / "jig-as-recorded.wav"
    timbrel.render_file(song, played, instrument, add_vibrato=True, normalize=True, seed=1)
    print(f"{played}: a quick tune, with slurs, detached notes and a late vibrato")
    timbrel.render_file(song, recorded, instrument, as_recorded=True, normalize=True, seed=1)
    print(f"{recorded}: the same notes, each as its take was recorded")


def main(folder: Path, recordings: Path | None = None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    play_jig(folder, recordings)

    song, piece, sweep = (folder / name for name in ("waltz.mid", "waltz.wav", "morph.wav"))
    song_of([*tune(), *accompaniment()]).save(song)
    players = {TUNE + 1: timbrel.morph("violin", "trumpet"), PIANO + 1: "piano", CELLO + 1: "cello"}
    seconds = timbrel.render_file(song, piece, players, reverb=0.5, normalize=True, seed=1)
    print(f"{piece}: {seconds:.0f} s, a legato violin that becomes a trumpet, over piano and cello")
    print(f"{song}: its score")

    sound = timbrel.note("A3", "cello+voice-ah", seconds=6, morph=(0, 1), gain=6, seed=1)
    soundfile.write(sweep, sound, 48_000)
    print(f"{sweep}: one held note that turns from a cello into a voice")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    warnings.formatwarning = lambda message, *_, **__: f"{message}\n"
    try:
        main(*map(Path, sys.argv[1:]))
    except timbrel.TimbrelError as error:
        sys.exit(str(error))
