import pytest
from fake_engines import Sines

from player.midi.performer import Performer
from player.output.live.driver import Driver


@pytest.mark.parametrize(
    ("held", "block", "waits"), [(0, 128, 0), (60, 128, 128), (60, 64, 64), (60, 256, 0)]
)
def test_a_note_waits_one_short_block_at_most_and_keeps_its_order(held, block, waits):
    engine = Sines()
    driver = Driver(engine, Performer(engine, lambda *choice: choice))
    for key in range(held):
        driver.send(bytes([0x90, key, 1]))
    while engine.now < 256:
        driver.render(block)
    driver.send(b"\x90\x64\x40")
    driver.send(b"\x80\x64\x00")
    driver.render(block)
    driver.render(block)
    assert engine.started[-1].start == engine.started[-1].end == 256 + waits
