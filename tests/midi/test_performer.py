import pytest
from fake_engines import Notebook
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_bytes import events, midi_file

from instruments.errors import TimbrelError
from player.controls import Control
from player.midi.banks import gm2_bank, xg_bank
from player.midi.chart import ABSOLUTE, CHART
from player.midi.files.reader import read_song
from player.midi.performer import Performer, PerformerOptions
from player.midi.schedule import programs_used, schedule_song

GM_ON, GS_ON, XG_ON = "f07e7f0901f7", "f04110421240007f0041f7", "f043104c00007e00f7"
MPE_ON = "b06500 b06406 b0060f"


def play(messages, *, apart=4800, **options):
    engine = Notebook()
    performer = Performer(engine, lambda *choice: choice, PerformerOptions(**options))
    for index, message in enumerate(messages.split()):
        performer.send(index * apart, bytes.fromhex(message))
    return engine


@pytest.mark.parametrize(
    ("messages", "held", "attacks"),
    [
        pytest.param("903c64 903c64 803c00", [60], 2, id="a note-off ends one note"),
        pytest.param("b0407f 903c64 903c00", [60], 1, id="sustain holds"),
        pytest.param("b0407f 903c64 803c00 904064 b04000", [64], 2, id="sustain lets go"),
        pytest.param("b0407f" + " 903c64 803c00" * 9, [60], 9, id="restriking does not pile up"),
        pytest.param("903c64 b0427f 904064 b0427e 803c00 804000", [60], 2, id="sostenuto"),
        pytest.param("903c64 b0427f 803c00 903c64 803c00", [60], 2, id="sostenuto restruck"),
        pytest.param("903c64 b0427f 803c00 b04200", [], 1, id="sostenuto lets go"),
        pytest.param("903c64 b0407f b07b00", [60], 1, id="all-notes-off respects the pedal"),
        pytest.param("903c64 913e64 b07b00", [62], 2, id="all-notes-off"),
        pytest.param("b0407f 903c64 803c00 b07900", [], 1, id="reset lifts the pedal"),
        pytest.param(f"b0407f 903c64 {GM_ON}", [], 1, id="a system reset ends notes"),
        pytest.param("992464 " * 50, [36] * 6, 50, id="missing note-offs are bounded"),
        pytest.param("b0447f 903c64 904064 803c00", [64], 1, id="legato joins"),
        pytest.param("b0447f 903c64 803c00 904064", [64], 2, id="a gap is not legato"),
        pytest.param("b07e01 903c64 904064 804000", [60], 1, id="mono returns to a held key"),
        pytest.param("b07e01 b07f00 903c64 904064", [60, 64], 2, id="poly mode"),
        pytest.param("903c64 b0543c 904064 803c00", [64], 1, id="CC 84 takes over its source"),
        pytest.param("b9447f 992464 992664", [36, 38], 2, id="drums are never legato"),
    ],
)
def test_keys_and_pedals_hold_the_right_notes(messages, held, attacks):
    engine = play(messages)
    assert (engine.held, len(engine.started)) == (held, attacks)


def test_legato_leaves_a_chord_whole():
    assert play("903c64 904064 904364", apart=100, legato=True).held == [60, 64, 67]
    assert play("903c64 904064 904364", legato=True).held == [67]


def test_portamento_glides_from_the_last_note_or_the_named_one():
    assert play("b0417f 903c64 803c00 904364").started[1].glide_from == 60
    named, following = play("b0057f b05430 903c64 904064").started
    assert (named.glide_from, named.glide_seconds, following.glide_from) == (48, 5, None)


