import numpy as np
import pytest
from heard_notes import RATE, centroid_hz, cents_from, level_db, song

import timbrel


def sounding(sound, start, stop, keys=(60, 64, 67)):
    return [key for key in keys if level_db(sound, start, stop, key) > -55]


def test_a_note_starts_on_its_sample(play):
    sound = play(song((1.0, "903c64"), (1.2, "803c00")))
    assert 0 <= np.flatnonzero(sound[:, 0])[0] - RATE <= 2


def test_the_sustain_pedal_holds_notes_through_all_notes_off(play):
    score = song((0, "b0407f 903c64"), (0.2, "803c00 904064"), (0.4, "b07b00"), (1.5, "b04000"))
    sound = play(score, release=0.05)
    assert sounding(sound, 1.0, 1.4) == [60, 64]
    assert level_db(sound, 1.6, 1.8) < -100


def test_sostenuto_holds_only_the_keys_that_were_down(play):
    score = song((0, "903c64"), (0.1, "b0427f 904064"), (0.3, "803c00 804000"), (1, "b04200"))
    assert sounding(play(score, release=0.05), 0.5, 0.9) == [60]


def test_striking_a_pedalled_key_again_does_not_pile_up(play):
    strokes = [
        (n / 10 + late, m) for n in range(20) for late, m in ((0, "903c64"), (0.05, "803c00"))
    ]
    sound = play(song((0, "b0407f"), *strokes, (3, "b04000")), release=0.05)
    once = play(song((0, "903c64"), (3, "803c00")))
    assert level_db(sound, 2.3, 2.9) == pytest.approx(level_db(once, 2.3, 2.9), abs=0.5)


@pytest.mark.parametrize(
    ("message", "change_db"),
    [("b00732", -12.04), ("b00b40", -11.9), ("b0437f", -3.9), ("b00232", -12.04), ("d07f", 5.8)],
)
def test_controllers_move_the_level_as_the_chart_says(play, message, change_db):
    plain, moved = (play(song((0, f"{m} 903c64"), (0.8, "803c00"))) for m in ("", message))
    assert level_db(moved, 0.3, 0.7) - level_db(plain, 0.3, 0.7) == pytest.approx(
        change_db, abs=0.5
    )


def test_pan_reaches_one_side_and_the_send_decides_the_reverb(play):
    def played(setup):
        return play(song((0, f"{setup} 903c64"), (0.3, "803c00")), reverb=0.5, release=0.01)

    dry = played("b00a00 b05b00")
    assert level_db(dry[:, :1], 0, 0.3) > level_db(dry[:, 1:], 0, 0.3) + 80
    assert level_db(dry, 0.4, 0.6) < -100 < -60 < level_db(played("b05b7f"), 0.4, 0.6)


def test_a_note_never_released_ends_two_seconds_after_the_song(play):
    assert len(play(song((0, "903c64"), (1, "b00764")), release=0.1)) / RATE == pytest.approx(
        3.1, abs=0.05
    )


