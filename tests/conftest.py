"""Keeps every test, and every process that it starts, out of the user's data and cache folders."""

import itertools
import tempfile
from pathlib import Path

import pytest

_OURS = ("TIMBREL_DATA", "TIMBREL_CACHE")
_LIBRARIES = ("XDG_DATA_HOME", "XDG_CACHE_HOME", "MPLCONFIGDIR")
_ROOT = pytest.StashKey[Path]()
_numbers = itertools.count()


def pytest_configure(config):
    """This holds from the first import, and for fixtures that outlast a test."""
    folder, patch = tempfile.TemporaryDirectory(prefix="timbrel-tests-"), pytest.MonkeyPatch()
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(patch.undo)
    config.stash[_ROOT] = Path(folder.name)
    for variable in (*_OURS, *_LIBRARIES):
        patch.setenv(variable, str(Path(folder.name, variable.lower())))


@pytest.fixture(autouse=True)
def empty_user_folders(pytestconfig):
    """No test sees the library or the cache of another."""
    own = pytestconfig.stash[_ROOT] / str(next(_numbers))
    with pytest.MonkeyPatch.context() as patch:
        for variable in _OURS:
            patch.setenv(variable, str(own / variable.lower()))
        yield
