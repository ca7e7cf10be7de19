from fake_engines import Notebook
from midi_bytes import events, midi_file

from player.controls import Control
from player.midi.banks import xg_bank
from player.midi.files.reader import read_song
from player.midi.performer import Performer
from player.midi.schedule import programs_used, schedule_song

XG_ON, GM_ON = "f00843104c00007e00f7", "f0057e7f0901f7"


def on_ports(*tracks):
    timed = [[(0, f"ff2101{n:02x}"), *((9, m) for m in t.split())] for n, t in enumerate(tracks)]
    return read_song(midi_file(*(events(*each) for each in timed)))


def played(score, until=48_000, **options):
    engine = Notebook()
    schedule_song(score, Performer(engine, lambda *choice: choice), **options).feed(until, 0)
    return engine


def test_each_port_has_its_own_programs_controllers_and_drums():
    score = on_ports("c030 903c64 992464", "c00d b00700 903c64 992464")
    assert score.channels == (0, 9, 16, 25)
    assert sorted(programs_used(score)) == [
        (0, 0, 48, False),
        (9, 0, 0, True),
        (16, 0, 13, False),
        (25, 0, 0, True),
    ]
    assert [played(score).controls[c][Control.GAIN] for c in (0, 16)] == [1, 0]


def test_a_reset_ends_the_notes_of_its_own_port_alone():
    assert played(on_ports(f"903c64 {GM_ON}", "904064")).held == [64]


def test_a_port_with_no_reset_takes_the_standard_of_the_first():
    assert programs_used(on_ports(XG_ON, "b0007f c000 902464")) == [(16, xg_bank(127), 0, True)]


def test_sweeps_and_the_end_of_the_song_reach_every_port():
    engine = played(on_ports("903c64", "903c64"), 10**6, sweeps={Control.MORPH_X: (0, 1)})
    assert engine.held == [] and engine.controls[16][Control.MORPH_X] == 1


def test_ports_past_the_last_share_the_first_ones_channels():
    assert played(on_ports(*["903c64"] * 18)).started[-1].channel == 16


def test_notes_that_name_no_port_are_apart_from_port_1_and_a_mere_set_up_is_not():
    second = events((0, "ff210101"), (9, "903c64"))
    assert read_song(midi_file(events((0, "903c64")), second)).channels == (0, 16)
    assert programs_used(read_song(midi_file(events((0, "c030")), second))) == [(0, 0, 48, False)]
