"""Named records, in which kernels keep their state."""

from typing import Any

import numpy as np

Record = Any  # one element of a structured array, with its fields as attributes


def record(**fields: Any) -> np.dtype:
    """A structured type from `name=type` or `name=(type, shape)`."""
    specs = [
        (name, *kind) if isinstance(kind, tuple) else (name, kind) for name, kind in fields.items()
    ]
    return np.dtype(specs, align=True)
