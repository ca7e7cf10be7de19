import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instrument_builder.sources.folders.articulations import group_by_articulation, noise_reasons
from instrument_builder.sources.folders.names import read_names


def hints(stems):
    return read_names([f"{stem}.wav" for stem in stems.split("|")])


@pytest.mark.parametrize(
    ("stems", "keys"),
    [
        ("C4|c#4|Db4|Cs4|bb3|b3|B-1", [60, 61, 61, 61, 58, 59, 11]),
        ("H3|Cis4|Des4|Es4|B3", [59, 61, 61, 63, 58]),
        ("F♯3|E♭3|G sharp 3|A-flat3|C4#", [54, 51, 56, 56, 61]),
        ("Do4|Ré4|Sol#3|Sib3", [60, 62, 56, 58]),
        ("PianoC4|A0v12|Flute.ff.Eb5|harpF#2L", [60, 21, 75, 42]),
        ("pianoc4|pianod4|pianoeb4", [60, 62, 63]),
        ("C-1|D-3|E-4", [24, 50, 64]),
        ("B3 organ C4|B3 organ D4|B3 organ B3", [60, 62, 59]),
        ("B3 organ 48|B3 organ 55", [48, 55]),
        ("x_060_v100_rr1|x_064_v100_rr2", [60, 64]),
        ("60_40|60_127|62_40|62_127|64_40|64_127", [60, 60, 62, 62, 64, 64]),
        ("C4_40|C4_100|D4_40|D4_100", [60, 60, 62, 62]),
        ("808 bass 36|808 bass 43", [36, 43]),
        ("440Hz|261,63 hz", [69, 60]),
        ("t_220|t_261.63|t_440", [57, 60, 69]),
        ("C4/take1|D4/take1", [60, 62]),
        ("take 45|take 46|Track 47", [None] * 3),
        ("ZOOM0045|ZOOM0046", [None] * 2),
        ("sax_f_1|sax_f_2|sax_p_1", [None] * 3),
        ("sax_f1|sax_f2|sax_p1", [None] * 3),
        ("2021-03-04 12.30.45|2021-03-04 12.31.50", [None] * 2),
        ("|".join(f"s_{n:02}" for n in range(1, 60)), [None] * 59),
    ],
)
def test_pitches_are_read_from_names(stems, keys):
    assert [round(h.pitches[0]) if h.pitches else None for h in hints(stems)] == keys


def test_as_may_be_a_sharp_or_a_flat():
    assert hints("As4")[0].pitches == (70, 68)


@pytest.mark.parametrize(
    "stems",
    [
        "PP F4|Mf F4|FF F4",
        "x_p_f4|x_mf_f4|x_f_f4",
        "c4_vl1|c4_vl2|c4_vl10",
        "C4v32|C4v64|C4v127",
        "piano soft C4|piano medium C4|piano hard C4",
        "Medium_C4_pp|Medium_C4_mf|Medium_C4_ff",
        "pp/C4|mf/C4|ff/C4",
        "C4_30|C4_80|C4_127",
    ],
)
def test_dynamics_are_ordered(stems):
    soft, middle, loud = (hint.dynamic for hint in hints(stems))
    assert soft < middle < loud


def test_the_note_f_and_round_robins_are_no_dynamics():
    assert {hint.dynamic for hint in hints("F4_1|F4_2|f-note-53|G4_1")} == {None}


def test_articulations_are_parted_but_strings_are_not():
    names = ["pizz/C4.wav", "pizz/D4.wav", "arco_sulA_C4.wav", "D4.wav", "sus_non_vib_E4.wav"]
    assert list(group_by_articulation(names).items()) == [("", [2, 3, 4]), ("pizzicato", [0, 1])]
    assert group_by_articulation(names[:2]) == {"": [0, 1]}


def test_release_and_pedal_noises_are_recognised():
    notes = ["C4.wav", "barrel D4.wav", "pedal down E4.wav"]
    noises = ["rel12.wav", "Releases/C4.wav", "pedalD1.wav", "Pedal Up.wav", "fret_noise.wav"]
    assert [bool(reason) for reason in noise_reasons(notes + noises)] == [False] * 3 + [True] * 5
    assert noise_reasons(["pedal harp 1.wav", "pedal harp 2.wav"]) == [None, None]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.text("abCFHsiz#♭-_./ 01469²", max_size=12) | st.text(max_size=8), max_size=5))
def test_any_names_give_hints_on_the_keyboard(names):
    found = read_names(names)
    assert len(found) == len(names)
    assert all(0 <= pitch <= 127 for hint in found for pitch in hint.pitches)
