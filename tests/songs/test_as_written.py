"""What songs ask of a General MIDI, GS or XG machine, heard from the bundled bank."""

import numpy as np
import pytest
import soundfile
from heard_notes import centroid_hz, cents_from, level_db, song, true_peak_db
from midi_bytes import events, midi_file
from sampled_sets import save, soundfont

import timbrel

GS_ON, XG_ON = "f00a4110421240007f0041f7", "f00843104c00007e00f7"


@pytest.fixture(scope="module")
def guitars(tmp_path_factory):
    """A bank whose GS variation 8 sounds a tone above its plain program."""
    font, zone = tmp_path_factory.mktemp("guitars") / "a.sf2", {43: 69 * 257}
    font.write_bytes(soundfont([("Plain", 0, 24, [zone]), ("Varied", 8, 24, [zone | {51: 2}])]))
    timbrel.build(font, font.with_suffix(".timbre"))
    return font.with_suffix(".timbre")


def dry(*timed, instrument=None, **settings):
    return timbrel.render(song(*timed), instrument, **{"reverb": 0, "seed": 1} | settings)


def snare(setup, key=38, **settings):
    return dry((0, f"{GS_ON} {setup} 99{key:02x}50"), (0.5, "b97b00"), **settings)


def nrpn(setting, value, key=38):
    return f"b963{setting:02x} b962{key:02x} b906{value:02x}"


@pytest.mark.parametrize(
    ("setup", "change_db"),
    [
        (nrpn(0x1A, 64), -11.9),
        (nrpn(0x1A, 64, key=40), 0),
        (nrpn(0x1A, 64) + " b97900", -11.9),
        (nrpn(0x1A, 64) + f" {GS_ON}", 0),
        ("f00a411042124102264057f7", -11.9),
        ("f00a411042124112264047f7", 0),  # the other drum map
        ("f00843104c30260240f7", -11.9),
    ],
)
def test_one_drums_level_is_set_by_nrpn_or_sysex(setup, change_db):
    change = level_db(snare(setup), 0, 0.3) - level_db(snare(""), 0, 0.3)
    assert change == pytest.approx(change_db, abs=0.1)


def test_a_drum_at_level_0_is_silent():
    assert level_db(snare(nrpn(0x1A, 0)), 0, 0.3) < level_db(snare(""), 0, 0.3) - 40


def test_one_drum_is_tuned_and_placed():
    plain, moved = snare("", 67), snare(f"{nrpn(0x18, 69, 67)} {nrpn(0x1C, 1, 67)}", 67)
    spectra = [np.abs(np.fft.rfft(each[:9600, 0], 96_000)) for each in (plain, moved)]
    assert 1200 * np.log2(spectra[1].argmax() / spectra[0].argmax()) == pytest.approx(500, abs=10)
    assert level_db(moved[:, 1:], 0, 0.2) < level_db(moved[:, :1], 0, 0.2) - 60


@pytest.mark.parametrize(("setting", "send"), [(0x1D, "b95b7f"), (0x1E, "b95b00 b95d7f")])
def test_one_drums_share_of_an_effect_is_scaled(setting, send):
    def effect_db(setup):
        wet, plain = snare(f"{send} {setup}", reverb=1), snare(f"{send} {setup}", chorus=0)
        return level_db(wet[:24_000] - plain[:24_000], 0, 0.5)

    full = effect_db("")
    assert effect_db(nrpn(setting, 32)) == pytest.approx(full - 12, abs=1)
    assert effect_db(nrpn(setting, 0)) < full - 80


def test_the_orchestra_kit_has_timpani_where_the_standard_one_has_a_hi_hat():
    timpani, hat = (dry((0, f"c9{kit:02x} 992a64"), (1, "892a00")) for kit in (48, 0))
    assert centroid_hz(timpani, 0, 0.5) < 500 and centroid_hz(hat, 0, 0.5) > 4000


