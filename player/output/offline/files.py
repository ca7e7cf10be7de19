"""Renders a schedule to an audio file, and to one stem a channel."""

import contextlib
import os
from pathlib import Path

from instruments.errors import TimbrelError
from player.midi.schedule import Schedule
from player.output.mix import Mix, Renderer
from player.output.offline.render import Progress, interleave, render_rows
from player.output.writer import AudioWriter, ceiling_for


def stem_path(folder: str | os.PathLike[str], channel: int) -> Path:
    return Path(folder, f"channel-{channel + 1:02}.wav")


def render_file(
    path: str | os.PathLike[str],
    engine: Renderer,
    schedule: Schedule,
    mix: Mix | None = None,
    *,
    bits: int | None = None,
    normalize: bool = False,
    stems: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> float:
    """Stream to `path` and return the seconds written. A failure leaves older files intact.

    `stems` is a folder for channel-01.wav and so on, and needs an engine built with stems. They
    are floating point unless `bits` is given, since one channel can peak above the mix.
    """
    path = Path(path)
    targets = [(path, bits)]
    if stems is not None:
        targets += [(stem_path(stems, c), bits or 32) for c in schedule.channels]
    if len({os.path.realpath(target) for target, _ in targets}) < len(targets):
        raise TimbrelError(f"{path}: is also the name of a stem")
    written = 0
    with contextlib.ExitStack() as stack:
        writers = [
            stack.enter_context(
                AudioWriter(target, engine.rate, bits=depth, samples=schedule.length)
            )
            for target, depth in targets
        ]
        blocks = render_rows(
            engine,
            schedule,
            mix or Mix(),
            normalize=normalize,
            stems=stems is not None,
            ceiling=ceiling_for(path),
            scratch=path.parent,
            progress=progress,
        )
        try:
            for rows in stack.enter_context(contextlib.closing(blocks)):
                written += rows.shape[1]
                for index, writer in enumerate(writers):
                    writer.write(interleave(rows[2 * index : 2 * index + 2]))
        except OSError as error:  # from the file that levelling goes through
            raise TimbrelError(f"{path}: cannot be written: {error.strerror or error}") from None
    return written / engine.rate
