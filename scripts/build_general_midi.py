"""Rebuilds the General MIDI bank: python scripts/build_general_midi.py FONTS [--keep FOLDER]

FONTS is a folder that holds FluidR3_GM.sf2 and FluidR3_GS.sf2.
"""

import argparse
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import mido

import timbrel
from instrument_builder.arrangement.arrange import arrange
from instrument_builder.build import build_sets
from instrument_builder.note import Recipe
from instrument_builder.quality import QUALITIES
from instrument_builder.sources.soundfont.presets import read_soundfont
from instrument_builder.sources.take import Take, TakeSet
from instruments.model import DRUM_BANK, Timbre
from instruments.store.database import Database, save
from player.midi.banks import EFFECTS_KIT, ORCHESTRA_KIT, STANDARD_KIT
from player.output.loudness import LoudnessMeter
from timbrel._programs import RECORDED, lifted

OUTPUT = Path(__file__).parent.parent / "instruments" / "bundled" / "general-midi.timbre"
CREDIT = {"author": "FluidR3 by Frank Wen", "licence": "MIT"}
KITS = (0, 8, 16, 24, 25, 32, 40, 48, 56)  # those of GS
# Every partial of a held note costs time in a song, so the bytes go to short and noisy sounds.
LEAN = replace(QUALITIES["compact"], level_db=0.7, phase_turns=0.11, noise_db=3.0)
FINE = QUALITIES["standard"]
NOISY = {45, 47, 55, 108, *range(113, 128)}
# Songs play many programs at once, so these lie a little under the recorded instruments.
LOUDNESS_RANGE_LU = (-4.5, -1.0)
MOST_LIFT_DB = 10.0  # a short blow has a low level and a high peak
KIT_LIFT_DB = 2.0  # about what the programs gain, so that songs keep their balance
# The keys that silence each other in GS. FluidR3 lacks some, and joins guiro and triangle.
HATS, ORCHESTRA_HATS = (42, 44, 46), (27, 28, 29)
EXCLUSIVE = ((71, 72), (73, 74), (78, 79), (80, 81), (86, 87))


def read_preset(fonts: Path, bank: int, program: int) -> TakeSet:
    font = "FluidR3_GS.sf2" if (bank, program) == (DRUM_BANK, EFFECTS_KIT) else "FluidR3_GM.sf2"
    return read_soundfont(fonts / font, f"{bank}:{program}", two_dynamics=True)[0]


def sound_of(take: Take) -> tuple[object, ...]:
    return take.keys, take.load().samples.tobytes()


def build_preset(fonts: Path, bank: int, program: int) -> Timbre:
    """Of a kit, only the drums in which it differs from the standard one."""
    preset = read_preset(fonts, bank, program)
    if bank == DRUM_BANK and program not in (STANDARD_KIT, EFFECTS_KIT):
        usual = set(map(sound_of, read_preset(fonts, bank, STANDARD_KIT).takes))
        keys = {take.keys for take in preset.takes if sound_of(take) not in usual}
        preset.takes = [take for take in preset.takes if take.keys in keys]
    quality = FINE if bank == DRUM_BANK or program in NOISY else LEAN
    built = build_sets([preset], Recipe(quality), lambda done: None)
    for skipped in built.skipped:
        print(f"skipped {skipped.name}: {skipped.reason}")
    return arrange(replace(built.timbres[0], **CREDIT))


def loudness_lufs(instrument: str | Path) -> float:
    """Of half-second notes over the busiest keys, each alone."""
    track = mido.MidiTrack()
    for key in range(40, 81, 5):
        track += [
            mido.Message("note_on", note=key, velocity=90, time=24),
            mido.Message("control_change", control=120, time=480),
        ]
    meter = LoudnessMeter(48_000)
    meter.add(timbrel.render(mido.MidiFile(tracks=[track]), instrument, reverb=0, seed=1).T)
    return meter.lufs()


def with_chokes(kit: Timbre) -> Timbre:
    if kit.program == EFFECTS_KIT:
        return kit
    rows = (ORCHESTRA_HATS if kit.program == ORCHESTRA_KIT else HATS, *EXCLUSIVE)
    groups = {key: group for group, keys in enumerate(rows, 1) for key in keys}
    notes = (replace(note, choke_group=groups.get(round(note.pitch), 0)) for note in kit.notes)
    return replace(kit, notes=tuple(notes))


def build(fonts: Path, kept: Path, output: Path) -> None:
    numbers = [(0, program) for program in range(128)] + [(DRUM_BANK, kit) for kit in KITS]
    recorded_lufs = statistics.median(map(loudness_lufs, RECORDED.values()))
    low_lufs, high_lufs = (recorded_lufs + each for each in LOUDNESS_RANGE_LU)
    timbres = []
    for bank, program in numbers:
        path = kept / f"{bank}-{program}.timbre"
        if not path.exists():
            save(path, [build_preset(fonts, bank, program)])
        (timbre,) = Database(path).entries()
        assert isinstance(timbre, Timbre)
        gain_db = KIT_LIFT_DB
        if bank != DRUM_BANK:
            found_lufs = loudness_lufs(path)
            gain_db = min(min(max(found_lufs, low_lufs), high_lufs) - found_lufs, MOST_LIFT_DB)
        print(f"{bank}:{program} {timbre.name}: {len(timbre.notes)} notes, {gain_db:+.1f} dB")
        timbres.append(lifted(with_chokes(timbre) if bank == DRUM_BANK else timbre, gain_db))
    print(f"{output}: {len(timbres)} instruments, {save(output, timbres) / 1e6:.2f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuilds the General MIDI bank.")
    parser.add_argument("fonts", type=Path, help="holds FluidR3_GM.sf2 and FluidR3_GS.sf2")
    parser.add_argument(
        "--keep", type=Path, help="for each preset; those in it are not built again"
    )
    parser.add_argument("--output", type=Path, default=OUTPUT)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        build(options.fonts, options.keep or Path(scratch), options.output)
