"""Rebuilds the General MIDI bank: python scripts/build_general_midi.py FluidR3_GM.sf2 [OUTPUT]"""

import sys
from dataclasses import replace
from pathlib import Path

from instrument_builder.arrangement.arrange import arrange
from instrument_builder.build import build_sets
from instrument_builder.note import Recipe
from instrument_builder.quality import QUALITIES
from instrument_builder.sources.read import read_sources
from instruments.model import DRUM_BANK
from instruments.store.database import save

OUTPUT = Path(__file__).parent.parent / "instruments" / "bundled" / "general-midi.timbre"
PROGRAMS = replace(QUALITIES["compact"], level_db=0.8, phase_turns=0.14)  # as much as 10 MB allow
CREDIT = {"author": "FluidR3_GM by Frank Wen", "licence": "MIT"}


def build(font: Path, output: Path) -> None:
    sets = read_sources([font])
    programs = [each for each in sets if each.bank == 0]
    kit = [each for each in sets if (each.bank, each.program) == (DRUM_BANK, 0)]
    timbres = []
    for chosen, quality in ((programs, PROGRAMS), (kit, QUALITIES["standard"])):
        built = build_sets(chosen, Recipe(quality), lambda done: None)
        for skipped in built.skipped:
            print(f"skipped {skipped.name}: {skipped.reason}")
        timbres += [arrange(replace(timbre, **CREDIT)) for timbre in built.timbres]
    print(f"{output}: {len(timbres)} instruments, {save(output, timbres) / 1e6:.2f} MB")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    build(Path(sys.argv[1]), Path(sys.argv[2]) if len(sys.argv) > 2 else OUTPUT)
