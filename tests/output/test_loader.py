import gc
import threading
import time

import numpy as np
import pytest
from heard_notes import cents_from
from jack_server import wait_until

from instruments.errors import TimbrelError, TimbrelWarning
from player.output import interpreter
from player.output.live import loader
from player.output.live.driver import Driver
from player.patch import tables
from timbrel._synth import Synth


class Rig:
    """General MIDI behind a loader that reads nothing until `gate` is set."""

    def __init__(self):
        self.synth, self.gate = Synth(None, {"seed": 1}), threading.Event()
        self.broken, self.blocks = None, []
        synth = self.synth
        self.performer = loader.LoadingPerformer(
            synth.engine, self.find, synth.known_patch, synth.options
        )
        self.gate.set()
        self.performer.start()
        self.driver = Driver(synth.engine, self.performer)

    def find(self, *choice):
        self.gate.wait()
        if choice[2] == self.broken:
            raise TimbrelError("bank.timbre: is damaged")
        return self.synth.patch(*choice)

    def play(self, messages="", count=4800):
        for message in messages.split():
            self.driver.send(bytes.fromhex(message))
        self.blocks.append(self.driver.render(count)[:2].T)
        return self.synth.engine.voices

    def play_until(self, voices, messages=""):
        self.play(messages, 128)
        wait_until(lambda: self.play(count=128) == voices, pause=0.002)


@pytest.fixture
def rig():
    rig = Rig()
    yield rig
    rig.gate.set()
    rig.performer.close()


def test_a_note_waits_for_its_program_while_other_channels_play_on(rig, monkeypatch):
    threads, load = set(), tables.load
    monkeypatch.setattr(
        tables, "load", lambda *given: threads.add(threading.current_thread()) or load(*given)
    )
    rig.gate.clear()
    assert rig.play("c049 904564 e07f7f 912864") == 1
    rig.gate.set()
    rig.play_until(2)
    rig.play("b17800", 24_000)
    assert abs(cents_from(71, rig.blocks[-1], 0.2, 0.5)) < 15
    assert threads and threading.current_thread() not in threads


@pytest.mark.parametrize("ending", ["804500", "ff"])
def test_a_note_that_ends_while_it_waits_does_not_stick(rig, ending):
    rig.gate.clear()
    rig.play(f"c049 904564 {ending} c149 914864")
    rig.gate.set()
    wait_until(lambda: rig.play(count=128))
    rig.play("814800", 96_000)
    assert rig.play() == 0


def test_idle_instruments_are_let_go_but_never_one_that_sounds(rig, monkeypatch):
    monkeypatch.setattr(loader, "IDLE_BYTES", 0)
    rig.play_until(1, "c049 904564")  # held throughout, on a program that is then left
    for program in (19, 20, 21, 19):
        rig.play_until(2, f"c000 c1{program:02x} 913c64")
        assert rig.play() == 2
        rig.play_until(1, "b17800")
    held = {n: rig.synth.known_patch(0, 0, n, False).parts[0] for n in (0, 73, 19, 20)}
    assert [n for n, part in held.items() if part in rig.performer._sizes] == [0, 73, 19]
    assert not held[20]._tables
    rig.play(count=24_000)
    assert abs(cents_from(69, rig.blocks[-1], 0, 0.5)) < 15 and np.abs(rig.blocks[-1]).max() > 0.01


def test_a_melody_from_a_keyboard_is_joined(rig):
    rig.play_until(1, "c047 903c01")
    rig.play("b07800")
    joins, join = [], rig.synth.engine.join
    rig.synth.engine.join = lambda *given, **named: joins.append(given[0]) or join(*given, **named)
    rig.play("904064", 19_200)
    rig.play("904364", 1200)
    rig.play("804000", 19_200)
    assert joins and abs(cents_from(67, rig.blocks[-1], 0.2, 0.4)) < 15
    assert rig.play("804300", 96_000) == 0


def test_nothing_is_loaded_while_the_audio_thread_is_in_a_block(rig, monkeypatch):
    monkeypatch.setattr(interpreter, "_LONGEST_WAY_SECONDS", 60)
    right_of_way = interpreter.RightOfWay()
    rig.performer.give_way(right_of_way)
    with right_of_way:
        rig.play("c049 904564")
        rig.play()
        time.sleep(0.3)
        assert rig.synth.known_patch(0, 0, 73, False) is None
    rig.play_until(1)
    gc.unfreeze()


def test_a_damaged_program_is_silent_with_one_warning_and_the_rest_play(rig):
    rig.broken = 5
    with pytest.warns(TimbrelWarning, match="damaged; program 6 will be silent") as caught:
        rig.play_until(1, "c005 903c64 903e64 c000 904064")
    assert len(caught) == 1
