"""A built SFZ file plays as the format says, and as sfizz plays it where that is installed."""

import mido
import numpy as np
import pytest
import soundfile
from scipy import signal

import timbrel

RATE = 48_000
LOOP = "loop_mode=loop_continuous loop_start=4800 loop_end=14399"


def wave(hertz=440, slope=1.0, seconds=0.6, decay=0.0):
    time = np.arange(round(seconds * RATE)) / RATE
    numbers = np.arange(1, 14_000 // hertz)[:, None]
    partials = np.sin(2 * np.pi * hertz * numbers * time + numbers**2) / numbers**slope
    return 0.1 * partials.sum(axis=0) * np.exp(-decay * time) * np.minimum(time / 0.004, 1)


@pytest.fixture
def built(tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.1, 2 * RATE)
    fall = np.exp(-np.arange(2 * RATE) / RATE)
    samples = {"bright": wave(), "dark": wave(slope=2.5), "fifth": wave(660), "open": hiss * fall}
    samples["tick"] = (hiss * fall**60)[: RATE // 5]
    for name, sound in samples.items():
        soundfile.write(tmp_path / f"{name}.wav", sound, RATE, "FLOAT")

    def build(text):
        (tmp_path / "a.sfz").write_text(f"<control> hint_ram_based=1 {text}")
        return timbrel.build(tmp_path / "a.sfz", tmp_path / "a.timbre").instrument

    return build


def note(instrument, velocity=127, key=69, seconds=0.5, **settings):
    settings |= {"velocity": velocity, "seconds": seconds, "rate": RATE, "reverb": 0, "seed": 1}
    return np.pad(timbrel.note(key, instrument, **settings)[:, 0], (0, 2 * RATE))


def song(instrument, *timed, **settings):
    """Pairs of seconds and a message in hex. It is 4 dB under a note, for MIDI's usual volume."""
    ticks = np.diff([0, *(round(960 * seconds) for seconds, _ in timed)])
    track = [
        mido.Message.from_hex(text, time=int(delay))
        for (_, text), delay in zip(timed, ticks, strict=True)
    ]
    file = mido.MidiFile(tracks=[track])
    sound = timbrel.render(file, instrument, rate=RATE, reverb=0, seed=1, **settings)
    return np.pad(sound[:, 0], (0, 2 * RATE))


def level_db(sound, start=0.05, stop=0.45):
    return 10 * np.log10(np.mean(sound[round(start * RATE) : round(stop * RATE)] ** 2) + 1e-20)


def line_db(sound, hertz, start=0.05, stop=0.45):
    part = sound[round(start * RATE) : round(stop * RATE)]
    turning = np.exp(2j * np.pi * hertz * np.arange(len(part)) / RATE)
    return 20 * np.log10(abs(np.average(part * turning, weights=np.hanning(len(part)))) + 1e-10)


def colour_db(sound):
    hertz, power = signal.welch(sound[: RATE // 2], RATE, nperseg=2048)
    erbs = 21.4 * np.log10(1 + 0.00437 * hertz)
    bands = np.maximum(0, 1 - np.abs(erbs - np.arange(2, 40, 2)[:, None]) / 2) @ power
    return 10 * np.log10(bands / power.sum() + 1e-6)


LAYERS = "<region> sample=dark.wav key=69 hivel=64 <region> sample=bright.wav key=69 lovel=65"


def test_without_velocity_tracking_every_velocity_has_one_level_and_one_colour(built):
    organ = built(f"<region> sample=bright.wav pitch_keycenter=69 amp_veltrack=0 {LOOP}")
    for velocity in (1, 20, 64):
        soft, loud = (note(organ, each)[RATE // 10 :] for each in (velocity, 127))
        assert level_db(soft, 0, 0.3) == pytest.approx(level_db(loud, 0, 0.3), abs=0.05)
        assert colour_db(soft) == pytest.approx(colour_db(loud), abs=0.2)


@pytest.mark.parametrize(
    ("opcodes", "at_64_db", "at_65_db"),
    [
        ("<global> amp_veltrack=0", 0, 0),
        ("set_cc20=127 <global> amp_veltrack_oncc20=-100 amp_veltrack_curvecc20=2", -11.9, -11.6),
        ("<global> amp_velcurve_64=0.5 amp_veltrack=50", -2.5, -2.45),
        ("<curve> curve_index=9 v0=1 v127=0.5 <global> amp_veltrack=0 "
         "amplitude_oncc131=100 amplitude_curvecc131=9", 3.5, 3.45),
    ],
)  # fmt: skip
def test_layers_follow_their_authors_velocity_curve(built, opcodes, at_64_db, at_65_db):
    instrument = built(f"{opcodes} {LAYERS}")
    darker_db = level_db(wave(slope=2.5)) - level_db(wave())
    soft, middle, loud = (level_db(note(instrument, velocity)) for velocity in (64, 65, 127))
    assert [soft - loud, middle - loud] == pytest.approx([at_64_db + darker_db, at_65_db], abs=0.3)


CROSSFADE = f"""<global> key=69 {LOOP} <region> sample=bright.wav xfout_locc1=0 xfout_hicc1=127
    <region> sample=fifth.wav xfin_locc1=0 xfin_hicc1=127"""


def test_a_controller_crossfades_a_sounding_note_and_adds_no_vibrato(built):
    instrument = built(f"set_cc1=0 {CROSSFADE}")
    moves = (0.5, "B0 01 40"), (1, "B0 01 7F"), (1.5, "B0 79 00")
    sound = song(instrument, (0, "90 45 7F"), *moves, (2, "80 45 00"))
    low, high = (
        np.array([line_db(sound, hertz, start + 0.2, start + 0.5) for start in (0, 0.5, 1, 1.5)])
        for hertz in (440, 660)
    )
    assert low[[1, 3]] - low[0] == pytest.approx([-3, 0], abs=0.3) and low[2] < low[0] - 50
    assert high[1:3] - low[0] == pytest.approx([-3, 0], abs=0.3) and high[0] < low[0] - 50


def test_a_hybrid_plays_the_layer_that_is_loudest_at_rest(built):
    faded = built(f"set_cc1=127 {CROSSFADE}")
    sound = note(timbrel.morph(faded, faded))
    assert line_db(sound, 660) > line_db(sound, 440) + 50


def test_a_controller_picks_regions_as_a_note_starts(built):
    text = f"""<global> key=69 {LOOP} <region> sample=bright.wav hicc4=63
        <region> sample=fifth.wav locc4=64"""
    events = (0, "90 45 7F"), (0.1, "B0 04 7F"), (0.5, "80 45 00"), (1, "90 45 7F")
    sound = song(built(text), *events, (1.5, "80 45 00"))
    assert line_db(sound, 440, 0.2) > line_db(sound, 660, 0.2) + 50
    assert line_db(sound, 660, 1.1, 1.4) > line_db(sound, 440, 1.1, 1.4) + 50


def test_programs_are_instruments_that_a_program_change_picks(built):
    bank = built("""<global> key=69 <region> sample=bright.wav loprog=0 hiprog=0
        <region> sample=fifth.wav loprog=1 hiprog=1""")
    assert [each["program"] for each in timbrel.info(bank)["instruments"]] == [0, 1]
    for program, heard, absent in ((0, 440, 660), (1, 660, 440)):
        sound = song(bank, (0, f"C0 0{program}"), (0, "90 45 7F"), (0.5, "80 45 00"))
        assert line_db(sound, heard) > line_db(sound, absent) + 50


def test_controller_133_is_the_key(built):
    envelope = "ampeg_hold=4 ampeg_hold_oncc133=-6 ampeg_decay=20 ampeg_decay_oncc133=-20"
    instrument = built(f"<region> sample=bright.wav key=69 {LOOP} ampeg_sustain=0 {envelope}")
    sound = note(instrument, seconds=4)
    levels = [level_db(sound, at - 0.05, at + 0.05) - level_db(sound) for at in (2, 3.5)]
    assert levels == pytest.approx([-10.8, -23.6], abs=1)


@pytest.mark.parametrize(
    "closed",
    [
        "<region> sample=tick.wav key=42 <region> sample=*silence key=42 group=2",
        "<region> sample=open.wav key=42 end=-1 group=2",
        "<region> sample=tick.wav key=42 group=2 off_by=3 <region> sample=tick.wav key=44 group=3",
    ],
)
def test_a_closed_hat_chokes_the_open_one(built, closed):
    kit = built(f"<global> loop_mode=one_shot <region> sample=open.wav key=46 off_by=2 {closed}")
    ringing, choked = (song(kit, (0, "99 2E 7F"), (0.3, f"99 {key} 7F")) for key in ("2C", "2A"))
    assert level_db(ringing, 0.8, 1) > -45 and level_db(choked, 0.8, 1) < -100


def test_a_choke_works_one_way_and_takes_its_stated_time(built):
    kit = built("""<global> loop_mode=one_shot pitch_keytrack=0 sample=open.wav
        <region> key=46 group=1 off_by=2 off_mode=time off_time=1.3 <region> key=42 group=2 pan=100
        <region> key=40 group=2""")
    alone, choked = song(kit, (0, "99 2E 7F")), song(kit, (0, "99 2E 7F"), (0.3, "99 2A 7F"))
    assert level_db(alone, 0.75, 0.85) - level_db(choked, 0.75, 0.85) == pytest.approx(30, abs=2)
    both = song(kit, (0, "99 28 7F"), (0.3, "99 2E 01"))
    assert level_db(both, 0.75, 0.85) == pytest.approx(level_db(alone, 0.75, 0.85), abs=1)


def test_a_release_sample_waits_for_the_pedal_and_fades_with_the_time_held(built):
    instrument = built(f"""<global> key=69 <region> sample=bright.wav {LOOP} ampeg_release=0.05
        <region> sample=fifth.wav trigger=release volume=-6 rt_decay=10""")
    plain = song(instrument, (0, "90 45 7F"), (0.5, "80 45 00"))
    pedalled = song(
        instrument, (0, "90 45 7F"), (0.1, "B0 40 7F"), (0.5, "80 45 00"), (1, "B0 40 00")
    )
    held_db = line_db(plain, 440)
    assert max(line_db(plain, 660), line_db(pedalled, 660, 0.5, 1)) < held_db - 50
    assert line_db(plain, 660, 0.6, 0.9) - held_db == pytest.approx(-11, abs=0.7)
    assert line_db(pedalled, 660, 1.1, 1.4) - held_db == pytest.approx(-16, abs=0.7)


def test_round_robins_come_in_their_authors_order(built):
    instrument = built("""<global> key=69 seq_length=2 <region> sample=fifth.wav seq_position=1
        <region> sample=bright.wav seq_position=2""")
    events = (0, "90 45 7F"), (0.4, "80 45 00"), (1, "90 45 7F"), (1.4, "80 45 00")
    sound = song(instrument, *events)
    assert line_db(sound, 660, 0.1, 0.4) > line_db(sound, 440, 0.1, 0.4) + 40
    assert line_db(sound, 440, 1.1, 1.4) > line_db(sound, 660, 1.1, 1.4) + 40


def test_stated_levels_and_attacks_are_not_evened_out(built):
    instrument = built(f"""<global> sample=bright.wav pitch_keycenter=69 {LOOP}
        <region> lokey=68 hikey=68 <region> lokey=69 hikey=69 volume=-9
        <region> lokey=70 hikey=70 <region> lokey=71 hikey=71 ampeg_attack=0.4""")
    first, soft, _, slow = (note(instrument, key=key) for key in range(68, 72))
    assert level_db(first) - level_db(soft) == pytest.approx(9, abs=0.3)
    assert level_db(first, 0.09, 0.11) - level_db(slow, 0.09, 0.11) == pytest.approx(12, abs=1.5)


def test_a_prefix_and_a_default_path_lead_to_a_sample(built, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "dark.wav").rename(tmp_path / "sub/far_p.wav")
    for control in ("prefix_sfz_path=sub/ default_path=far_", "default_path=sub\\far_"):
        (found,) = timbrel.info(built(f"{control} <region> sample=p.wav"))["instruments"]
        assert [each["file"] for each in found["notes"]] == ["sub/far_p.wav"]


@pytest.mark.parametrize(
    "text",
    [
        "cutoff=400 fil_veltrack=4800 resonance=4",
        "cutoff=5000 fil_type=hpf_1p cutoff_oncc131=-3600 eq2_gain=9 eq2_freq=1500",
        "cutoff=600 fil_type=lpf_4p fil_keytrack=50 "
        "fileg_depth=1200 fileg_decay=2 fileg_vel2depth=2400",
        "amp_keytrack=-0.5 amp_veltrack=60 xfout_lovel=30 xfout_hivel=120 "
        f"<region> sample=fifth.wav pitch_keycenter=69 {LOOP} xfin_lovel=30 xfin_hivel=120",
    ],
)
def test_level_and_colour_are_those_of_sfizz(built, tmp_path, text):
    pysfizz = pytest.importorskip("pysfizz")
    instrument = built(
        f"<region> sample=bright.wav pitch_keycenter=69 lokey=64 hikey=71 {LOOP} {text}"
    )
    for key in (64, 71):
        errors = []
        for velocity in (25, 50, 80, 105, 127):
            synth = pysfizz.Synth(RATE)
            assert synth.load_sfz_file(tmp_path / "a.sfz")
            theirs = synth.render_note(key, velocity, 0.5, 0.5)[0]
            ours = note(instrument, velocity, key, as_recorded=True)
            errors.append(
                [level_db(ours) - level_db(theirs), *(colour_db(ours) - colour_db(theirs))]
            )
        relative = np.array(errors) - errors[-1]
        assert np.abs(relative[:, 0]).max() < 2
        assert np.sqrt(np.mean(relative[:, 1:] ** 2, axis=1)).max() < 2.5
        assert np.sqrt(np.mean(np.square(errors[-1][1:]))) < 2.5


def test_an_export_keeps_the_velocity_curve_and_the_chokes(built, tmp_path):
    pysfizz = pytest.importorskip("pysfizz")
    kit = built("""<global> loop_mode=one_shot amp_veltrack=50
        <region> sample=open.wav key=46 off_by=2 <region> sample=tick.wav key=42 group=2""")
    exported, synth = timbrel.export(kit, tmp_path / "out", rate=RATE), pysfizz.Synth(RATE)
    levels = []
    for velocity in (20, 127):
        assert synth.load_sfz_file(exported)
        levels.append(level_db(synth.render_note(46, velocity, 0.5, 0.5)[0]))
    assert levels[0] - levels[1] == pytest.approx(-5.8, abs=0.5)
    again = timbrel.build(exported, tmp_path / "again.timbre").instrument
    assert level_db(song(again, (0, "99 2E 7F"), (0.3, "99 2A 7F")), 0.8, 1) < -100


def test_an_export_says_what_it_leaves_out(built, tmp_path):
    instrument = built("""<global> key=69 pitch_keytrack=0 <region> sample=tick.wav
        <region> sample=dark.wav trigger=release <region> sample=fifth.wav locc4=64""")
    with pytest.warns(timbrel.TimbrelWarning, match="release samples and the layers that a contr"):
        timbrel.export(instrument, tmp_path / "out")


@pytest.mark.parametrize("pedal", ["00", "7F"])
def test_a_release_key_sample_sounds_once_as_the_key_comes_up(built, pedal):
    instrument = built(f"""<global> key=69 <region> sample=bright.wav {LOOP} ampeg_release=0.05
        <region> sample=fifth.wav trigger=release_key volume=-6""")
    events = (0, "90 45 7F"), (0.1, f"B0 40 {pedal}"), (0.5, "80 45 00"), (2.5, "B0 40 00")
    sound = song(instrument, *events)
    assert line_db(sound, 660, 0.6, 0.9) - line_db(sound, 440) == pytest.approx(-6, abs=0.7)
    assert line_db(sound, 660, 2.6, 2.9) < line_db(sound, 440) - 50
