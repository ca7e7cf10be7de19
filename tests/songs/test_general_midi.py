import numpy as np
import pytest
from heard_notes import cents_from, level_db, song

import timbrel
from player.output.loudness import LoudnessMeter
from timbrel._program_names import PROGRAM_NAMES
from timbrel._programs import RECORDED


def dry(*timed, instrument=None):
    return timbrel.render(song(*timed), instrument, reverb=0, seed=1, gain=-12)


def test_every_program_and_every_drum_sounds():
    notes = [(n / 4, f"b07800 c0{n:02x} 903c64") for n in range(128)]
    drums = [(32 + n / 4, f"b07800 b97800 99{35 + n:02x}64") for n in range(47)]
    sound = dry(*notes, *drums, (44, "b97800"))
    quiet = [at for at, _ in notes + drums if level_db(sound, at + 0.011, at + 0.25) < -80]
    assert quiet == []


@pytest.mark.parametrize("program", RECORDED)
def test_a_recorded_instrument_stands_in_for_the_banks_at_its_level(program):
    low = 36 if RECORDED[program] in ("double-bass", "bassoon") else 57
    keys = range(low, low + 16, 3)
    notes = [(n / 2, f"b07b00 c0{program:02x} 90{key:02x}64") for n, key in enumerate(keys)]
    ours, banks = (dry(*notes, (3, "b07b00"), instrument=each) for each in (None, "general-midi"))
    assert not np.array_equal(ours[:9000], banks[:9000])
    assert level_db(ours, 0, 3) == pytest.approx(level_db(banks, 0, 3), abs=4)


def lufs(sound):
    meter = LoudnessMeter(48_000)
    meter.add(sound.T)
    return meter.lufs()


def test_a_soft_piano_piece_is_about_as_loud_as_on_the_recorded_piano():
    chords = [(n, "b07b00 90303c 903c3c 90403c 90433c") for n in range(3)]
    played = (dry(*chords, (3, "b07b00"), instrument=i) for i in ("piano", None, "general-midi"))
    alone, *in_a_song = map(lufs, played)
    assert in_a_song == pytest.approx([alone, alone], abs=3)


def test_the_programs_are_balanced_against_each_other_and_a_recorded_instrument():
    def phrase(program, instrument):
        notes = [(n / 2, f"b07800 90{key:02x}5a") for n, key in enumerate((48, 55, 62, 69))]
        return lufs(dry((0, f"c0{program:02x}"), *notes, (2, "b07800"), instrument=instrument))

    found = np.array([phrase(program, "general-midi") for program in range(0, 112, 3)])
    assert np.ptp(found) < 8 and np.median(found) == pytest.approx(phrase(0, "piano"), abs=4)


@pytest.mark.parametrize("program", [33, 34, 35, 39])
def test_a_held_bass_note_lasts(program):
    sound = dry((0, f"c0{program:02x} 902d64"), (3.5, "802d00"))
    assert level_db(sound, 3, 3.2) > level_db(sound, 0, 0.2) - 20


def test_a_closed_hi_hat_chokes_the_open_one():
    ringing, choked = (dry((0, "992e7f"), (0.1, then)) for then in ("992401", "992a01"))
    assert level_db(choked, 0.13, 0.4) < level_db(ringing, 0.13, 0.4) - 40


@pytest.mark.parametrize(
    ("kit", "first", "then"), [*((kit, 46, 42) for kit in (8, 16, 24, 25, 32, 40)), (48, 29, 27)]
)
def test_the_hats_of_every_kit_choke(kit, first, then):
    opening = 0, f"c9{kit:02x} 99{first:02x}7f"
    ringing, choked = (dry(opening, (0.1, f"99{key:02x}01")) for key in (36, then))
    assert level_db(choked, 0.13, 0.4) < level_db(ringing, 0.13, 0.4) - 40


def test_a_guiro_leaves_the_triangle_ringing():
    ringing, after = (dry((0, "99517f"), (0.1, then)) for then in ("992401", "994901"))
    assert level_db(after, 0.13, 0.4) == pytest.approx(level_db(ringing, 0.13, 0.4), abs=0.5)


def test_one_instrument_for_all_leaves_the_drums_alone(made):
    score = (0, "992664"), (0.2, "892600")
    assert np.array_equal(dry(*score, instrument=made["dark"]), dry(*score))


@pytest.mark.parametrize(
    "setup", ["b00078 c000", "f00a411042124011150119f7", "f00843104c00007e00f7 b0007f c000"]
)
def test_gm2_gs_and_xg_move_the_drums(setup):
    moved, usual = dry((0, f"{setup} 902464")), dry((0, "992464"))
    assert level_db(moved, 0, 0.1) == pytest.approx(level_db(usual, 0, 0.1), abs=1)
    assert level_db(moved, 1.5, 1.9) < -80


def test_channel_10_can_be_made_melodic():
    assert abs(cents_from(69, dry((0, "b90079 c944 994564"), (1, "894500")), 0.2, 0.9)) < 8


def test_programs_answer_to_their_standard_names():
    assert len(PROGRAM_NAMES) == 128
    for name, program in (("Acoustic Grand Piano", 0), ("choir-aahs", 52), ("Pad 2 (warm)", 89)):
        assert timbrel.load(name).name == timbrel.load(f"general-midi:{program}").name


def test_a_key_on_which_a_kit_has_no_drum_gets_a_warning():
    with pytest.warns(timbrel.TimbrelWarning, match="no sound on key 108"):
        assert not timbrel.note("C8", "standard", reverb=0).any()


def test_the_room_is_as_bright_at_a_low_rate():
    def tail_db(rate):
        sound = timbrel.note(96, "xylophone", seconds=0.1, release=0.01, rate=rate, seed=1)
        return 10 * np.log10(np.mean(sound[rate // 3 : rate // 2] ** 2))

    assert tail_db(11_025) > tail_db(48_000) - 6


def test_no_short_note_is_lost_where_a_recorded_instrument_stands_in():
    keys = range(55, 72)
    notes = [
        (n / 2 + at, f"{kind}{key:02x}64")
        for n, key in enumerate(keys)
        for at, kind in ((0, "90"), (0.2, "80"))
    ]
    sound = timbrel.render(song((0, "c028"), *notes), reverb=0, release=0.05, seed=1)
    levels = [level_db(sound, n / 2, n / 2 + 0.2) for n in range(len(keys))]
    assert min(levels) > np.median(levels) - 5
