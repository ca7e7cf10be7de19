import pytest
from fake_engines import Notebook
from heard_notes import song

from player.midi.files.reader import read_song
from player.midi.performer import Performer
from player.midi.schedule import schedule_song

ON, OFF, END = "903c64", "803c00", (60, "ff0100")
TUNE = [
    (at + n, message) for n in range(1, 50, 4) for at, message in ((0, "904864"), (3, "804800"))
]


@pytest.mark.parametrize(
    ("timed", "spans"),
    [
        pytest.param([(0, ON), (1, ON), (2, OFF)], [(0, 1), (1, 2)], id="struck twice"),
        pytest.param([(0, ON), (1, ON), (2, OFF), (3, OFF)], [(0, 2), (1, 3)], id="an overlap"),
        pytest.param([(0, f"{OFF} {ON}"), (1, ON), (2, OFF)], [(0, 0), (1, 2)], id="no length"),
        pytest.param([(0, f"{OFF} {ON}"), (5, OFF)], [(0, 5)], id="a precaution"),
        pytest.param([(0, ON), (1, ON), (2, OFF), (59, OFF)], [(0, 1), (1, 2)], id="a last sweep"),
        pytest.param(
            [(0, ON), (10, f"{ON} {OFF}"), (20, ON), (20.025, OFF), (30, OFF)],
            [(0, 10), (10, 20.025), (20, 30)],
            id="long notes that each begin before the last one ends",
        ),
        pytest.param([(0, ON), (1, ON), (2, OFF), (59, "b07b00")], [(0, 1), (1, 2)], id="all off"),
        pytest.param([(0, ON), *TUNE], [(0, 3)], id="as long as its channel's longest"),
        pytest.param(
            [(0, ON), (30, "913064"), (31, "813000")], [(0, 8)], id="alone on its channel"
        ),
        pytest.param([(0, ON), *TUNE, (55, OFF)], [(0, 55)], id="a pedal point"),
        pytest.param([(0, ON), (20, "b07b00 904064")], [(0, 20)], id="ended by all-notes-off"),
        pytest.param([*TUNE, (55, ON)], [(55, 62)], id="a last chord"),
    ],
)
def test_a_note_that_nothing_ends_does_not_drone(timed, spans):
    engine = Notebook(rate=1000)
    score = read_song(song(*timed, END))
    schedule_song(score, Performer(engine, lambda *choice: choice)).feed(10**6, 0)
    assert [(v.start / 1000, v.end / 1000) for v in engine.started if v.pitch == 60] == spans
