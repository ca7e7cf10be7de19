import gc

import numpy as np
import pytest
from fake_engines import Sines

from instruments.errors import TimbrelError
from player.controls import Control
from player.midi.performer import Performer
from player.output.bridge import Outlet
from player.output.live.pyo_object import EngineObject, pyo


@pytest.fixture
def server():
    server = pyo.Server(sr=48000, buffersize=128, duplex=0, audio="manual").boot().start()
    yield server
    server.shutdown()


def by_name(settings):
    return {Control[name.upper()]: value for name, value in settings.items()}


def synth(rate=48000, **options):
    engine = Sines(rate)
    return engine, EngineObject(
        engine, Performer(engine, lambda *choice: choice), by_name, **options
    )


def test_a_note_sounds_in_the_users_graph_in_the_block_that_it_arrives(server):
    _, source = synth(mul=0.5)
    outlet = Outlet(pyo, 128, source.mix(1))
    server.addMidiEvent(0x90, 69, 127)
    server.process()
    assert np.allclose(outlet.read(), np.cos(2 * np.pi * 440 * np.arange(128) / 48000), atol=1e-6)


def test_controls_follow_numbers_and_signals(server):
    knob = pyo.Sig(0.25)
    engine, source = synth()
    source.control(morph_x=(knob, (0, 1)), noise=2)
    source.send(b"\x90\x45\x7f")
    for position in (0.25, 0.75):
        knob.value = position
        server.process()
        assert engine.controls[0][Control.MORPH_X] == position
    assert engine.controls[0][Control.NOISE] == 2


def test_an_engine_at_another_rate_is_refused(server):
    with pytest.raises(TimbrelError, match="44100"):
        synth(44100)


def test_nothing_keeps_a_tables_buffer_which_pyo_frees_with_the_table(server):
    _, source = synth()
    outlet = Outlet(pyo, 128, source.mix(1))
    server.process()
    outlet.read()
    for table in (*source._inlet._tables, outlet._table):
        assert all("pyo" in type(each).__module__ for each in gc.get_referrers(table.getBuffer()))
