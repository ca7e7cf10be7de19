"""Any recording, analysed and played back."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from instruments.errors import TimbrelError, TimbrelWarning
from timbrel._settings import ALL, DEFAULT_RATE, File, checked, choice, number

if TYPE_CHECKING:
    import numpy as np

STRETCHES = (0.05, 50)
FARTHEST_SEMITONES = 48
MOST_SAMPLES = 3600 * DEFAULT_RATE  # the result is held in memory
METHODS, PARTS = ("sines", "yasas"), ("partials", "noise")


# The settings that act on a recording. The others need a note's landmarks, walks or key.
_COLOUR = ("brightness", "formant", "odd_even", "inharmonicity", "noise", "vibrato", "partials")
SETTINGS = {name: ALL[name] for name in (*_COLOUR, "rate", "gain", "seed")}
Reshaping = Annotated[Any, SETTINGS]


def resynth(
    sound: File,
    *,
    stretch: float = 1.0,
    transpose: float = 0.0,
    move_formants: bool = False,
    only: Literal["partials", "noise"] | None = None,
    method: Literal["sines", "yasas"] = "sines",
    **settings: Reshaping,
) -> "np.ndarray":
    """An audio file made anew from its partials and its noise, as float32 (sample, 2).

    It lasts `stretch` times as long, with its attacks as they were. `transpose` is in semitones,
    and leaves the formants in place unless `move_formants` is set.
    """
    from timbrel._audio import Audio

    job = Resynthesis(Path(sound), stretch, transpose, move_formants, only, method, settings)
    return Audio(job.play(), job.rate)


@dataclass(frozen=True)
class Resynthesis:
    """What the function and the command are both asked for, not yet checked."""

    sound: Path
    stretch: float
    transpose: float
    move_formants: bool
    only: str | None
    method: str
    settings: Mapping[str, Any]

    @property
    def rate(self) -> int:
        return int(self._shaping().get("rate", DEFAULT_RATE))

    def play(
        self, progress: Callable[[float], None] | None = None, ceiling: float | None = None
    ) -> "np.ndarray":
        from instrument_builder.resynthesis.analyse import decompose, read_sound
        from player.output.limiter import CEILING
        from player.resynthesis.changes import SoundChanges
        from player.resynthesis.playback import finished, synthesise

        shaping = self._shaping()
        rate, gain_db = shaping.pop("rate", DEFAULT_RATE), shaping.pop("gain", 0)
        seed = shaping.pop("seed", int.from_bytes(os.urandom(8)))
        changes, method = SoundChanges(**shaping), choice("method", self.method, METHODS)

        samples, seconds = read_sound(self.sound)
        if seconds * changes.stretch * rate > MOST_SAMPLES:
            raise TimbrelError(
                f"{self.sound}: would last {seconds * changes.stretch / 60:.0f} minutes;"
                f" the limit at {rate} Hz is {MOST_SAMPLES / rate / 60:.0f}"
            )
        decomposition = decompose(samples, seconds, method, progress or (lambda done: None))
        del samples
        if (changes.odd_even or changes.inharmonicity) and not decomposition.partials.ratios.any():
            message = f"{self.sound}: has no pitch, which odd-even and inharmonicity need"
            warnings.warn(message, TimbrelWarning, stacklevel=3)
        sides = synthesise(decomposition, changes, rate, seed)
        return finished(sides, rate, decomposition.level * 10 ** (gain_db / 20), ceiling or CEILING)

    def write(
        self, output: Path, bits: int | None, progress: Callable[[float], None] | None
    ) -> float:
        """Returns the seconds written."""
        from instruments.files import check_writable
        from player.output.writer import AudioWriter, audio_format, ceiling_for
        from timbrel._outputs import check_apart

        audio_format(output, bits)
        check_writable(output)
        check_apart(output, [self.sound])
        frames = self.play(progress, ceiling_for(output))
        with AudioWriter(output, self.rate, bits=bits, samples=len(frames)) as writer:
            writer.write(frames)
        return float(len(frames) / self.rate)

    def _shaping(self) -> dict[str, Any]:
        """The checked settings, under the names that the player's SoundChanges have."""
        values = checked(self.settings, SETTINGS)
        values["stretch"] = number("stretch", self.stretch, *STRETCHES)
        values["transpose"] = number(
            "transpose", self.transpose, -FARTHEST_SEMITONES, FARTHEST_SEMITONES
        )
        if self.move_formants:
            values["formant"] = values.get("formant", 0) + values["transpose"]
        if self.only is not None:
            values["tone" if choice("only", self.only, PARTS) == "noise" else "noise"] = 0
        return values
