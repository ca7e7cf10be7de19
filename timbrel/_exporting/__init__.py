"""Writes an instrument as an SFZ file with looped samples."""

import os
import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from instruments.errors import TimbrelError, TimbrelWarning
from instruments.files import check_writable, sole_writer
from instruments.model import Timbre
from instruments.store.database import Database
from player.output.writer import audio_format
from timbrel._exporting import formats
from timbrel._exporting.plan import plan_regions
from timbrel._exporting.samples import Sampler
from timbrel._instrument import Instrument, Named, load, played_settings
from timbrel._outputs import check_apart
from timbrel._settings import OUTPUT, TIMBRAL, File, Timbral, checked


def export(
    instrument: Named,
    folder: File,
    *,
    rate: int | None = None,
    bits: int | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
    **settings: Timbral,
) -> Path:
    """Write NAME.sfz and a folder NAME-samples into `folder`, and return the SFZ's path.

    An earlier export of that name is replaced, but only once the new one is complete.
    """
    given = checked(settings, TIMBRAL) | checked({"rate": rate, "seed": seed or 0}, OUTPUT)
    chosen = load(instrument)
    if isinstance(source := chosen._source, Database) and len(source.headings) > 1:
        named = source.path if isinstance(instrument, Instrument) else os.fspath(instrument)
        raise TimbrelError(
            f"{named}: holds {len(source.headings)} instruments; export one, as in"
            f' "{named}:{source.headings[0].name}"'
        )
    stem = formats.file_stem(chosen.name)
    sfz, samples = Path(folder, f"{stem}.sfz"), Path(folder, f"{stem}-samples")
    _, subtype = audio_format(samples / f"{stem}.wav", bits)
    credits = samples / f"{stem}-credits.txt"
    _check_target(sfz, credits)
    for path in (sfz, samples / f"{stem}.wav", *samples.glob("*.wav")):
        check_apart(path, chosen._files)
    timbres = chosen._timbres
    sampler, regions = (
        Sampler(timbres, played_settings(chosen._entry, given)),
        plan_regions(timbres),
    )
    try:
        sfz.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".timbrel-", dir=folder) as temporary:
            stage, lines = Path(temporary), []
            for region in regions:
                sample = sampler.sample(region)
                turn = f"-rr{region.turn}" if region.turns > 1 else ""
                name = f"{stem}-{region.key:03}-v{region.velocity:03}{turn}.wav"
                data = formats.wav_bytes(sample, region.key, sampler.rate, subtype)
                (stage / name).write_bytes(data)
                lines.append(formats.region_text(region, sample, f"{samples.name}/{name}"))
                if progress is not None:
                    progress(len(lines) / len(regions))
            (stage / credits.name).write_text(formats.credits_text(chosen.name, timbres), "utf-8")
            (stage / sfz.name).write_text(formats.sfz_text(chosen.name, timbres, lines), "utf-8")
            _publish(stage, sfz, samples)
    except OSError as error:
        raise TimbrelError(f"{folder}: cannot be written: {error.strerror or error}") from None
    if lost := _left_out(timbres):
        warnings.warn(f"{sfz}: lacks the {lost} of {chosen.name}", TimbrelWarning, stacklevel=2)
    return sfz


def _left_out(timbres: Sequence[Timbre]) -> str:
    ranks = [note.response.rank for each in timbres for note in each.companions if note.response]
    kinds = {
        "release samples" if rank.on_release else "layers that a controller brings in"
        for rank in ranks
    }
    return " and the ".join(sorted(kinds, reverse=True))


def _check_target(sfz: Path, credits: Path) -> None:
    """The SFZ that an instrument was built from may well have its name."""
    check_writable(sfz)
    check_writable(credits)
    if sfz.exists():
        with sfz.open("rb") as file:
            if not file.read(len(formats.MARK)).startswith(formats.MARK.encode()):
                raise TimbrelError(f"{sfz}: is not an earlier export; choose another folder")


def _publish(stage: Path, sfz: Path, samples: Path) -> None:
    """Move the files into place, and remove the samples that only an earlier export used."""
    ours = re.compile(rf"{re.escape(sfz.stem)}-\d{{3}}-v\d{{3}}(-rr\d+)?\.wav")
    with sole_writer(sfz):
        samples.mkdir(exist_ok=True)
        names = set(os.listdir(stage)) - {sfz.name}
        stale = set(filter(ours.fullmatch, os.listdir(samples))) - names if sfz.exists() else ()
        for name in names:
            os.replace(stage / name, samples / name)
        os.replace(stage / sfz.name, sfz)
        for name in stale:
            (samples / name).unlink()
