import numpy as np
import pytest
from midi_bytes import events, midi_file
from studio_server import RATE, level_db, spectrum_db

import timbrel

A4_ON, A4_OFF = [0x90, 69, 100], [0x80, 69, 0]


@pytest.fixture
def stream(studio, parts):
    with studio.stream() as opened:
        assert opened.answer("parts", parts)[0] == "parts"
        opened.send("reverb", 0)
        yield opened


def third_db(stream):
    """The third harmonic of A4 against the first, once the controls have settled."""
    samples = stream.hear(0.3)[RATE // 10 :]
    return level_db(samples, 1320) - level_db(samples, 440)


def test_the_stream_sounds_as_a_rendered_note_does(stream, sets):
    stream.send("settings", {"morph": 1, "brightness": 0.3})
    stream.send("midi", A4_ON)
    heard = stream.hear(0.5)[RATE // 4 :]
    hybrid = timbrel.morph(sets / "pure.timbre", sets / "rich.timbre")
    rendered = timbrel.note(69, hybrid, morph=1, brightness=0.3, reverb=0)
    for hz in (440, 880, 1320):
        expected = level_db(rendered[RATE // 4 : RATE // 2, 0], hz)
        assert level_db(heard, hz) == pytest.approx(expected, abs=0.5)


def test_settings_act_on_a_note_while_it_sounds(stream):
    stream.send("settings", {"morph": 0})
    stream.send("midi", A4_ON)
    assert third_db(stream) < -40
    stream.send("settings", {"morph": 1})
    assert third_db(stream) == pytest.approx(-9.5, abs=1)
    stream.send("settings", {"morph": 1, "brightness": -1})
    assert third_db(stream) < -15
    stream.send("settings", {"morph": 1})
    assert third_db(stream) == pytest.approx(-9.5, abs=1)


def test_a_saved_limit_on_the_partials_holds(stream):
    stream.send("settings", {"morph": 1, "partials": 2})
    stream.send("midi", A4_ON)
    assert third_db(stream) < -40


def test_the_stream_rests_after_a_release_and_reverb_puts_that_off(stream):
    lengths = []
    for amount in (0, 1):
        stream.send("reverb", amount)
        stream.send("midi", A4_ON)
        stream.hear(0.1)
        stream.send("midi", A4_OFF)
        lengths.append(len(stream.hear(10)) / RATE)
    assert lengths[0] + 0.3 < lengths[1] < 9


def test_a_closed_page_leaves_no_note_and_disturbs_no_other(studio, stream, parts):
    with studio.stream() as other:
        other.answer("parts", parts)
        other.send("midi", [0x90, 60, 100])
        other.hear(0.05)
    stream.send("reverb", 1)
    stream.send("midi", A4_ON)
    samples = stream.hear(0.4)[RATE // 5 :]
    assert level_db(samples, 262) < level_db(samples, 440) - 40


def test_a_song_plays_on_the_pad_or_as_general_midi_and_then_ends(studio, stream):
    song = midi_file(events((0, "c0 47"), (0, "90 45 64"), (480, "80 45 00")))
    event, described = stream.answer("song", studio.drop({"tune.mid": song}))
    assert (event, described["name"], described["seconds"]) == ("song", "tune.mid", 0.5)
    stream.send("settings", {"morph": 0})
    thirds = []
    for on_pad in (True, False):
        stream.send("song_on_pad", on_pad)
        stream.send("song_playing", True)
        thirds.append(third_db(stream))
        rest = stream.hear(10)
        # The nearest key is enough: a recorded clarinet keeps its own wander.
        assert spectrum_db(rest[: RATE // 8])[:600].argmax() == pytest.approx(440, abs=12)
        assert len(rest) < 9 * RATE
    assert thirds[0] < -40 < -20 < thirds[1]  # a sine, then a clarinet


def test_a_file_that_is_no_song_is_refused_under_its_own_name(studio, stream):
    answer = stream.answer("song", studio.drop({"tune.mid": b"words"}))
    assert answer == ["song_refused", "tune.mid: is not a MIDI file"]


@pytest.mark.parametrize(
    "command",
    [
        ("midi", [0x90, 300]),
        ("settings", {"morph": 7}),
        ("settings", {"tuning": "scale.scl"}),
        ("settings", 3),
        ("parts", [10**6]),
        ("parts", []),
        ("song", "tune.mid"),
        ("dance", None),
        ("midi",),
    ],
)
def test_a_wrong_command_is_answered_and_the_sound_goes_on(stream, command):
    event, cause = stream.answer(*command)
    assert event.endswith(("error", "refused")) and cause
    stream.send("midi", A4_ON)
    assert np.abs(stream.hear(0.05)).max() > 1e-3
