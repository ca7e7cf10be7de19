import io
import warnings
from contextlib import suppress
from fractions import Fraction

import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_bytes import END, chunk, events, header, midi_file

from instruments.errors import TimbrelError, TimbrelWarning
from player.midi.files.reader import read_song
from player.midi.files.through_mido import decode_tracks
from player.midi.files.tolerant import salvage_tracks


def melody(ticks=480, keys=("3c", "40", "43")):
    return b"".join(events((ticks, f"90{key}64"), (ticks, f"80{key}00")) for key in keys)


PLAIN = midi_file(melody())
FIRST = melody(keys=["3c"])
REST = events((1440, "904064"), (480, "804000")) + melody(keys=["43"])
AS_SAVED = {
    "plain": PLAIN,
    "value over 127": midi_file(events((0, "b007c8")) + melody()),
    "delay on unknown meta": midi_file(events((480, "ff600101"), (0, "")) + melody()[2:]),
    "impossible key signature": midi_file(events((0, "ff59020cff")) + melody()),
    "tempo of zero": midi_file(events((0, "ff5103000000")) + melody()),
    "text in Shift JIS": midi_file(events((0, "ff030483738341")) + melody()),
    "chunk name in a text": midi_file(events((0, "ff0104" + b"MTrk".hex())) + melody()),
    "clock and song position": midi_file(events((0, "f8"), (0, "f20102")) + melody()),
    "no end of track": header() + chunk(melody()),
    "no end of track, padded": header() + chunk(melody()) + b"\x1a" * 60,
    "end of track too early": midi_file(FIRST + END + melody(keys=["40", "43"])),
    "padding at the end": PLAIN + b"\x1a" * 60,
    "zeros at the end": PLAIN + bytes(61),
    "padding between tracks": header(2) + chunk(FIRST + END) + bytes(3) + chunk(REST + END),
    "RIFF": b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + PLAIN + b"LIST\4\0\0\0INFO",
    "MacBinary": bytes(128) + PLAIN,
    "long header": chunk(header()[8:] + bytes(2), b"MThd") + PLAIN[14:],
    "vendor chunk": header() + chunk(b"MTrk\1\2", b"SEM1") + PLAIN[14:],
    "too few tracks declared": header(1) + chunk(FIRST + END) + chunk(REST + END),
    **{
        f"track length of {size}": header(2) + chunk(FIRST + END, size=size) + chunk(REST + END)
        for size in (0, 5, 7, 13, 20, 14 + 8 + len(REST + END), 2**32 - 1)
    },
    "running status after SysEx and meta": midi_file(
        events((480, "903c64"), (480, "3c00"), (0, "f0037d01f7"), (480, "4064"), (480, "4000"))
        + events((0, "ff0100"), (480, "4364"), (480, "4300"))
    ),
    "SMPTE": midi_file(events((0, "ff51030f4240")) + melody(500), division=0xE728),
    "tempo in the last track": midi_file(melody(240), events((0, "ff51030f4240"))),
    "patterns in turn": midi_file(FIRST, melody(keys=["40", "43"]), layout=2),
}


