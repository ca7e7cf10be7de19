"""The WebSocket by which a page records: the microphone's samples in, the notes found out.

The address gives the `name` and the `rate`. Samples come as float32, and any text says that they
are over. Replies are JSON: the notes so far, then a worker's. What was heard is built even if the
page goes away.
"""

import asyncio
import contextlib
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from starlette.websockets import WebSocket, WebSocketDisconnect

from instrument_builder.sources.limits import HIGHEST_RATE, LOWEST_RATE
from instruments.errors import TimbrelError
from instruments.pitch import pitch_name
from timbrel._settings import number
from timbrel._studio.shelf import Shelf
from timbrel._studio.wording import plain

if TYPE_CHECKING:
    from timbrel._recording.session import Destination, Session


class Recorder:
    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self._sittings: set[asyncio.Task[None]] = set()

    async def serve(self, socket: WebSocket) -> None:
        await socket.accept()
        sitting = asyncio.create_task(self._sit(socket))
        self._sittings.add(sitting)
        sitting.add_done_callback(self._sittings.discard)
        with contextlib.suppress(asyncio.CancelledError):  # a stop waits for it in `finish`
            await asyncio.wait([sitting])

    async def finish(self) -> None:
        """Wait for the builds of the sittings that a stop has cut short."""
        await asyncio.gather(*self._sittings)

    async def _sit(self, socket: WebSocket) -> None:
        try:
            asked = socket.query_params
            rate = round(number("rate", asked.get("rate"), LOWEST_RATE, HIGHEST_RATE))
            destination, session = await asyncio.to_thread(_begin, asked.get("name"), rate)
            warming = asyncio.create_task(self._warm_up())
            try:
                await _listen(socket, destination, session)
                takes = await asyncio.to_thread(session.finish)
            finally:
                destination.tidy()
                await warming
            if not takes:
                raise TimbrelError("No note was heard. Hold each for a second or two.")
            await _tell(socket, _found(destination, session))
            place = {"path": str(destination.path), "name": destination.name}
            async for reply in self._shelf.results("add", takes=list(map(str, takes)), **place):
                await _tell(socket, reply)
        except (TimbrelError, OSError) as error:
            await _tell(socket, {"error": plain(error)})
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            await socket.close()

    async def _warm_up(self) -> None:
        async for _ in self._shelf.results("warm_up"):
            pass


def _begin(name: str | None, rate: int) -> "tuple[Destination, Session]":
    from timbrel._recording.session import Destination, Session

    destination = Destination(name)
    return destination, Session(destination, rate)


async def _listen(socket: WebSocket, destination: "Destination", session: "Session") -> None:
    told = None
    while True:
        if (found := _found(destination, session)) != told:
            await _tell(socket, told := found)
        data = (await socket.receive()).get("bytes")
        if data is None:
            return
        await asyncio.to_thread(session.hear, np.frombuffer(data, "<f4", len(data) // 4))


def _found(destination: "Destination", session: "Session") -> dict[str, Any]:
    return {
        "name": destination.name,
        "earlier": sorted(destination.keys),
        "notes": [asdict(note) | {"name": pitch_name(note.pitch)} for note in session.notes],
        "clipped": sorted(session.clipped_keys),
        "advice": asdict(session.advice),
    }


async def _tell(socket: WebSocket, reply: dict[str, Any]) -> None:
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # the page may have gone
        await socket.send_json(reply)
