"""The commands that make and describe instruments."""

import json
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

import timbrel
from instruments.errors import TimbrelError, TimbrelWarning
from instruments.pitch import pitch_name
from timbrel import _library
from timbrel._cli import songs
from timbrel._cli.options import Output, progress_bar, with_settings
from timbrel._cli.streams import STREAM, song_from

Name = Annotated[str | None, typer.Option(help="The instrument's name.")]
Quality = Annotated[str, typer.Option(metavar="compact|standard|best", help="Sound against size.")]
Author = Annotated[str | None, typer.Option(help="Who made the recordings.")]
Licence = Annotated[str | None, typer.Option("--licence", "--license", help="Their licence.")]


def build(
    sources: Annotated[
        list[Path],
        typer.Argument(
            help="Folders, audio files, SFZ or Decent Sampler files, SoundFonts or zips."
        ),
    ],
    output: Output,
    quality: Quality = "standard",
    add: Annotated[
        bool,
        typer.Option("--add", help="Add to the instrument of this name in the file, or beside it."),
    ] = False,
    name: Name = None,
    author: Author = None,
    licence: Licence = None,
    preset: Annotated[
        str | None,
        typer.Option(help="One preset of a SoundFont or a zip: a name, PROGRAM or BANK:PROGRAM."),
    ] = None,
    map: Annotated[
        Path | None, typer.Option(help="A CSV file that gives pitch and velocity by file.")
    ] = None,
    reduce: Annotated[
        str, typer.Option(help="Templates by segments, maxima, lowpass, polynomial or pca.")
    ] = "segments",
    residual: Annotated[
        str, typer.Option(help="The noise's envelope by erb, lines or lpc.")
    ] = "erb",
    fundamental: Annotated[
        str, typer.Option(help="Pitch by a harmonic comb, or by twm, the two-way mismatch.")
    ] = "comb",
    tracking: Annotated[
        str, typer.Option(help="Partials by heterodyne, or from spectral peaks by guides.")
    ] = "heterodyne",
) -> None:
    """Build an instrument from recordings."""
    with progress_bar("Building") as progress:
        report = timbrel.build(
            sources,
            output,
            quality=quality,
            reduce=reduce,
            residual=residual,
            fundamental=fundamental,
            tracking=tracking,
            add=add,
            name=name,
            author=author,
            licence=licence,
            preset=preset,
            map=map,
            progress=progress,
        )
    show_report(report, output)


def show_report(report: "timbrel.BuildReport", output: Path) -> None:
    from instrument_builder.sources.take import WARNING

    for each in timbrel.info(report.instrument)["instruments"]:
        if each["name"] in report.built:
            print(summary(each))
    print(f"{output}: {report.size / 1000:,.0f} kB{_others(output, len(set(report.built)))}")
    for file, reason in report.skipped.items():
        print(f"skipped {file}: {reason}")
    if report.poor:
        print(f"modelled poorly: {', '.join(report.poor)}")
    for remark in report.remarks:
        print(remark, file=sys.stderr if remark.startswith(WARNING) else sys.stdout)


def info(
    instrument: Annotated[
        str | None,
        typer.Argument(
            help="An instrument or a song. Without one: the bundled instruments and your library."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Describe an instrument and its notes, or a MIDI file and how it will be played."""
    given: Any = song_from(STREAM) if instrument == str(STREAM) else instrument
    described = timbrel.info(given)
    if as_json:
        print(json.dumps(described, indent=1))
        return
    if "song" in described:
        print(songs.heading(described["song"]), end="\n\n")
        _table(songs.HEADINGS, songs.rows(described["song"]))
        print("", *songs.remarks(described["song"]), sep="\n")
        return
    entries = described["instruments"]
    for name in described.get("library", ()):
        try:
            entries.append(timbrel.info(_library.files()[name])["instruments"][0] | {"name": name})
        except TimbrelError as error:
            warnings.warn(str(error), TimbrelWarning, stacklevel=1)
    rows = [
        (
            e["name"],
            _program(e),
            str(len(e["notes"])),
            _range(e),
            _character(e),
            e["author"],
            e["licence"],
        )
        for e in entries
    ]
    _table(("instrument", "program", "notes", "range", "kind", "author", "licence"), rows)
    if instrument is None:
        print("\n`timbrel info general-midi` lists the General MIDI programs and kits.")
        if described["library"]:
            print(f"Yours ({', '.join(described['library'])}) are in {_library.folder()}")
    elif len(entries) == 1:
        print()
        _table(
            ("file", "note", "pitch", "velocity", "attack", "release", "residual", "remark"),
            [_note_row(note) for note in entries[0]["notes"]],
        )


@with_settings("Morphing", "Shaping")
def morph(
    instruments: Annotated[list[str], typer.Argument(help="Two to four instruments.")],
    output: Output,
    name: Name = None,
    **settings: Any,
) -> None:
    """Save a hybrid, with its settings, in a new file or beside a file's instruments."""
    hybrid = timbrel.morph(*instruments, name=name, **settings)
    hybrid.save(output)
    print(f"{output}: {hybrid.name}, {output.stat().st_size / 1000:,.0f} kB{_others(output, 1)}")


def summary(entry: dict[str, Any]) -> str:
    """One line on an instrument that `timbrel.info` has described."""
    count = len(entry["notes"])
    return (
        f"{entry['name']}: {count} note{'s' * (count != 1)}, {_range(entry)}, {_character(entry)}"
    )


def _others(output: Path, written: int) -> str:
    from instruments.store.database import Database

    count = len({heading.name for heading in Database(output).headings}) - written
    return f", with {count} more that it already held" if count > 0 else ""


def _range(entry: dict[str, Any]) -> str:
    pitches = [note["pitch"] for note in entry["notes"]]
    return " to ".join(dict.fromkeys(map(pitch_name, (min(pitches), max(pitches)))))


def _program(entry: dict[str, Any]) -> str:
    return "" if entry["program"] is None else f"{entry['bank']}:{entry['program']}"


def _character(entry: dict[str, Any]) -> str:
    settings = (
        name.replace("_", "-") + f" {value}" * (value is not True)
        for name, value in entry["settings"].items()
    )
    return ", ".join(["hybrid" if "parts" in entry else _kind(entry["notes"]), *settings])


def _kind(notes: list[dict[str, Any]]) -> str:
    kind = "sustains" if 2 * sum(note["sustains"] for note in notes) > len(notes) else "decays"
    on_keys = Counter(key for key, _ in {(round(n["pitch"]), n["velocity"]) for n in notes})
    layers = max(on_keys.values())
    kind = kind if any(note["transposes"] for note in notes) else "unpitched"
    return kind + (f", {layers} layers" if layers > 1 else "")


def _note_row(note: dict[str, Any]) -> tuple[str, ...]:
    return (
        note["file"],
        pitch_name(note["pitch"]),
        f"{note['pitch']:.2f}",
        str(note["velocity"]),
        f"{note['attack_seconds']:.3f} s",
        f"{note['release_seconds']:.2f} s",
        f"{note['residual_db']:.0f} dB",
        "; ".join(note["doubts"]),
    )


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]] | Any) -> None:
    """Plain columns, so that no name is wrapped, cut or read as markup. Empty ones are left out."""
    columns = [
        [heading, *(" ".join(cell.split()) for cell in cells)]
        for heading, *cells in zip(headings, *rows, strict=True)
        if any(cells)
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    for row in zip(*padded, strict=True):
        print("  ".join(row).rstrip())
