"""Unpacks instruments as programs are chosen, on a thread of its own, and lets go of idle ones."""

import gc
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from queue import SimpleQueue

from instruments.errors import TimbrelError, TimbrelWarning
from player.controls import CHANNELS
from player.midi.drums import KeyMap
from player.midi.performer import Performer, PerformerOptions
from player.output.interpreter import RightOfWay
from player.patch.patch import Patch, TimbreTables
from player.synthesis.engine import Engine

Choice = tuple[int, int, int, bool]  # channel, bank, program, drums

IDLE_BYTES = 48_000_000  # a dozen of the bank's programs stay ready after they were last played


@dataclass
class _Job:
    choice: Choice
    dropped: list[TimbreTables]
    sizes: dict[TimbreTables, int] = field(default_factory=dict)  # empty if the loading failed
    done: bool = False


class LoadingPerformer(Performer):
    """A performer for the audio thread, which must call `catch_up` before each block.

    A note whose instrument is not ready waits for it, and its channel's later messages wait
    behind it. `find` reads a choice's patch from its database, without unpacking it, and
    `found` only looks up what `find` has returned before.
    """

    def __init__(
        self,
        engine: Engine,
        find: Callable[[int, int, int, bool], Patch | KeyMap],
        found: Callable[[int, int, int, bool], Patch | KeyMap | None],
        options: PerformerOptions,
    ) -> None:
        self._engine, self._find, self._found = engine, find, found
        self._waiting: dict[int, deque[bytes]] = {}
        self._sizes: dict[TimbreTables, int] = {}  # of those that are ready, longest unused first
        self._kept: set[TimbreTables] = set()
        self._failed: set[Choice] = set()
        self._job: _Job | None = None  # one at a time, so nothing is dropped while it is loaded
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._programs_changed = False
        self._right_of_way: RightOfWay | None = None
        super().__init__(engine, found, options)
        self._thread = threading.Thread(target=self._work, daemon=True)

    def start(
        self, choices: Iterable[Choice] = (), progress: Callable[[float], None] | None = None
    ) -> None:
        """Load for good the programs that a reset chooses and these, then load on demand."""
        wanted = [*map(self.choice, range(CHANNELS)), *choices]
        parts = dict.fromkeys(part for choice in wanted for part in self._find(*choice).parts)
        for done, part in enumerate(parts, 1):
            self._sizes[part] = part.load_all()
            if progress is not None:
                progress(done / len(parts))
        self._kept = set(parts)
        self._thread.start()

    def give_way(self, right_of_way: RightOfWay) -> None:
        """Load only between the audio thread's blocks."""
        self._right_of_way = right_of_way

    def close(self) -> None:
        self._jobs.put(None)

    def send(self, sample: int, message: bytes) -> None:
        channel = message[0] & 15 if message and message[0] < 0xF0 else None
        if channel in self._waiting:
            self._waiting[channel].append(message)
        elif not self._play(sample, message) and channel is not None:
            self._waiting[channel] = deque([message])

    def _release_port(self, sample: int) -> None:
        """A reset comes here too, and no note that waits may outlive it."""
        waiting, self._waiting = self._waiting, {}
        for messages in waiting.values():
            for message in messages:
                if not is_note(message):
                    self._play(sample, message)
        super()._release_port(sample)

    def catch_up(self, sample: int) -> None:
        """Play what has become ready, and ask for the next instrument that is missing."""
        if self._job is not None and self._job.done:
            job, self._job = self._job, None
            self._sizes |= job.sizes
            if not job.sizes:
                self._failed.add(job.choice)
        for channel, messages in list(self._waiting.items()):
            while messages and self._play(sample, messages[0]):
                messages.popleft()
            if not messages:
                del self._waiting[channel]
        if self._job is None and (self._waiting or self._programs_changed):
            choices = map(self.choice, (*self._waiting, *range(CHANNELS)))
            missing = next((choice for choice in choices if not self._is_settled(choice)), None)
            self._programs_changed = missing is not None
            if missing is not None:
                self._job = _Job(missing, self._drop_idle())
                self._jobs.put(self._job)

    def _play(self, sample: int, message: bytes) -> bool:
        """False if it is a note that has to wait."""
        if is_note(message):
            choice = self.choice(message[0] & 15)
            if not self._is_settled(choice):
                return False
            if choice in self._failed:
                return True
        elif message and message[0] >> 4 in (0xC, 0xF):
            self._programs_changed = True
        super().send(sample, message)
        return True

    def _is_settled(self, choice: Choice) -> bool:
        """Whether it is ready, which counts as a use, or never will be."""
        patch = self._found(*choice)
        if patch is None or not all(part in self._sizes for part in patch.parts):
            return choice in self._failed
        for part in patch.parts:
            self._sizes[part] = self._sizes.pop(part)
        return True

    def _drop_idle(self) -> list[TimbreTables]:
        chosen = (self._found(*self.choice(channel)) for channel in range(CHANNELS))
        patches = (*filter(None, chosen), *self._engine.sounding_patches())
        busy = self._kept.union(*(patch.parts for patch in patches))
        idle = [part for part in self._sizes if part not in busy]
        excess, dropped = sum(self._sizes[part] for part in idle) - IDLE_BYTES, []
        for part in idle:
            if excess > 0:
                excess -= self._sizes.pop(part)
                part.withdraw()
                dropped.append(part)
        return dropped

    def _work(self) -> None:
        while (job := self._jobs.get()) is not None:
            if self._right_of_way is not None:
                self._right_of_way.give()
            for part in job.dropped:
                part.unload()
            try:
                known = self._found(*job.choice)
                parts = self._find(*job.choice).parts
                if known is None and self._right_of_way is not None:
                    gc.freeze()  # its model stays, and would lengthen every search for garbage
                job.sizes = {part: part.load_all() for part in parts}
            except (TimbrelError, MemoryError) as error:
                cause = str(error) or "there is not enough memory"
                message = f"{cause}; program {job.choice[2] + 1} will be silent"
                warnings.warn(message, TimbrelWarning, stacklevel=1)
            finally:
                job.done = True


def is_note(message: bytes) -> bool:
    return len(message) > 2 and message[0] >> 4 == 9 and message[2] > 0
