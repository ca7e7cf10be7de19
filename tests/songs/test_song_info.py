import io
import json
import subprocess
import sys

import mido
import pytest
from midi_bytes import events, midi_file

import timbrel

NAME = "フルート メロディー"
SONG = midi_file(
    events((0, "f00843104c00007e00f7"), (0, "f00943104c0201000101f7"), (0, "ff03055b1b5b324a")),
    events(
        (0, f"ff03{len(NAME.encode()):02x}{NAME.encode().hex()}"),
        *((0, each) for each in ("c049", "b04750", "903c64")),
        *((960, each) for each in ("903c64", "803c00", "b02008", "c044", "903c64", "803c00")),
    ),
    events(*((0, m) for m in ("ff210101", "990564", "992664", "b00040", "c00a", "903c64"))),
    events((0, "ff210100"), (0, "b17900"), (960 * 75, "ff0100")),
)


def command(*arguments, **options):
    line = [sys.executable, "-X", "utf8", "-m", "timbrel", "info", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, **options)


def test_a_song_is_described_by_its_tracks_and_what_it_lacks():
    song = timbrel.info(mido.MidiFile(file=io.BytesIO(SONG)))["song"]
    assert (song["seconds"], song["stuck_notes"], song["tracks"][1]["name"]) == (75, 1, NAME)
    parts = [part for track in song["tracks"] for part in track["parts"]]
    assert [(p["channel"], p["instrument"], p["notes"]) for p in parts] == [
        (1, "Flute", 2),
        (1, "oboe", 1),
        (26, "Standard kit", 2),
        (17, None, 1),
    ]
    assert sorted(song["lacks"]) == [
        "XG effect settings",
        "drums on keys 5 of kit 1 of XG bank 127/0",
        "program 11 of XG bank 64/0, which is silent",
        "program 69 of XG bank 0/8, for which oboe plays",
        "resonance (CC 71)",
    ]


def test_the_command_knows_a_song_by_its_content_and_prints_its_text_as_text(tmp_path):
    (tmp_path / "TUNE").write_bytes(SONG)
    shown = command(tmp_path / "TUNE").stdout.decode()
    assert all(each in shown for each in ("1:15.0", NAME, "oboe", "resonance"))
    assert "\x1b" not in shown
    assert json.loads(command("-", "--json", input=SONG).stdout)["song"]["seconds"] == 75


def test_a_song_with_no_tracks_or_no_file_is_told_plainly(tmp_path):
    assert b"0 tracks" in command("-", input=midi_file(), check=True).stdout
    with pytest.raises(timbrel.TimbrelError, match=r"gone\.mid: No such file"):
        timbrel.info(tmp_path / "gone.mid")


@pytest.mark.parametrize(
    ("sysex", "moved"),
    [
        ("f00a41104212401202002cf7", True),  # GS part 2 to channel 1
        ("f00a411042124010020925f7", False),  # GS part 10 to its own
        ("f00843104c08010400f7", True),
        ("f00843104c08010401f7", False),
    ],
)
def test_a_part_that_is_moved_to_another_channel_is_named_as_lacking(tmp_path, sysex, moved):
    (tmp_path / "a.mid").write_bytes(midi_file(events((0, sysex), (0, "903c64"), (96, "803c00"))))
    lacks = timbrel.info(tmp_path / "a.mid")["song"]["lacks"]
    assert lacks == ["parts that listen to another channel"] * moved
