"""The WebSocket of one page: commands in, sound out. Its notes end when it closes.

The page's audio clock sets the pace. It sends the count of blocks that it wants to have had, and
gets those that it lacks, as float32 (sample, 2). An empty message says that silence follows; the
blocks that are owed then go out with the next note. Anything else is JSON, `[command, argument]`.
"""

import asyncio
import contextlib
import json
from collections.abc import Awaitable, Callable
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from instruments.errors import TimbrelError
from player.output.live.driver import complete_message
from timbrel._settings import TIMBRAL, checked, number
from timbrel._studio.drops import Drops
from timbrel._studio.library import Library
from timbrel._studio.stage import BLOCK, RATE, LoadedSong, Stage
from timbrel._studio.wording import plain

_MOST_OWED_BLOCKS = 64
_REPORT_BLOCKS = RATE // 5 // BLOCK  # between reports of a song's position


class SoundSocket:
    def __init__(self, socket: WebSocket, library: Library, drops: Drops) -> None:
        self._socket, self._library, self._drops = socket, library, drops
        self._stage = Stage()
        self._wanted = self._sent = 0  # blocks
        self._song: LoadedSong | None = None
        self._reported_seconds: float | None = None
        self._quick: dict[str, Callable[[Any], None]] = {
            "midi": lambda message: self._stage.send(complete_message(message)),
            "settings": lambda given: self._stage.shape(checked(given, TIMBRAL)),
            "reverb": self._set_reverb,
            "song_on_pad": lambda on: self._stage.cast_song(bool(on)),
            "song_playing": self._set_playing,
        }
        self._slow: dict[str, Callable[[Any], Awaitable[None]]] = {
            "parts": self._choose,
            "song": self._open_song,
        }
        self._waiting: asyncio.Queue[tuple[str, Any]] = asyncio.Queue()

    async def run(self) -> None:
        loading = asyncio.create_task(self._load_in_turn())
        try:
            with contextlib.suppress(WebSocketDisconnect):
                await self._socket.accept()
                while (message := await self._socket.receive())["type"] == "websocket.receive":
                    try:
                        self._obey(json.loads(message.get("text") or ""))
                    except (TimbrelError, AttributeError, TypeError, ValueError) as error:
                        await self._tell("error", plain(error))
                    await self._send_sound()
        finally:
            loading.cancel()
            self._stage.close()

    def _obey(self, message: Any) -> None:
        if isinstance(message, int):
            self._wanted = min(message, self._sent + _MOST_OWED_BLOCKS)
            return
        command, argument = message
        if command in self._quick:
            self._quick[command](argument)
        elif command in self._slow:
            self._waiting.put_nowait((command, argument))
        else:
            raise TimbrelError(f"The studio has no command {command!r}. Reload the page.")

    async def _send_sound(self) -> None:
        blocks = []
        while self._sent < self._wanted and not self._stage.resting:
            blocks.append(self._stage.render().tobytes())
            self._sent += 1
        if not blocks:
            return
        rests = self._stage.resting
        await self._socket.send_bytes(b"".join(blocks))
        if rests:
            await self._socket.send_bytes(b"")
        if self._sent % _REPORT_BLOCKS < len(blocks):
            seconds = self._stage.song_seconds
            if seconds != self._reported_seconds:
                self._reported_seconds = seconds
                await self._tell("song_seconds", seconds)

    async def _load_in_turn(self) -> None:
        with contextlib.suppress(WebSocketDisconnect):
            while True:
                command, argument = await self._waiting.get()
                try:
                    await self._slow[command](argument)
                except (TimbrelError, OSError) as error:
                    await self._tell(f"{command}_refused", plain(error))

    async def _choose(self, numbers: Any) -> None:
        sources = self._library.parts(numbers)
        timbres = await asyncio.to_thread(lambda: [source.load() for source in sources])
        self._stage.choose(await asyncio.to_thread(self._stage.prepare_patch, timbres))
        pitches = [[note.pitch for note in timbre.notes] for timbre in timbres]
        ranges = [(min(each), max(each)) for each in pitches]
        await self._tell("parts", {"parts": numbers, "ranges": ranges})

    async def _open_song(self, drop: Any) -> None:
        path = self._drops.find(drop).first("song")
        try:
            self._song = loaded = await asyncio.to_thread(Stage.prepare_song, path)
        finally:
            self._drops.discard(drop)
        remarks = [plain(warning) for warning in loaded.warnings]
        described = {"name": path.name, "seconds": loaded.song.seconds, "remarks": remarks}
        await self._tell("song", described)

    def _set_playing(self, playing: Any) -> None:
        if playing and self._song is not None:
            self._stage.play(self._song)
            self._reported_seconds = 0.0
        else:
            self._stage.stop_song()

    def _set_reverb(self, amount: Any) -> None:
        self._stage.reverb = number("reverb", amount, 0, 1)

    async def _tell(self, event: str, argument: Any) -> None:
        await self._socket.send_text(json.dumps([event, argument]))
