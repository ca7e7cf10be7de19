import mido
import pytest

from instruments.errors import TimbrelError
from player.midi.files.reader import read_song
from player.midi.files.writer import write_midi


def test_written_messages_come_back_in_order_within_a_third_of_a_millisecond(tmp_path):
    timed = [(0.0377 * n, bytes((0xB0, 11, n % 128))) for n in range(3000)]
    last = (timed[-1][0], mido.Message("note_on", note=60, velocity=1))
    write_midi(tmp_path / "line.mid", [*reversed(timed), last], seconds=200)
    song = read_song(tmp_path / "line.mid")
    assert song.messages == [*(message for _, message in timed), b"\x90\x3c\x01"]
    seconds = [time / song.units_per_second for time in song.times]
    assert seconds == pytest.approx([at for at, _ in (*timed, last)], abs=1 / 3000)
    assert song.seconds == 200


def test_a_file_that_cannot_be_written_is_refused_by_name(tmp_path):
    with pytest.raises(TimbrelError, match="is a folder"):
        write_midi(tmp_path, [])
