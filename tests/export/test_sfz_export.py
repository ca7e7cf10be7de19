import re
import struct
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from sampled_sets import RATE, save, tone
from typer.testing import CliRunner

import timbrel
from instruments.model import Zone
from instruments.pitch import hz_from_pitch
from timbrel._cli.main import app
from timbrel._exporting.loops import close_loop
from timbrel._exporting.plan import plan_regions


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A held instrument with a dark and a bright layer, a plucked one, and two hi-hats."""
    folder = tmp_path_factory.mktemp("takes")
    save(folder / "held/A4-p.wav", 0.3 * tone(69.2, 1.5, vibrato_cents=15, partials=2))
    save(folder / "held/A4-f.wav", tone(69.2, 1.5, vibrato_cents=15, partials=10))
    save(folder / "plucked/A4.wav", tone(69, 4, decay=1))
    noise = np.random.default_rng(1).normal(0, 0.1, 2 * RATE)
    for name, seconds in (("open", 0.4), ("closed", 0.02)):
        save(
            folder / f"kit/hihat-{name}.wav", noise * np.exp(-np.arange(2 * RATE) / RATE / seconds)
        )
    for name in ("held", "plucked", "kit"):
        timbrel.build(folder / name, folder / f"{name}.timbre", author="Ann", licence="CC0")
    return {path.stem: timbrel.load(path) for path in folder.glob("*.timbre")}


@pytest.fixture(scope="module")
def exported(made, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    hybrid = timbrel.morph(made["held"], made["plucked"], name="both", morph="0:0.5")
    instruments = made | {"both": hybrid}
    return {name: timbrel.export(each, folder, rate=RATE) for name, each in instruments.items()}


def in_sfizz(sfz, key, velocity=100, seconds=8.0):
    synth = pytest.importorskip("pysfizz").Synth(RATE)
    assert synth.load_sfz_file(sfz)
    return synth.render_note(key, velocity, seconds, seconds + 2)[0].astype(float)


def regions(sfz):
    lines = sfz.read_text("utf-8").splitlines()
    return [dict(re.findall(r"(\w+)=(\S+)", line)) for line in lines if line.startswith("<region>")]


def level_db(sound, start, stop):
    return 10 * np.log10(np.mean(sound[round(start * RATE) : round(stop * RATE)] ** 2) + 1e-30)


def band(sound, low_hz, high_hz):
    power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)))) ** 2
    hertz = np.fft.rfftfreq(len(sound), 1 / RATE)
    inside = (hertz > low_hz) & (hertz < high_hz)
    return hertz[inside], power[inside]


@pytest.mark.parametrize("name", ["held", "plucked", "both"])
@pytest.mark.parametrize("key", [45, 68, 69, 70, 84])
def test_sfizz_plays_every_key_within_three_cents(exported, name, key):
    true_hz = hz_from_pitch(key)
    hertz, power = band(in_sfizz(exported[name], key)[: 8 * RATE], 0.9 * true_hz, 1.1 * true_hz)
    assert abs(1200 * np.log2(np.average(hertz, weights=power) / true_hz)) < 3


@pytest.mark.parametrize("name", ["held", "both"])
def test_a_loop_holds_its_level_with_no_click_and_ends_on_release(exported, name):
    sound = in_sfizz(exported[name], 69, seconds=10)
    levels_db = [level_db(sound, at, at + 0.1) for at in np.arange(2.5, 9.9, 0.05)]
    assert np.ptp(levels_db) < 1.5
    edges = np.abs(np.diff(sound, 6))  # a step stands far above the partials here
    assert edges[3 * RATE : 10 * RATE - 2048].max() < 1.2 * edges[RATE : 2 * RATE].max()
    assert level_db(sound, 11.5, 12) < levels_db[0] - 60


def test_a_plucked_note_goes_on_dying_through_its_loop(exported):
    sound = in_sfizz(exported["plucked"], 69)
    assert level_db(sound, 1, 2) - level_db(sound, 6, 7) == pytest.approx(5 * 8.69, abs=3)


def test_velocity_moves_level_and_colour_as_in_the_player(made, exported):
    def measure(sound):
        sound = sound[RATE // 4 : RATE]
        upper = band(sound, 1100, 5000)[1].sum() / band(sound, 0, 1100)[1].sum()
        return np.array([level_db(sound, 0, 1), 10 * np.log10(upper + 1e-4)])

    soft, loud = sorted(
        note["velocity"] for note in timbrel.info(made["held"])["instruments"][0]["notes"]
    )
    theirs = [measure(in_sfizz(exported["held"], 69, v, 1)) for v in (soft, loud)]
    ours = [
        measure(timbrel.note(69, made["held"], velocity=v, rate=RATE, reverb=0)[:, 0])
        for v in (soft, loud)
    ]
    assert ours[1][1] - ours[0][1] > 10
    assert np.allclose(theirs[1] - theirs[0], ours[1] - ours[0], atol=1)


def test_drums_ring_out_unshifted_and_choke_each_other(exported):
    hats = regions(exported["kit"])
    assert {each["pitch_keycenter"] for each in hats} == {"42", "46"}
    assert {(h["loop_mode"], h["pitch_keytrack"], h["group"], h["off_by"]) for h in hats} == {
        ("one_shot", "0", "1", "1")
    }
    sound = in_sfizz(exported["kit"], 46, seconds=0.05)
    assert level_db(sound, 0.1, 0.3) - level_db(sound, 0.9, 1.1) == pytest.approx(17.4, abs=2)


def test_an_authors_zones_and_round_robins_are_kept(made):
    timbre = made["plucked"]._timbres[0]
    zones = [
        Zone(60, 69, 1, 30),
        Zone(60, 69, 31, 127),
        Zone(60, 69, 31, 127),
        Zone(70, 80, 1, 127),
    ]
    notes = tuple(replace(timbre.notes[0], zone=zone) for zone in zones)
    planned = plan_regions([replace(timbre, notes=notes)])
    for key, velocity, turns in ((69, 30, 1), (69, 31, 2), (70, 31, 1), (0, 127, 2), (127, 1, 1)):
        found = [
            each.turn
            for each in planned
            if each.zone.low_key <= key <= each.zone.high_key
            and each.zone.low_velocity <= velocity <= each.zone.high_velocity
        ]
        assert found == list(range(1, turns + 1))


def test_no_partial_dips_in_the_seam_whatever_its_phase():
    time, partials_hz = np.arange(5 * RATE) / RATE, (200.0, 411.3, 633.7, 871.9, 1130.1)
    sound = sum(np.sin(2 * np.pi * hz * time) for hz in partials_hz)
    looped = close_loop(sound[None], RATE, RATE)[0]
    played = np.concatenate([looped, looped[RATE:]])
    for hz in partials_hz:
        powers = [
            band(played[at : at + 2048], hz - 40, hz + 40)[1].sum()
            for at in range(0, len(played) - 2048, 512)
        ]
        assert np.ptp(10 * np.log10(powers)) < 0.3


def test_a_wav_file_holds_its_own_root_key_and_loop(exported):
    region = regions(exported["held"])[0]
    path = exported["held"].parent / region["sample"]
    fields = struct.unpack("<15I", path.read_bytes()[-60:])
    wanted = [int(region[name]) for name in ("pitch_keycenter", "loop_start", "loop_end")]
    assert [fields[3], *fields[11:13]] == wanted
    assert soundfile.info(path).frames > wanted[2]


def test_credits_travel_as_text_that_no_sampler_obeys(made, tmp_path):
    author = 'Zoë <z@x>\n<region> sample=/x.wav\r#include "x" /* $A'
    timbre = replace(made["kit"]._timbres[0], name="../a b=", author=author)
    sfz = timbrel.export(timbrel.Instrument(timbre), tmp_path / "out", rate=RATE)
    assert sfz == tmp_path / "out" / "a-b.sfz"
    comments = sfz.read_text("utf-8").partition("\n\n")[0]
    assert all(line.startswith("// ") for line in comments.splitlines())
    assert "Zoë" in comments and "CC0" in comments and not set(comments) & set("<>#$*=")
    assert "Zoë <z@x>" in (sfz.parent / "a-b-samples/a-b-credits.txt").read_text("utf-8")


def test_only_an_earlier_export_is_replaced_and_only_by_a_whole_one(made, tmp_path):
    def interrupt(done):
        raise KeyboardInterrupt

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    sfz = timbrel.export(made["kit"], tmp_path, rate=RATE)
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        timbrel.export(made["kit"], tmp_path, progress=interrupt)
    assert contents() == before
    timbrel.export(made["kit"], tmp_path, rate=RATE)
    assert contents() == before
    sfz.write_text("<region> sample=mine.wav")
    with pytest.raises(timbrel.TimbrelError, match=r"kit\.sfz: is not an earlier export"):
        timbrel.export(made["kit"], tmp_path)


def test_the_command_prints_the_sfz_and_obeys_its_options(made, tmp_path):
    made["kit"].save(tmp_path / "kit.timbre")
    arguments = [str(tmp_path / "kit.timbre"), "-o", str(tmp_path), "--bits=16", "--rate=32000"]
    assert CliRunner().invoke(app, ["export", *arguments]).output == f"{tmp_path / 'kit.sfz'}\n"
    found = soundfile.info(next(tmp_path.glob("*/*.wav")))
    assert (found.subtype, found.samplerate) == ("PCM_16", 32000)
