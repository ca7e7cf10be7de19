"""Where work that the caller did not ask for by name, such as a source's first build, is shown."""

import contextlib
from collections.abc import Callable
from contextlib import AbstractContextManager

Display = Callable[[str], AbstractContextManager[Callable[[float], None] | None]]
show: Display = lambda label: contextlib.nullcontext()  # noqa: E731
"""The command line puts its bar here."""
