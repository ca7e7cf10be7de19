"""The addresses by which the page changes the user's library. Nothing else is ever changed."""

import asyncio
import contextlib
import json
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from instruments.errors import TimbrelError
from instruments.files import replace_file, sole_writer
from instruments.model import Hybrid
from timbrel._editing.takes import all_notes, labels
from timbrel._settings import TIMBRAL, checked
from timbrel._studio.drops import Drops
from timbrel._studio.library import Library, Version, stamp_of
from timbrel._studio.wording import plain
from timbrel._studio.worker import Worker

_CORRECTIONS = ("pitch", "velocity", "level")


class Shelf:
    """Most answers are lines of JSON, as a worker's. Leaving before the last ends the work."""

    def __init__(self, library: Library, drops: Drops, worker: Worker) -> None:
        self._library, self._drops, self._worker = library, drops, worker
        self.routes = [
            Route("/drops/{drop:int}/build", self.build, methods=["POST"]),
            Route("/kept", self.keep, methods=["POST"]),
            Route("/kept/{source:int}", self.download),
            Route("/kept/{source:int}", self.rename, methods=["PATCH"]),
            Route("/kept/{source:int}", self.delete, methods=["DELETE"]),
            Route("/kept/{source:int}/undo/{earlier:int}", self.undo, methods=["POST"]),
            Route("/instruments/{source:int}/edit", self.edit, methods=["POST"]),
        ]

    async def build(self, request: Request) -> Response:
        number = request.path_params["drop"]
        drop = self._drops.find(number)
        name = request.query_params.get("name") or drop.first("recording").stem
        return self._lines(
            "build", lambda: self._drops.discard(number), folder=str(drop.folder), name=name
        )

    async def keep(self, request: Request) -> Response:
        """What is on the pad, as a new instrument."""
        asked = await _asked(request)
        sources = self._library.parts(asked.get("parts"))
        try:
            settings = checked(asked.get("settings", {}), TIMBRAL)
        except (AttributeError, TypeError):
            raise TimbrelError("The request has wrong settings.") from None
        return self._lines(
            "keep",
            places=[source.place for source in sources],
            settings=settings,
            name="+".join(source.name for source in sources),
            recordings=str(sources[0].recordings or ""),
        )

    async def download(self, request: Request) -> Response:
        version, _ = self._current(request.path_params["source"])
        return Response(version.copy.read_bytes(), media_type="application/octet-stream")

    async def rename(self, request: Request) -> Response:
        name = str((await _asked(request)).get("name", ""))
        return self._change(request.path_params["source"], {"name": name})

    async def delete(self, request: Request) -> Response:
        return self._change(request.path_params["source"], {"delete": True})

    async def undo(self, request: Request) -> Response:
        version, index = self._current(request.path_params["source"])
        earlier = self._library.version(request.path_params["earlier"])
        if earlier is None or earlier[0].path != version.path:
            raise TimbrelError("That is no earlier version of this instrument.")

        def restore() -> dict[str, Any]:
            with sole_writer(version.path):
                replace_file(version.path, earlier[0].copy.read_bytes())
            return {"preset": asdict(self._library.kept_in(version.path, index))}

        return JSONResponse(await asyncio.to_thread(restore))

    async def edit(self, request: Request) -> Response:
        """Changes takes. An instrument that is not the user's own is copied to the library."""
        number, asked = request.path_params["source"], await _asked(request)
        source = self._library.source(number)
        changes = await asyncio.to_thread(self._changes, number, asked)

        def done() -> None:
            if "drop" in asked:
                self._drops.discard(asked["drop"])

        is_part = isinstance(source.find_entry(source.place[1]), Hybrid)
        if self._library.version(number) and not is_part:
            return self._change(number, changes, done)
        return self._lines("edit_copy", done, place=source.place, changes=changes)

    async def results(self, job: str, **arguments: Any) -> AsyncGenerator[dict[str, Any], None]:
        """A job's replies. The file that its result names is given as a preset."""
        replies = self._worker.replies(job, **arguments)
        try:
            async with self._worker.turn, contextlib.aclosing(replies):
                async for reply in replies:
                    if result := reply.get("result"):
                        place = Path(result.pop("path")), result.pop("index", 0)
                        preset = await asyncio.to_thread(self._library.kept_in, *place)
                        result["preset"] = asdict(preset)
                    yield reply
        except TimbrelError as error:
            yield {"error": plain(error)}

    def _changes(self, number: int, asked: dict[str, Any]) -> dict[str, Any]:
        """The keywords of `timbrel.edit`. The page names a take by its place among the notes."""
        timbre = self._library.source(number).load()
        drop = self._drops.find(asked["drop"]) if "drop" in asked else None
        if "note" not in asked:
            if drop is None:
                raise TimbrelError("The request names no take.")
            return {"add": [str(path) for path in drop.files]}
        if not isinstance(asked["note"], int) or not 0 <= asked["note"] < len(timbre.notes):
            raise TimbrelError(f"{timbre.name}: has only {len(timbre.notes)} notes")
        take = labels(all_notes([timbre]))[timbre.notes[asked["note"]]]
        changes: dict[str, Any] = {key: {take: asked[key]} for key in _CORRECTIONS if key in asked}
        if drop is not None:
            changes["replace"] = {take: str(drop.first("recording"))}
        return changes | ({"remove": [take]} if asked.get("remove") else {})

    def _current(self, number: int) -> tuple[Version, int]:
        found = self._library.version(number)
        if found is None:
            raise TimbrelError("That instrument is not in your library.")
        if not found[0].path.exists() or stamp_of(found[0].path) != found[0].stamp:
            raise TimbrelError("That instrument has changed meanwhile. Reload the page.")
        return found

    def _change(
        self, number: int, changes: dict[str, Any], done: Callable[[], None] | None = None
    ) -> Response:
        version, index = self._current(number)
        return self._lines("edit", done, path=str(version.path), index=index, changes=changes)

    def _lines(
        self, job: str, done: Callable[[], None] | None = None, **arguments: Any
    ) -> Response:
        async def lines() -> AsyncIterator[str]:
            async with contextlib.aclosing(self.results(job, **arguments)) as replies:
                async for reply in replies:
                    if done and "result" in reply:
                        done()
                    yield json.dumps(reply) + "\n"

        return StreamingResponse(lines(), media_type="application/x-ndjson")


async def _asked(request: Request) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(asked := await request.json(), dict):
            return asked
    raise TimbrelError("The request is no JSON object.")
