import pytest
from built_sets import played
from sampled_sets import save

import timbrel


@pytest.fixture(scope="session")
def instruments(tmp_path_factory):
    """`horn` sustains and is bright only when loud; `harp` decays. Both span keys 55 to 76."""
    folder = tmp_path_factory.mktemp("followers")
    for key in (55, 65, 76):
        save(folder / "horn" / f"{key}-pp.wav", played(key, partials=2, vibrato_cents=20) / 8)
        save(folder / "horn" / f"{key}-ff.wav", played(key, partials=10, vibrato_cents=20))
        save(folder / "harp" / f"{key}.wav", played(key, decay=5))
    return {
        name: timbrel.build(folder / name, folder / f"{name}.timbre").instrument
        for name in ("horn", "harp")
    }