def test_the_quietest_voice_is_stolen_with_no_click(play):
    score = song((0, "903c7f 904030"), (0.5, "90437f"), (1, "b07b00"))
    sound = play(score, "dark", polyphony=2, attack=0.05)
    assert sounding(sound, 0.1, 0.4) == [60, 64] and sounding(sound, 0.6, 0.9) == [60, 67]
    edges = np.abs(np.diff(sound[:, 0], 2))
    assert (
        edges[RATE // 2 - 500 : RATE // 2 + 1500].max()
        < edges[RATE * 6 // 10 : RATE * 9 // 10].max()
    )


@pytest.mark.parametrize(("setup", "legato"), [("", True), ("b0447f", False), ("b07e01", False)])
def test_legato_joins_notes_with_no_new_attack(play, setup, legato):
    score = song((0, f"{setup} 903c64"), (1, "904064"), (1.05, "803c00"), (1.6, "804000"))
    sound = play(score, legato=legato, attack=0.4, release=0.01)
    assert np.ptp([level_db(sound, at, at + 0.02) for at in np.arange(0.8, 1.4, 0.02)]) < 1.5
    assert sounding(sound, 1.1, 1.5) == [64]
    assert abs(cents_from(64, sound, 1.1, 1.5)) < 1


@pytest.mark.parametrize("later", [0.2, 0.5, 1.0, 4.0])
def test_legato_onto_a_note_that_has_died_strikes_anew(play, later):
    score = song((0, "903c64"), (later, "904064"), (later + 0.3, "b07b00"))
    sound = play(score, "plucked", legato=True)
    assert level_db(sound, later, later + 0.2) > level_db(sound, 0, 0.2) - 20


def test_portamento_passes_evenly_through_the_pitches_between(play):
    score = song((0, "b0417f b0055a 903c64"), (0.5, "803c00 904864"), (2, "804800"))  # 1.0 s
    sound = play(score, "dark", release=0.01)
    for at, pitch in ((0.75, 63), (1.0, 66), (1.25, 69), (1.7, 72)):
        assert abs(cents_from(pitch, sound, at - 0.03, at + 0.03)) < 15


def test_mpe_bends_presses_and_slides_one_note_alone(play):
    score = song((0, "913c64 924364"), (0.5, "e10044 d17f"), (1, "b24a7f"), (1.5, "b07b00"))
    sound = play(score, mpe=True)
    assert abs(cents_from(63, sound, 0.7, 1)) < 2 and abs(cents_from(67, sound, 0.7, 1)) < 2
    assert level_db(sound, 0.7, 1, 63) > level_db(sound, 0.2, 0.5, 60) + 5
    assert level_db(sound, 0.7, 1, 67) == pytest.approx(level_db(sound, 0.2, 0.5, 67), abs=0.3)
    assert level_db(sound, 1.2, 1.5, 63) == pytest.approx(level_db(sound, 0.7, 1, 63), abs=0.3)
    assert level_db(sound, 1.2, 1.5, 98) > level_db(sound, 0.7, 1, 98) + 4


@pytest.mark.parametrize(
    ("setup", "pitch"),
    [
        ("e00060", 61),
        ("b06500 b06400 b0060c e00000", 48),
        ("b06500 b06401 b00660", 60.5),
        ("b06500 b06402 b00645", 65),
        ("f0077f7f04030020f7", 59.5),
        ("e00060 f0057e7f0901f7", 60),
    ],
)
def test_bends_and_tuning_messages_land_within_a_cent(play, setup, pitch):
    assert abs(cents_from(pitch, play(song((0, f"{setup} 903c64"), (1, "803c00"))), 0.2, 0.9)) < 1


def test_a_scale_its_map_and_a4_retune_the_keys(play, tmp_path):
    scale, keys = tmp_path / "just.scl", tmp_path / "just.kbm"
    scale.write_text("! just.scl\nA triad\n3\n5/4\n701.955\n2/1\n")
    keys.write_text("0\n0\n127\n60\n60\n220.0\n3\n")
    score = song((0, "903d64"), (1, "803d00"))
    for settings, pitch in (
        ({"a4": 415.305}, 60),
        ({"tuning": scale}, 63.863),
        ({"tuning": scale, "kbm": keys}, 60.863),
    ):
        assert abs(cents_from(pitch, play(score, **settings), 0.2, 0.9)) < 1


def test_cc16_moves_a_held_hybrid_from_one_parent_to_the_other(play, made):
    score = song((0, "b01000 903c64"), (0.6, "b0107f"), (1.2, "803c00"))
    sound = play(score, timbrel.morph(made["dark"], made["bright"]))
    for parent, span in (("dark", (0.2, 0.6)), ("bright", (0.8, 1.2))):
        assert centroid_hz(sound, *span) == pytest.approx(
            centroid_hz(play(score, parent), *span), rel=0.02
        )


@pytest.mark.parametrize("place", [None, 1])
def test_a_saved_hybrids_settings_stay_on_its_own_channels(play, made, place):
    saved = {"morph": (0, 0.2), "brightness": 1, "attack": 2, "partials": 1, "shape": "linear"}
    hybrid = timbrel.morph(made["dark"], made["bright"], **saved)
    other = {2: timbrel.morph(made["dark"], made["bright"])}
    score = song((0, "913c64 992664"), (0.5, "813c00"))
    assert np.allclose(
        *(
            [level_db(each, t, t + 0.1) for t in (0, 0.1, 0.3)] + [centroid_hz(each, 0, 0.5) / 20]
            for each in (play(score, {place: hybrid} | other), play(score, other))
        ),
        atol=0.5,
    )
