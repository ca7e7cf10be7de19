"""The work of a block is made up here from the count of voices, so nothing is timed."""

import numpy as np
from heard_notes import level_db

from player.output.live.driver import Driver
from player.output.live.governor import Governor
from timbrel._synth import Synth

BLOCK = 128
SECONDS = BLOCK / 48_000


def crowd(*, live=False):
    """A loud A over a hundred faint notes."""
    synth = Synth("oboe", {"seed": 1})
    if live:
        synth.engine.work_live()
    for index in range(100):
        synth.performer.send(0, bytes((0x91 + index // 20, 72 + index % 20, 8)))
    synth.performer.send(0, b"\x90\x45\x7f")
    return synth.engine, Driver(synth.engine, synth.performer)


def run(driver, seconds, governor=None, load=None):
    blocks = []
    for _ in range(round(seconds / SECONDS)):
        blocks.append(driver.render(BLOCK)[:2].T)
        if governor is not None:
            governor.follow(load(driver.engine.voices) * SECONDS, SECONDS, 0.3)
    return np.concatenate(blocks)


def test_near_the_limit_only_faint_partials_go_and_they_come_back():
    (engine, driver), whole = crowd(), run(crowd()[1], 1)
    governor = Governor(engine)
    thinned = run(driver, 1, governor, lambda _: 0.6 if governor.thinning else 0.7)
    assert governor.thinning and engine.voices == 101
    assert -150 < level_db(thinned - whole, 0.2, 1) < level_db(whole, 0.2, 1) - 25
    run(driver, 1, governor, lambda _: 0.3)
    assert not governor.thinning and engine.voices == 101


def test_past_the_limit_the_quietest_voices_go_until_it_fits():
    (engine, driver), whole = crowd(), run(crowd()[1], 1)
    thinned = run(driver, 1, Governor(engine), lambda voices: voices / 50)
    assert 16 <= engine.voices <= 40
    assert abs(level_db(thinned, 0.5, 1, 69) - level_db(whole, 0.5, 1, 69)) < 0.5


def test_one_slow_block_thins_nothing():
    engine, driver = crowd()
    governor, loads = Governor(engine), iter([0.3] * 20 + [3.0] + [0.3] * 9)
    run(driver, 30 * SECONDS, governor, lambda _: next(loads))
    assert not governor.thinning


def test_evening_out_the_blocks_leaves_the_sound_as_it_is():
    engine, driver = crowd(live=True)
    assert np.allclose(run(driver, 0.5), run(crowd()[1], 0.5), atol=1e-6)
    voices = engine._lane.voices["sample"][:101]
    assert engine.now % 256 == 0 and (voices > engine.now).sum() > 50  # they are a hop ahead
