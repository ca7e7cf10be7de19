import pytest
from sampled_sets import save, tone

import timbrel


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """Paths of three instruments of exact tones: bright, dark, and one that dies in a second."""
    folder = tmp_path_factory.mktemp("songs")
    kinds = {"bright": {"partials": 10}, "dark": {"partials": 2}, "plucked": {"decay": 8}}
    for name, kind in kinds.items():
        for key in (57, 69):
            save(folder / f"{name}/{key}.wav", tone(key, 1.0, **kind))
        timbrel.build(folder / name, folder / f"{name}.timbre")
    return {name: str(folder / f"{name}.timbre") for name in kinds}


@pytest.fixture
def play(made):
    """Renders dry, on the bright instrument unless given another."""

    def play(score, instrument="bright", **settings):
        chosen = made.get(instrument, instrument) if isinstance(instrument, str) else instrument
        return timbrel.render(score, chosen, **{"reverb": 0, "seed": 1} | settings)

    return play