@pytest.mark.parametrize(
    ("messages", "bank", "drums"),
    [
        ("993c64", 0, True),
        ("b90000 c900 993c64", 0, True),
        ("b00008 903c64", 0, False),
        ("b00008 c000 903c64", 8, False),
        ("b00078 c000 903c64", 0, True),
        ("b90079 b92002 c900 993c64", gm2_bank(2), False),
        (f"{XG_ON} b0007f c000 903c64", xg_bank(127), True),
        (f"{XG_ON} 993c64", xg_bank(127), True),
        (f"{XG_ON} b0007e c000 903c64", xg_bank(126), True),
        ("b0007f c000 903c64", 127, False),
        ("b9007f c900 993c64", xg_bank(127), True),
        ("b00040 c000 903c64", xg_bank(64), False),
        (f"{XG_ON} f043104c0802017f0000f7 923c64", xg_bank(127), True),
        (f"{XG_ON} b00000 b02005 c000 903c64", xg_bank(0, 5), False),
        (f"{XG_ON} f043104c08020701f7 923c64", xg_bank(127), True),
        (f"{GS_ON} b0007f c000 903c64", 127, False),
        (f"{GS_ON} f0411042124011150218f7 b00000 c000 903c64", 0, True),
        (f"{GS_ON} f041104212401015001bf7 993c64", 0, False),
        (f"f0411042124011150218f7 {GS_ON} 903c64", 0, False),
        (f"{MPE_ON} 993c64", 0, False),
    ],
)
def test_banks_and_drums_follow_gm_gs_and_xg(messages, bank, drums):
    assert play(messages).started[0].patch[1::2] == (bank, drums)


@pytest.mark.parametrize(
    ("messages", "pitch"),
    [
        ("b06500 b06401 b00660 b02600", 60.5),
        ("b06500 b06402 b00642", 62),
        ("b06500 b06402 b00642 b06000", 63),
        ("b06500 b06402 b06301 b06208 b00642", 60),
        ("b06500 b06402 b07900 b00642", 60),
        ("f07f7f04030020f7", 59.5),
        ("f07f7f04040047f7", 67),
        ("f07f7f0808037f7f" + "4a" * 12 + "f7", 60.1),
        ("f07f7f0808000002" + "4a" * 12 + "f7", 60),
        ("f07f7f0809037f7f" + "6000" * 12 + "f7", 60.5),
        ("f07f7f080200013c3d4000f7", 61.5),
        ("f07f7f080205013c3d4000f7", 60),
        ("f07f7f080205013c3d4000f7 b06500 b06403 b00605", 61.5),
        ("f0411042124000054279f7", 62),
        ("f0411042124011404a25f7", 60.1),
        ("f043104c00000000040604f7", 60.1),
    ],
)
def test_tuning_messages_move_new_and_sounding_notes(messages, pitch):
    assert play(f"{messages} 903c64").held == pytest.approx([pitch])
    assert play(f"903c64 {messages}").held == pytest.approx([pitch])


def test_a_tuning_dump_spares_sounding_notes_and_drums():
    dump = "f07e7f080100" + "20" * 16 + "454000" * 128 + "00f7"
    assert play(f"903c64 {dump} 903e64 992464").held == [60, 69.5, 36]


@pytest.mark.parametrize(
    ("messages", "control", "value"),
    [
        ("", Control.SEND, 40 / 127),
        ("b00732", Control.GAIN, 0.25),
        ("b00732 b07900", Control.GAIN, 0.25),
        ("f07f7f04010000f7", Control.GAIN, 0),
        ("b00a00", Control.PAN, -1),
        ("b00b40", Control.DYNAMICS, 64 / 127),
        ("b00b40 b07900", Control.DYNAMICS, 1),
        ("d000", Control.DYNAMICS, 1),
        ("d07f", Control.DYNAMICS, 1.4),
        ("e00000", Control.BEND, -2),
        ("e00000 b06500 b06400 b0060c b02632", Control.BEND, -12.5),
        ("b0017f", Control.MODULATION, 50),
        ("b0017f b06500 b06405 b00602", Control.MODULATION, 200),
        ("b05d7f b07900", Control.CHORUS, 1),
        ("b06301 b06220 b0067f", Control.BRIGHTNESS, 1),
        ("b06301 b06220 b0657f b0647f b0067f", Control.BRIGHTNESS, 0),
        ("f0411042124011217f0ff7", Control.CHORUS, 1),
        ("f043104c08000b32f7", Control.GAIN, 0.25),
        ("b0107f", Control.MORPH_X, 1),
    ],
)
def test_controllers_act_before_and_during_a_note(messages, control, value):
    for order in (f"{messages} 903c64", f"903c64 {messages}"):
        assert play(order).controls[0][control] == pytest.approx(value)


