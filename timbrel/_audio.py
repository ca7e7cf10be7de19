"""The array in which a sound is returned."""

import base64
import io
from typing import Any

import numpy as np

_MOST_BYTES = 40_000_000  # of 16-bit samples: a notebook holds its outputs in its own file


class Audio(np.ndarray):
    """float32 (sample, 2), which a notebook shows as a player. Otherwise it is a plain array.

    What is worked out from it stays playable only while it is still a stereo sound.
    """

    _rate: int | None

    def __new__(cls, samples: np.ndarray, rate: int) -> "Audio":
        sound = np.asarray(samples).view(cls)
        sound._rate = rate
        return sound

    def __array_finalize__(self, source: object) -> None:
        self._rate = getattr(source, "_rate", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if self._rate and _is_sound(array):
            return array if isinstance(array, Audio) else Audio(array, self._rate)
        plain = np.asarray(array)
        return plain[()] if return_scalar or not plain.ndim else plain

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return np.asarray(part) if isinstance(part, Audio) and not _is_sound(part) else part

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def _repr_html_(self) -> str | None:
        import soundfile

        if not self._rate or not _is_sound(self) or not len(self):
            return None
        shown, data = np.nan_to_num(np.asarray(self)[: _MOST_BYTES // 4]), io.BytesIO()
        soundfile.write(data, shown.clip(-1, 1), self._rate, "PCM_16", format="WAV")
        source = base64.b64encode(data.getvalue()).decode()
        cut = f" the first {len(shown) / self._rate:.0f} s" * (len(shown) < len(self))
        return f'<audio controls src="data:audio/wav;base64,{source}"></audio>{cut}'


def _is_sound(array: np.ndarray) -> bool:
    return array.ndim == 2 and array.shape[1] == 2 and array.dtype.kind == "f"
