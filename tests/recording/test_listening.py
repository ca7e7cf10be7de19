import numpy as np
import pytest
from built_sets import burst, played
from sampled_sets import RATE, tone

import timbrel
from timbrel._recording.advice import advise
from timbrel._recording.session import Destination, Session


def heard(*pieces, room_db=-55, name=None):
    """The session, and the second at which each of its notes was first shown."""
    samples = np.concatenate(pieces)
    samples = samples + np.random.default_rng(0).normal(0, 10 ** (room_db / 20), len(samples))
    samples = np.pad(np.clip(samples, -1, 1), (RATE, 0))  # an input starts with zeros
    session, times = Session(Destination(name), RATE), []
    for start in range(0, len(samples), 1000):
        session.hear(samples[start : start + 1000].astype(np.float32))
        times += [start / RATE - 1] * (len(session.notes) - len(times))
    return session, times


def keys(session):
    return [round(note.pitch) for note in session.notes]


@pytest.mark.parametrize("room_db", [-200, -70, -40])
def test_each_note_is_found_within_half_a_second_of_its_end_and_a_knock_is_not(room_db):
    session, times = heard(played(48), played(60.3) / 3, played(84), burst(), room_db=room_db)
    assert len(session.finish()) == 3
    assert [note.pitch for note in session.notes] == pytest.approx([48, 60.3, 84], abs=0.05)
    assert np.subtract(times, [1.3, 3.1, 4.9]) == pytest.approx(0.3, abs=0.2)


def test_joined_notes_show_before_the_phrase_ends_and_are_built_as_shown(tmp_path):
    scale = [60, 62, 64, 65, 67]
    session, times = heard(np.zeros(RATE), *(tone(key, 0.8) for key in scale))
    assert times[0] < 3
    report = timbrel.build(session.finish(), tmp_path / "a.timbre")
    built = timbrel.info(report.instrument)["instruments"][0]["notes"]
    assert keys(session) == [round(note["pitch"]) for note in built] == scale


def test_a_clipped_note_is_asked_for_again_and_then_left_out():
    session, _ = heard(3 * played(60), 3 * played(67), played(60))
    assert session.advice.keys == [67, 63] and session.advice.text.startswith("Play G4 again")
    assert [path.name for path in session.finish()] == ["G4 take.wav", "C4 take 2.wav"]


def test_takes_for_a_name_in_the_library_join_it_and_its_keys_count():
    session, _ = heard(played(48), name="kazoo")
    timbrel.build(session.finish(), session._destination.path, name="kazoo")
    session, _ = heard(played(60), name="Kazoo")
    assert session.advice.keys == [54]


def test_the_widest_gaps_come_first_and_then_the_ends():
    assert advise([48, 54, 66, 68]).keys == [60, 51]
    assert advise([60, 64, 67]).keys == [56, 71]
    assert advise([60]).text == "G#3 and E4 would help most, to widen the range."
