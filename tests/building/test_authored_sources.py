"""What an SFZ file or a SoundFont states is what the built instrument plays."""

import pytest
from built_sets import burst, loudness_db, names_of, notes_of, sound, sounding_pitch
from sampled_sets import RATE, save, soundfont, tone

import timbrel


def build_sfz(folder, text):
    (folder / "a.sfz").write_text(text)
    return timbrel.build(folder / "a.sfz", folder / "a.timbre")


def test_keys_tuning_volume_and_velocity_ranges_hold(tmp_path):
    save(tmp_path / "My Samples/A.wav", tone(69, 0.8))
    report = build_sfz(
        tmp_path,
        r"""// Author: Ann
        #define $DOWN -9
        <control> default_path=my samples\
        <global> amp_veltrack=0 amplfo_depth=1 sample=a.WAV
        <region> lokey=50 hikey=70 pitch_keycenter=a3 tune=30 lovel=64
        <region> lokey=50 hikey=70 pitch_keycenter=69 hivel=63 volume=$DOWN
        <region> key=80 sample=gone.wav""",
    )
    loud, soft = (sound(report.instrument, 60, velocity) for velocity in (127, 63))
    assert sounding_pitch(loud) == pytest.approx(72.3, abs=0.03)
    assert sounding_pitch(soft) == pytest.approx(60, abs=0.03)
    assert loudness_db(loud) - loudness_db(soft) == pytest.approx(9, abs=0.5)
    assert report.skipped == {"my samples/gone.wav": "the sample is missing"}
    assert report.remarks == ("warning: a.sfz: ignored opcodes: amplfo_depth",)
    assert timbrel.info(report.instrument)["instruments"][0]["author"] == "Ann"


def test_an_authors_loop_sustains_a_short_sample(tmp_path):
    save(tmp_path / "a.wav", tone(69 + 12 * 0.003275, 0.2))  # 441 Hz, so 50 samples a period
    text = "<region> sample=a.wav key=69 loop_mode=loop_continuous loop_start=1000 loop_end=2999"
    held = sound(build_sfz(tmp_path, text).instrument, 69, seconds=6)
    assert loudness_db(held, 5.5, 5.9) == pytest.approx(loudness_db(held), abs=1)


def test_a_kit_sounds_only_on_its_keys_and_keeps_a_click(tmp_path):
    save(tmp_path / "a.wav", burst())
    save(tmp_path / "b.wav", burst()[: RATE // 400])
    report = build_sfz(tmp_path, "<region> sample=a.wav key=38 <region> sample=b.wav key=40")
    assert [note["transposes"] for note in notes_of(report).values()] == [False, False]
    assert loudness_db(sound(report.instrument, 38), 0, 0.1) > -40
    assert not sound(report.instrument, 50).any()


def test_a_soundfont_becomes_a_bank_or_one_preset(tmp_path):
    keys, loop, root, attenuation = 43, 54, 58, 48  # the numbers of generators
    near_a4 = {keys: 66 + (72 << 8), loop: 1}
    presets = [("Plain", 0, 3, [near_a4]), ("High", 0, 9, [near_a4 | {root: 57, attenuation: 150}])]
    (font := tmp_path / "font.sf2").write_bytes(soundfont(presets))
    bank = timbrel.build(font, tmp_path / "bank.timbre")
    assert [each["program"] for each in timbrel.info(bank.instrument)["instruments"]] == [3, 9]
    plain, high = (sound(f"{tmp_path}/bank.timbre:{name}", 69) for name in ("3", "high"))
    assert [sounding_pitch(plain), sounding_pitch(high)] == pytest.approx([69, 81], abs=0.03)
    assert loudness_db(plain) - loudness_db(high) == pytest.approx(6, abs=0.5)
    assert names_of(timbrel.build(font, tmp_path / "one.timbre", preset="0:9")) == ["High"]


def test_an_sfz_whose_levels_were_changed_replaces_its_earlier_build(tmp_path):
    save(tmp_path / "a.wav", tone(57))
    for opcodes in ("", "volume=-9", "cutoff=300"):
        (tmp_path / "reed.sfz").write_text(f"<region> sample=a.wav key=57 {opcodes}")
        timbrel.build(tmp_path / "reed.sfz", tmp_path / "reed.timbre")
    (only,) = timbrel.info(tmp_path / "reed.timbre")["instruments"]
    assert only["name"] == "reed"