@pytest.mark.parametrize("number", sorted(set(CHART) - {7, 11, *ABSOLUTE.values()}))
def test_shaping_is_neutral_at_64_and_resets_to_the_base(number):
    control = CHART[number][0]

    def after(messages):
        engine = play(f"903c64 {messages}", base={control: 0.1}, channel_base={0: {control: 0.4}})
        return engine.controls[0][control]

    low, middle, high = (after(f"b0{number:02x}{value:02x}") for value in (0, 64, 127))
    assert low < middle == 0.4 < high
    assert after(f"b0{number:02x}7f {GM_ON}") == 0.4


@pytest.mark.parametrize(
    ("messages", "heard"),
    [
        ("b00200 903c64 b00200", 100),
        ("b00220 903c64", 32),
        ("903c64 b00220 b0027f", 127),
        ("b00220 b00200 903c64", 0),
        ("b00220 b00200 c001 903c64", 100),
        ("903c64 a03c7f a03e00", 140),
        ("b0437f 903c64", 80),
    ],
)
def test_breath_pressure_and_the_soft_pedal_set_a_notes_dynamic(messages, heard):
    (voice,) = play(messages).started
    assert voice.velocity * voice.dynamics == pytest.approx(heard)


@pytest.mark.parametrize(("opening", "options"), [(MPE_ON, {}), (GM_ON, {"mpe": True})])
def test_mpe_notes_move_alone_and_follow_their_manager(opening, options):
    notes = "c005 913c64 924064 e10060 e00000 d17f b14a7f b0407f 813c00"
    engine = play(f"{opening} {notes}", **options)
    moved = (Control.BEND, Control.DYNAMICS, Control.BRIGHTNESS)
    assert [engine.controls[1][control] for control in moved] == pytest.approx([22, 1.8, 1])
    assert [engine.controls[2][control] for control in moved] == [-2, 1, 0]
    assert engine.held == [60, 64]
    assert engine.started[0].patch == (0, 0, 5, False)


def test_all_sound_off_silences_one_channel():
    assert play("933c64 b37800").silenced == [3]


def test_a_sweep_moves_a_base_value_over_the_song():
    engine, song = Notebook(), read_song(midi_file(events((0, "903c64"), (960, "803c00"))))
    performer = Performer(engine, lambda *choice: choice)
    schedule = schedule_song(song, performer, sweeps={Control.MORPH_X: (0.2, 1)})
    for until, position in ((1, 0.2), (24001, 0.6), (48001, 1)):
        schedule.feed(until, 0)
        assert engine.controls[0][Control.MORPH_X] == pytest.approx(position)


def test_only_programs_that_sound_are_listed():
    song = read_song(midi_file(events((0, "c001"), (0, "c002"), (0, "903c64"), (9, "992464"))))
    assert programs_used(song) == [(0, 0, 2, False), (9, 0, 0, True)]


def test_a_song_that_lasts_days_is_refused_with_a_way_on():
    song = read_song(midi_file(events((0, "903c64"), (0xFFFFFFF, "803c00"))))
    performer = Performer(Notebook(), lambda *choice: choice)
    with pytest.raises(TimbrelError, match=r"3 days.*--max-seconds"):
        schedule_song(song, performer)
    assert schedule_song(song, performer, max_seconds=2).length == 96000


_SMALL = st.sampled_from([0, 1, 2, 4, 6, 8, 9, 38, 60, 64, 66, 68, 84, 96, 100, 101, 121, 126, 127])
_STATUS = st.sampled_from([0x80, 0x90, 0x91, 0xA0, 0xB0, 0xB1, 0xBF, 0xC0, 0xD0, 0xE0])
_OPENING = st.sampled_from(["f07e7f08", "f07f7f08", "f07f7f04", "f04110421240", "f043104c", "f0"])
_MESSAGE = st.tuples(_STATUS, _SMALL, _SMALL).map(bytes) | st.builds(
    lambda opening, data: bytes.fromhex(opening) + bytes(data), _OPENING, st.lists(_SMALL)
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(_MESSAGE, min_size=20, max_size=60))
def test_no_stream_of_messages_leaves_a_note_stuck(messages):
    engine = Notebook()
    performer = Performer(engine, lambda *choice: choice)
    for index, message in enumerate(messages):
        performer.send(1000 * index, message)
    performer.release_all(10**6)
    assert engine.held == []
