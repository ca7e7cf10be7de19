"""Rebuilds the recorded instruments: python scripts/build_bundled.py RECORDINGS [SET ...]"""

import shutil
import sys
import tempfile
from pathlib import Path

import timbrel

BUNDLED = Path(__file__).parent.parent / "instruments" / "bundled"
IOWA = ("University of Iowa Musical Instrument Samples", "public domain")
SPECTMORPH = ("the SpectMorph project", "CC0")
CREDITS = {
    "alto-flute": IOWA,
    "alto-sax": ("Music Technology Group, Universitat Pompeu Fabra; edited by kinwie", "CC BY 4.0"),
    "bassoon": IOWA,
    "cello": IOWA,
    "clarinet": IOWA,
    "double-bass": IOWA,
    "electric-bass": ("Karoryfer Samples", "CC0"),
    "french-horn": IOWA,
    "guitar": ("Jeff Learman", "CC0"),
    "oboe": IOWA,
    "piano": ("Splendid Grand Piano, AKAI", "public domain"),
    "tenor-trombone": IOWA,
    "trumpet": IOWA,
    "violin": IOWA,
    "voice-ah": SPECTMORPH,
    "voice-oh": SPECTMORPH,
    "xylophone": ("Versilian Community Sample Library", "CC0"),
}

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for name in sys.argv[2:] or CREDITS:
        author, licence = CREDITS[name]
        source, output = Path(sys.argv[1], name), BUNDLED / f"{name}.timbre"
        with tempfile.TemporaryDirectory() as folder:  # no command writes among the bundled ones
            report = timbrel.build(
                source, Path(folder, output.name), author=author, licence=licence
            )
            shutil.copyfile(Path(folder, output.name), output)
        print(
            f"{output.name}: {report.size / 1000:,.0f} kB",
            *report.built[1:],
            *report.skipped,
            *report.poor,
        )