def notes(song):
    pairs = zip(song.times, song.messages, strict=True)
    return [(song.sample(t, 1000), m[1]) for t, m in pairs if m[0] == 0x90 and m[2]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("quirk", AS_SAVED)
def test_a_file_as_saved_plays_like_a_clean_one_with_no_warning(quirk):
    song = read_song(AS_SAVED[quirk])
    assert notes(song) == [(500, 60), (1500, 64), (2500, 67)]
    assert (song.seconds, song.channels) == (3, (0,))


@pytest.mark.parametrize("lost", [9, 10, 12])
def test_a_cut_off_file_plays_what_it_holds_and_warns(lost):
    with pytest.warns(TimbrelWarning, match="cut off"):
        song = read_song(PLAIN[: -lost - 2])
    assert notes(song) == [(500, 60), (1500, 64)]


@pytest.mark.parametrize("data", [b"", b"not a MIDI file", PLAIN[:10], PLAIN[:14]])
def test_a_file_with_no_music_is_refused_by_name(tmp_path, data):
    (tmp_path / "song.mid").write_bytes(data)
    with pytest.raises(TimbrelError, match=r"song\.mid: "):
        read_song(tmp_path / "song.mid")


def test_sysex_in_packets_is_joined():
    song = read_song(midi_file(events((0, "f0027e7f"), (5, "f7030901f7"))))
    assert song.messages == [bytes.fromhex("f07e7f0901f7")]


def test_a_reset_in_a_later_track_comes_before_the_other_tracks_setup():
    song = read_song(midi_file(events((0, "c005")), events((0, "f0057e7f0901f7"))))
    assert song.messages[-1] == b"\xc0\x05"


def test_an_hour_of_tempo_changes_does_not_drift_by_a_sample():
    tempos = [400_001 + 7 * beat for beat in range(9000)]
    changes = b"".join(events((0, f"ff5103{tempo:06x}"), (479, "ff0100")) for tempo in tempos)
    song = read_song(midi_file(changes + events((0, "903c64"))))
    seconds = Fraction(479 * sum(tempos), 480 * 10**6)
    assert seconds > 3600
    assert song.sample(song.times[0], 44100) == round(seconds * 44100)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(list(AS_SAVED.values())), st.integers(0, 90), st.binary(max_size=6))
def test_damage_gives_well_formed_messages_or_a_clear_error(data, at, noise):
    with warnings.catch_warnings(action="ignore"), suppress(TimbrelError):
        song = read_song(data[:at] + noise + data[at + 3 :])
        assert song.times == sorted(song.times)
        assert all(m[0] == 0xF0 or m[1:].isascii() for m in song.messages)


def test_mido_decodes_a_file_that_keeps_to_the_standard():
    setup = events((0, "ff03024869"), (0, "ff210101"), (0, "f0057e7f0901f7"), (0, "ff51030f4240"))
    data = midi_file(setup + melody(), events((7, "e00140"), (0, "d005"), (0, "a03c01")))
    assert decode_tracks(data) == salvage_tracks(data, 14)


@settings(derandomize=True, max_examples=600, deadline=None)
@given(st.sampled_from(list(AS_SAVED.values())), st.integers(14, 90), st.binary(max_size=3))
def test_the_two_decoders_agree_wherever_mido_is_trusted(data, at, noise):
    data = data[:at] + noise + data[at + len(noise) :]
    if data.startswith(b"MThd") and (tracks := decode_tracks(data)):
        assert tracks == salvage_tracks(data, 14)


@pytest.mark.parametrize("quirk", ["plain", "SMPTE", "tempo in the last track", "patterns in turn"])
def test_a_mido_file_is_the_song_that_its_bytes_are(quirk):
    assert read_song(mido.MidiFile(file=io.BytesIO(AS_SAVED[quirk]))) == read_song(AS_SAVED[quirk])


def test_a_mido_file_made_in_code_may_have_fractional_ticks_but_no_negative_ones():
    track = mido.MidiTrack([mido.Message("clock", time=0.4)] * 1200)
    track.append(mido.Message("note_on", note=60))
    assert notes(read_song(mido.MidiFile(tracks=[track]))) == [(500, 60)]
    track.append(mido.Message("note_on", time=-1))
    with pytest.raises(TimbrelError, match=r"track 1 .* -1"):
        read_song(mido.MidiFile(tracks=[track]))


def port(which):
    return f"ff2101{which:02x}" if isinstance(which, int) else f"ff09{len(which):02x}{which.hex()}"


@pytest.mark.parametrize(
    ("given", "ports"),
    [
        ([[0], [1], [0]], [0, 1, 0]),
        ([[], [7], [3]], [0, 1, 0]),
        ([[b"Out B"], [b"Out A"], [b"out b "], []], [0, 1, 0, 0]),
        ([[b"B", 1], [0, b"A"], [b"B"], [b"C"]], [1, 0, 1, 2]),
    ],
)
def test_ports_are_told_apart_by_number_or_by_name(given, ports):
    tracks = [events((0, "c001"), *((0, port(each)) for each in own)) for own in given]
    assert read_song(midi_file(*tracks)).ports == ports


def test_a_track_can_move_to_another_port():
    track = events((0, port(0)), (0, "c001"), (9, port(1)), (0, "c002"))
    assert read_song(midi_file(track)).ports == [0, 1]
