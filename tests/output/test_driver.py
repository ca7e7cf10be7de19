import numpy as np
import pytest
from fake_engines import Sines
from midi_bytes import events, midi_file

from player.midi.files.reader import read_song
from player.midi.performer import Performer
from player.output.live.clock import SampleClock
from player.output.live.driver import Driver
from player.output.live.graph import Graph
from player.output.mix import Mix


def driven():
    engine = Sines()
    return engine, Driver(engine, Performer(engine, lambda *choice: choice))


def test_messages_and_a_song_reach_the_engine_in_the_order_of_their_samples():
    engine, driver = driven()
    driver.play(read_song(midi_file(events((1, "903c40"), (2, "903e40")))))
    driver.render(128, [(300, b"\x91\x41\x40"), (100, b"\x91\x40\x40")])
    driver.render(256)
    assert [voice.start for voice in engine.started] == [50, 100, 150, 300]


@pytest.mark.parametrize("burst", [1, 4])
def test_rhythm_is_kept_through_late_and_bunched_callbacks(burst):
    clock, draw, delays = SampleClock(48_000), np.random.default_rng(1), []
    for block in range(0, 4000, burst):
        woken = 100 + block * 128 / 48_000 * 1.0001 + draw.exponential(0.0005)
        for each in range(burst):
            clock.tick((block + each + 1) * 128, woken + each * 1e-4)
        came = woken + draw.uniform(0.0004, 0.002)
        assert clock.sample_at(came) >= (block + burst) * 128  # never in a block that has left
        delays.append(clock.sample_at(came) / 48_000 - (came - 100) / 1.0001)
    assert np.ptp(delays[200:]) < 0.0002 and max(delays) < (burst + 0.1) * 128 / 48_000


def test_blocks_of_any_length_get_the_same_reverb_a_moment_later():
    def wet(lengths):
        sounds = []
        for reverb in (0.3, 0):
            driver = driven()[1]
            graph = Graph(driver, Mix(reverb), 128)
            driver.send(b"\x90\x45\x10")
            sounds.append(np.concatenate([graph.render(count) for count in lengths], axis=1))
            graph.close()
        return sounds[0] - sounds[1]

    even, odd = wet([128] * 60), wet([441, 16, 1, 2048] * 3)
    assert np.abs(even).max() > 0.001
    assert np.allclose(odd[:, 128:7000], even[:, : 7000 - 128], atol=1e-6)


def test_a_message_sent_just_after_a_stall_does_not_wait_for_as_long_again():
    clock = SampleClock(48_000)
    for block in range(400):
        woken = block * 128 / 48_000 + 20 * (block >= 390)
        clock.tick((block + 1) * 128, woken)
    assert clock.sample_at(woken + 0.001) == pytest.approx(400 * 128 + 48, abs=1)