@pytest.mark.parametrize("opening", [GS_ON, XG_ON])
@pytest.mark.parametrize(
    ("kit", "key"), [(8, 36), (16, 38), (24, 38), (25, 36), (32, 36), (40, 38), (48, 36)]
)
def test_a_kit_has_drums_of_its_own_and_shares_the_rest(opening, kit, key):
    def struck(kit, key):
        return dry((0, f"{opening} c9{kit:02x} 99{key:02x}64"), max_seconds=0.3)[:9600]

    assert (
        level_db(struck(kit, key) - struck(0, key), 0, 0.2) > level_db(struck(0, key), 0, 0.2) - 10
    )
    assert np.array_equal(struck(kit, 67), struck(0, 67))
    if kit != 24:  # the next after it is a kit of its own
        assert np.array_equal(struck(kit // 8 * 8 + 5, 38), struck(kit // 8 * 8, 38))


@pytest.mark.parametrize("choice", [f"{GS_ON} b00001 c07b", f"{XG_ON} b00040 c030"])
def test_an_effects_bank_plays_its_effect(choice):
    dog, kit = dry((0, f"{choice} 903c64"), (1, "803c00")), dry((0, "c938 994c64"), (1, "894c00"))
    assert level_db(dog, 0, 1) > -50
    assert level_db(dog, 0, 1) == pytest.approx(level_db(kit, 0, 1), abs=0.5)
    assert centroid_hz(dog, 0, 1) == pytest.approx(centroid_hz(kit, 0, 1), rel=0.05)


@pytest.mark.parametrize(
    "choice", [f"{GS_ON} b00008", f"{GS_ON} b0000b", "b00079 b02001", f"{XG_ON} b02060"]
)
def test_a_banks_variation_is_found_by_each_standards_number(choice, guitars):
    notes = (0.1, "c018 904564"), (0.4, "804500")
    varied, plain = dry((0, choice), *notes, instrument=guitars), dry(*notes, instrument=guitars)
    assert abs(cents_from(71, varied, 0.15, 0.4)) < 10 > abs(cents_from(69, plain, 0.15, 0.4))


def test_every_key_of_xg_and_gs_below_and_above_general_midi_sounds():
    for opening, keys in ((XG_ON, range(13, 35)), (GS_ON, (*range(25, 35), *range(82, 88)))):
        notes = [(0.1 + n / 4, f"99{key:02x}64") for n, key in enumerate(keys)]
        sound = dry((0, opening), *notes, *((at + 0.2, "b97800") for at, _ in notes))
        assert [m for at, m in notes if level_db(sound, at, at + 0.2) < -70] == []


@pytest.mark.parametrize("choice", ["b00040 c02f", "b00040 c00a", "b0000c c07f"])
def test_an_effect_that_we_lack_is_silent(choice):
    opening = XG_ON if "b00040" in choice else GS_ON
    assert not dry((0, f"{opening} {choice} 903c64"), (0.5, "803c00")).any()


@pytest.mark.parametrize("choice", ["b0007f", "b00003", f"{XG_ON} b02008", "b00079 b02007"])
def test_a_variation_that_we_lack_is_the_plain_program(choice):
    notes = (0.1, "c031 904564"), (1.9, "804500")
    sound = dry((0, choice), *notes)
    assert np.array_equal(sound, dry(*notes)) and level_db(sound, 1.4, 1.6) > -50


@pytest.mark.parametrize("ports", [("ff210100", "ff210101"), ("ff090141", "ff090142")])
def test_a_port_keeps_sounding_while_another_mutes_its_own_channel(ports, tmp_path):
    strings = events((0, ports[0]), (0, "c030"), (96, "903c64"), (480, "803c00"))
    other = events((0, ports[1]), (0, "c00d"), (0, "b00700"), (0, "914864"), (96, "814800"))
    score = midi_file(strings, other)
    timbrel.render_file(score, tmp_path / "mix.wav", {18: "oboe"}, stems=tmp_path, reverb=0, seed=1)
    first, second = (soundfile.read(tmp_path / f"channel-{n}.wav")[0] for n in ("01", "18"))
    alone = timbrel.render(midi_file(strings), reverb=0, seed=1)
    assert level_db(first, 0.1, 0.6) == pytest.approx(level_db(alone, 0.1, 0.6), abs=1)
    assert abs(cents_from(72, second, 0, 0.2)) < 30


@pytest.mark.parametrize(
    ("timed", "quiet_from"),
    [
        ([(0, "c038"), (0.1, "904864"), (0.6, "904864"), (1, "804800")], 4),
        ([(0, "c030 903c00 903c64"), (1, "903c64"), (2, "803c00")], 6),
    ],
)
def test_a_stuck_note_falls_silent(timed, quiet_from):
    sound = dry(*timed, (8, "ff0100"))
    assert level_db(sound, 0.7, 1.5) > -50 and level_db(sound, quiet_from, 8) < -80


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    folder, time = tmp_path_factory.mktemp("square"), np.arange(48_000) / 48_000
    wave = sum(np.sin(2 * np.pi * 329.63 * k * time) / k for k in range(1, 30, 2))
    save(folder / "set/E4.wav", 0.3 * wave * np.minimum(1, 20 * np.minimum(time, 1 - time)))
    return timbrel.build(folder / "set", folder / "square.timbre").instrument


@pytest.mark.parametrize("built", [False, True])
def test_a_bent_square_wave_gains_no_even_harmonics(built, square):
    timed = (0, "c050"), (0.05, "904064"), (0.15, "e00000"), (0.95, "804000")
    sound = dry(*timed, instrument=square if built else None)
    first, second, fourth = (level_db(sound, 0.4, 0.9, 62 + 12 * n) for n in range(3))
    assert max(second, fourth) < first - 35


@pytest.mark.parametrize("note", ["992a50", "992650", "993150", "992450", "c07a 903c50", "903c50"])
@pytest.mark.parametrize("value", [0, 127])
def test_cc_74_changes_the_colour_and_not_the_loudness(note, value):
    plain, moved = (
        dry((0, f"b04a{v:02x} b94a{v:02x} {note}"), (1, "ff0100"), gain=-12, max_seconds=1)
        for v in (64, value)
    )
    assert level_db(moved, 0, 1) == pytest.approx(level_db(plain, 0, 1), abs=3)
    assert (centroid_hz(moved, 0, 0.3) > centroid_hz(plain, 0, 0.3)) == bool(value)


def test_loud_bright_hi_hats_keep_under_the_true_peak():
    hats = [(n / 8, "992a7f") for n in range(1, 12)]
    assert -2 < true_peak_db(dry((0, "b94a7f b9077f"), *hats, gain=20)) < -0.5


def test_cc_93_adds_a_chorus_that_an_option_can_take_away():
    notes = (0, "c030 904564 904864 904c64"), (2, "b07b00")
    plain, doubled = dry(*notes), dry((0, "b05d7f"), *notes)
    added, middle = doubled[:96_000] - plain[:96_000], plain.mean(axis=1, keepdims=True)
    assert level_db(added, 0, 2) == pytest.approx(level_db(middle, 0, 2) - 5, abs=1.5)
    assert np.array_equal(dry((0, "b05d7f"), *notes, chorus=0), plain)


def test_transposing_plays_other_keys_and_leaves_the_drums():
    moved = dry((0, "c030 903c64 992664"), (0.5, "803c00"), transpose=12)
    assert np.array_equal(moved, dry((0, "c030 904864 992664"), (0.5, "804800")))
    kit = {"instrument": {1: "standard"}}
    assert np.array_equal(dry((0, "902664"), transpose=3, **kit), dry((0, "902664"), **kit))


def test_a_tempo_factor_moves_every_event():
    fast = dry((0.5, "903c64"), (1, "803c00"), (4, "ff0100"), tempo=2)
    assert np.array_equal(fast, dry((0.25, "903c64"), (0.5, "803c00"), (2, "ff0100")))
