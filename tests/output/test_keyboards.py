"""RtMidi's inputs. No sound card's MIDI is needed: RtMidi is pointed at a private JACK server."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from jack_server import jack_server, play_keyboard, wait_until

from player.output.live.clock import SampleClock
from player.output.live.keyboards import rtmidi
from player.output.live.keyboards.held import Held


@pytest.fixture
def keyboards(monkeypatch):
    monkeypatch.setitem(rtmidi._SYSTEMS, sys.platform, "UNIX_JACK")
    with jack_server(), contextlib.closing(rtmidi.SystemKeyboards("board", virtual=True)) as found:
        yield found


def received(keyboards, messages):
    """All that comes from a keyboard which is plugged in, sends these at once, and goes."""
    heard, names, clock = [], set(), SampleClock(48_000)
    with ThreadPoolExecutor() as pool:
        playing = pool.submit(play_keyboard, "", ",".join(messages))
        wait_until(lambda: keyboards.scan() or names.update(keyboards.names) or playing.done())
    keyboards.scan()
    keyboards.read(clock, heard)
    assert names == {"keyboard:out", "Timbrel (virtual)"} and len(keyboards.names) == 1
    return [message.hex() for _, message in heard]


def test_a_keyboard_that_is_unplugged_lets_go_and_is_opened_again_when_it_returns(keyboards):
    sent = ["903c40", "904040", "804000", "b0407f", "e00000"]
    for _ in range(2):
        assert received(keyboards, sent) == [*sent, "803c00", "b04000", "e00040"]


def test_a_flood_and_sysex_come_through_whole(keyboards):
    sent = [*(f"{9 - n % 2:x}0{n // 2 % 128:02x}01" for n in range(2000)), "f07e7f0901f7"]
    assert received(keyboards, sent) == sent


def test_a_key_that_was_struck_twice_is_let_go_twice():
    held = Held()
    for message in ("903c40", "903c40", "903e40", "903e00", "803f00"):
        held.follow(bytes.fromhex(message))
    assert list(held.undoing.elements()) == [b"\x80\x3c\x00"] * 2


def test_of_two_like_keyboards_the_one_that_is_left_goes_on_playing(monkeypatch):
    ports = ["Keys:Keys MIDI 1 20:0", "Keys:Keys MIDI 1 24:0"]
    opened = []

    class Input:
        def get_ports(self):
            return list(ports)

        def ignore_types(self, **_):
            pass

        def open_port(self, number, _):
            self.name = ports[number]
            opened.append(self.name)

        def close_port(self):
            opened.remove(self.name)

    monkeypatch.setattr(rtmidi, "new_input", Input)
    keyboards = rtmidi.SystemKeyboards("", virtual=False)
    for _ in range(2):
        keyboards.scan()
        assert opened == ports
        del ports[0]
