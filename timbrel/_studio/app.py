"""The studio's addresses, and what each answers."""

import asyncio
import contextlib
import gc
import itertools
import json
from collections.abc import AsyncIterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp
from starlette.websockets import WebSocket

from instruments.errors import TimbrelError
from player.output.mix import Mix
from timbrel._names import SUFFIX
from timbrel._plots.audition import MUTED
from timbrel._settings import TIMBRAL, checked, choice
from timbrel._studio import drops, stage
from timbrel._studio.following import Follower
from timbrel._studio.guard import Guard
from timbrel._studio.knobs import describe_knobs
from timbrel._studio.library import Library
from timbrel._studio.recorder import Recorder
from timbrel._studio.shelf import Shelf
from timbrel._studio.stream import SoundSocket
from timbrel._studio.wording import plain
from timbrel._studio.worker import Worker

_STATIC = Path(__file__).parent / "static"
# Stated here because some systems register scripts as plain text, which browsers will not run.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".wav": "audio/wav",
    SUFFIX: "application/octet-stream",
}


def new_app(library: Library, folder: Path, port: int) -> ASGIApp:
    """`folder` is for dropped files and the workers' results."""
    studio = _Studio(library, folder)
    note = "/instruments/{source:int}/notes/{note:int}"
    routes = [
        Route("/", _static),
        Route("/static/{name}", _static),
        WebSocketRoute("/stream", studio.stream),
        Route("/library", studio.catalogue),
        Route("/download", studio.download),
        Route("/instruments/{source:int}", studio.describe),
        Route("/instruments/{source:int}/plot", studio.draw_instrument),
        Route(note + "/plot", studio.draw_note),
        Route(note + "/sound/{part}", studio.play_note),
        Route("/drops", studio.new_drop, methods=["POST"]),
        Route("/drops/{drop:int}", studio.discard_drop, methods=["DELETE"]),
        Route("/drops/{drop:int}/files/{name:path}", studio.upload, methods=["PUT"]),
        Route("/drops/{drop:int}/open", studio.open, methods=["POST"]),
        WebSocketRoute("/record", studio.recorder.serve),
        *studio.shelf.routes,
        *studio.follower.routes,
    ]
    handlers: dict[Any, Any] = dict.fromkeys((TimbrelError, OSError, ClientDisconnect), _refuse)
    return Guard(Starlette(routes=routes, exception_handlers=handlers, lifespan=studio.life), port)


async def _static(request: Request) -> Response:
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}
    path = files.get(request.path_params.get("name", "index.html"))
    return _contents(path) if path else PlainTextResponse("Not Found", 404)


def _contents(path: Path) -> Response:
    return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])


async def _refuse(request: Request, error: Exception) -> Response:
    return PlainTextResponse(plain(error), 413 if isinstance(error, drops.TooLarge) else 400)


class _Studio:
    def __init__(self, library: Library, folder: Path) -> None:
        self._library, self._folder = library, folder
        self._drops = drops.Drops(folder)
        # Apart, so that a click is heard without waiting for a picture or a build.
        self._builder, self._painter, self._player = Worker(), Worker(), Worker()
        self.shelf = Shelf(library, self._drops, self._builder)
        self.recorder = Recorder(self.shelf)
        self.follower = Follower(library, self._drops, self._builder)
        self._results = itertools.count()

    @contextlib.asynccontextmanager
    async def life(self, _: Starlette) -> AsyncIterator[None]:
        try:
            yield
            await self.recorder.finish()
        finally:
            for worker in (self._builder, self._painter, self._player):
                await worker.close()

    async def stream(self, socket: WebSocket) -> None:
        await SoundSocket(socket, self._library, self._drops).run()
        gc.collect()  # its engines lie in cycles, and pyo has room for only 256 servers

    async def catalogue(self, _: Request) -> Response:
        return JSONResponse(
            {
                **await asyncio.to_thread(self._library.catalogue),
                "knobs": describe_knobs(),
                "reverb": Mix.reverb,
                "kinds": drops.KINDS,
                "most_bytes": drops.MOST_BYTES,
                "rate": stage.RATE,
                "block": stage.BLOCK,
            }
        )

    async def describe(self, request: Request) -> Response:
        number = request.path_params["source"]
        return JSONResponse(await asyncio.to_thread(self._library.describe, number))

    async def draw_instrument(self, request: Request) -> Response:
        place = self._library.source(request.path_params["source"]).place
        return await self._made(request, self._painter, "draw_instrument", ".png", place=place)

    async def draw_note(self, request: Request) -> Response:
        note, recording = await self._note(request)
        return await self._made(
            request, self._painter, "draw_note", ".png", recording=recording, **note
        )

    async def play_note(self, request: Request) -> Response:
        note, recording = await self._note(request)
        part = choice("part", request.path_params["part"], (*MUTED, "recording"))
        if part in MUTED:
            return await self._made(request, self._player, "play_note", ".wav", part=part, **note)
        if recording is None:
            raise TimbrelError("Only a take that was dropped or recorded here has a recording.")
        return await self._made(
            request, self._player, "play_take", ".wav", recording=recording, **note
        )

    async def download(self, request: Request) -> Response:
        try:
            numbers = json.loads(request.query_params.get("parts", ""))
            settings = checked(json.loads(request.query_params.get("settings", "{}")), TIMBRAL)
        except (AttributeError, TypeError, ValueError):
            raise TimbrelError("The request names no instruments, or wrong settings.") from None
        places = [source.place for source in self._library.parts(numbers)]
        return await self._made(
            request, self._player, "save", SUFFIX, places=places, settings=settings
        )

    async def new_drop(self, _: Request) -> Response:
        return JSONResponse(self._drops.new())

    async def discard_drop(self, request: Request) -> Response:
        self._drops.discard(request.path_params["drop"])
        return Response(status_code=204)

    async def upload(self, request: Request) -> Response:
        asked = request.path_params
        await self._drops.receive(asked["drop"], asked["name"], request.stream())
        return Response(status_code=204)

    async def open(self, request: Request) -> Response:
        path = self._drops.find(request.path_params["drop"]).first("instrument")
        return JSONResponse(asdict(await asyncio.to_thread(self._library.open, path)))

    async def _note(self, request: Request) -> tuple[dict[str, Any], str | None]:
        """What names it to a job, and its recording if the library has that."""
        source, index = (
            self._library.source(request.path_params["source"]),
            request.path_params["note"],
        )
        notes = (await asyncio.to_thread(source.load)).notes
        if index >= len(notes):
            raise TimbrelError(f"{source.name}: has only {len(notes)} notes")
        recording = source.recording(notes[index])
        return {"place": source.place, "note": index}, str(recording) if recording else None

    async def _made(
        self, request: Request, worker: Worker, job: str, suffix: str, **arguments: Any
    ) -> Response:
        output = self._new_path(suffix)
        try:
            async with worker.turn:
                if await request.is_disconnected():  # the page has moved on to another note
                    raise ClientDisconnect
                await worker.run(job, output=str(output), **arguments)
            return _contents(output)
        finally:
            output.unlink(missing_ok=True)

    def _new_path(self, suffix: str) -> Path:
        return self._folder / f"result-{next(self._results)}{suffix}"
