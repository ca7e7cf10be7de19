import pytest
from sampled_sets import save, tone
from studio_server import Studio

import timbrel


@pytest.fixture(scope="session")
def sets(tmp_path_factory):
    """The takes and files of `pure`, a sine, and `rich`, whose six harmonics fall as 1/n."""
    folder = tmp_path_factory.mktemp("sets")
    for name, partials in (("pure", 1), ("rich", 6)):
        for key in (57, 69):
            save(folder / name / f"{name}-{key}.wav", tone(key, 0.8, partials=partials))
        timbrel.build(folder / name, folder / f"{name}.timbre")
    return folder


@pytest.fixture(scope="session")
def studio(sets, tmp_path_factory):
    running = Studio(tmp_path_factory.mktemp("studio"), sets / "pure.timbre", sets / "rich.timbre")
    yield running
    assert "Traceback" not in running.stop()


@pytest.fixture(scope="session")
def parts(studio):
    """The numbers of `pure` and `rich`."""
    return studio.json("/library")["first"]["parts"]
