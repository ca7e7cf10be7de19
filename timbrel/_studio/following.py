"""The addresses by which the page has a recorded line played on the pad's instrument."""

import contextlib
import json
from collections.abc import AsyncIterator
from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.routing import Route

from instruments.errors import TimbrelError
from timbrel._settings import NOTE, checked, choice
from timbrel._studio.drops import Drops
from timbrel._studio.library import Library
from timbrel._studio.wording import plain
from timbrel._studio.worker import Worker

_MEDIA_TYPES = {"wav": "audio/wav", "mid": "audio/midi"}


class Follower:
    """A line is the recording of a drop, and its results go when the drop does."""

    def __init__(self, library: Library, drops: Drops, worker: Worker) -> None:
        self._library, self._drops, self._worker = library, drops, worker
        self.routes = [
            Route("/drops/{drop:int}/follow", self.follow, methods=["POST"]),
            Route("/drops/{drop:int}/followed.{kind}", self.result),
        ]

    async def follow(self, request: Request) -> Response:
        """Answers in lines of JSON, as a worker does. Leaving before the last ends the work."""
        try:
            asked = await request.json()
            settings = checked(asked.get("settings", {}), NOTE)
        except (AttributeError, TypeError, ValueError):
            raise TimbrelError("The request is no JSON object, or has wrong settings.") from None
        arguments = {
            "line": str(self._line(request)),
            "output": str(self._result(request, "wav")),
            "places": [source.place for source in self._library.parts(asked.get("parts"))],
            "settings": settings,
            "transpose": asked.get("transpose"),
            "snap": bool(asked.get("snap")),
        }

        async def lines() -> AsyncIterator[str]:
            replies = self._worker.replies("follow", **arguments)
            try:
                async with self._worker.turn, contextlib.aclosing(replies):
                    async for reply in replies:
                        yield json.dumps(reply) + "\n"
            except TimbrelError as error:
                yield json.dumps({"error": plain(error)}) + "\n"

        return StreamingResponse(lines(), media_type="application/x-ndjson")

    async def result(self, request: Request) -> Response:
        kind = choice("kind", request.path_params["kind"], tuple(_MEDIA_TYPES))
        if not (path := self._result(request, kind)).is_file():
            raise TimbrelError("That line has not been followed yet.")
        return FileResponse(path, media_type=_MEDIA_TYPES[kind])

    def _line(self, request: Request) -> Path:
        return self._drops.find(request.path_params["drop"]).first("recording")

    def _result(self, request: Request, kind: str) -> Path:
        line = self._line(request)
        return line.with_name(f"{'played' if line.stem == 'followed' else 'followed'}.{kind}")
