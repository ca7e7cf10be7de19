import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled_sets import add_sampler_chunk, level_db, save, strongest_pitch, tone

from instrument_builder.sources.read import read_sources
from instruments.errors import TimbrelError


@pytest.fixture
def sfz(tmp_path):
    for name in ("a.wav", "b.wav", "Soft Takes/Flöte C#4.wav"):
        save(tmp_path / name, tone(69, 0.4, rate=22_000), 22_000)

    def read(text, encoding="utf-8"):
        (tmp_path / "x.sfz").write_bytes(text.encode(encoding))
        return read_sources([tmp_path / "x.sfz"])

    return read


def test_headers_inherit_and_a_new_one_clears_those_below(sfz):
    (found,) = (
        sfz("""<global> tune=50 <master> hivel=80 <group> lokey=c4 hikey=D#4 pitch_keycenter=62
        <region> sample=a.wav transpose=1 // sample=b.wav
        /* <region> sample=b.wav */ <master><region>sample=b.wav key=70""")
    )
    assert [(t.keys, t.velocities, t.velocity, t.pitch) for t in found.takes] == [
        ((60, 63), (1, 80), 80, 60.5),
        ((70, 70), (1, 127), 127, 69.5),
    ]
    assert strongest_pitch(pickle.loads(pickle.dumps(found.takes[0])).load()) == pytest.approx(
        69, abs=0.01
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_paths_survive_case_backslashes_spaces_and_encodings(sfz, encoding):
    text = """<control> default_path=soft takes\\\r\n<region> sample=FLÖTE c#4.WAV key=61
        <control> default_path= <region> sample=.\\A.flac key=62"""
    (found,) = sfz(text, encoding)
    assert [take.pitch for take in found.takes] == [61, 62] and not found.skipped


def test_definitions_and_includes_work_anywhere_in_a_line(sfz, tmp_path):
    (tmp_path / "one.txt").write_text("<region> sample=$S.wav key=$KEY")
    (found,) = sfz("""#define $K 1 #define $S a
        <group> #define $KEY 50 #include "ONE.txt" hivel=9 #define $KEY 52 #include "one.txt" """)
    assert [(take.pitch, take.velocity) for take in found.takes] == [(50, 9), (52, 127)]


def test_volume_velocity_pan_offset_and_end_are_applied(sfz):
    (found,) = sfz("""<group> sample=a.wav <region> key=1 <region> key=2 volume=-6 hivel=64
        <region> key=3 hivel=64 amp_veltrack=0 pan=100 <region> key=4 offset=1000 end=2999""")
    plain, soft, panned, cut = (take.load() for take in found.takes)
    assert level_db(soft) - level_db(plain) == pytest.approx(-6 + 40 * np.log10(64 / 127), abs=0.01)
    assert level_db(panned, channel=1) - level_db(plain) == pytest.approx(3.01, abs=0.01)
    assert level_db(panned) < -100
    np.testing.assert_allclose(cut.samples, plain.samples[:, 1000:3000])


def test_a_loop_sustains_unless_the_envelope_dies(sfz, tmp_path):
    add_sampler_chunk(tmp_path / "a.wav", 69, (4400, 8800))
    (found,) = sfz("""<group> sample=a.wav <region> key=1 <region> key=2 loop_mode=no_loop
        <region> key=3 ampeg_sustain=0 ampeg_decay=4""")
    held, once, plucked = found.takes
    assert (held.sustains, once.sustains, plucked.sustains) == (True, None, False)
    np.testing.assert_allclose(held.load().samples[0], tone(69, 3, rate=22_000), atol=1e-3)
    assert once.load().samples.shape == (1, 8800)
    fall_db = level_db(plucked.load(), 0, 0.1) - level_db(plucked.load(), 2, 2.1)
    assert fall_db == pytest.approx(39.1, abs=0.2)


@pytest.mark.parametrize(
    "turns", [("seq_length=2", "seq_length=2 seq_position=2"), ("hirand=0.5", "lorand=0.5")]
)
def test_round_robins_are_separate_takes_of_one_zone(sfz, turns):
    (found,) = sfz(
        "<group> key=60 <region> sample=a.wav {} <region> sample=b.wav {}".format(*turns)
    )
    assert [(t.name, t.keys) for t in found.takes] == [("a.wav", (60, 60)), ("b.wav", (60, 60))]


def test_a_shorter_round_robin_starts_over_beside_a_longer_one(sfz):
    short = (f"<region> sample=a.wav seq_length=2 seq_position={n}" for n in (1, 2))
    long = (f"<region> sample=a.wav seq_length=3 seq_position={n}" for n in (1, 2, 3))
    (found,) = sfz(" ".join(["<global> key=69", *short, *long]))
    first, second, third = (level_db(take.load()) for take in found.takes)
    assert first == pytest.approx(second) == pytest.approx(third)


def test_a_filter_that_closes_on_soft_notes_splits_a_wide_zone(sfz):
    region = "<region> sample=a.wav pitch_keycenter=69 lokey=57 hikey=81"
    (found,) = sfz(f"{region} cutoff=100 fil_veltrack=9600")
    assert max(take.keys[1] - take.keys[0] for take in found.takes) <= 3


@pytest.mark.parametrize(
    ("opcodes", "named"),
    [
        ("delay=0.2", "delay"),
        ("delay=0.2 <region> sample=b.wav", None),
        ("lochan=2 hichan=2", "hichan, lochan"),
        ("lochan=1 hichan=16 note_polyphony=1 ampeg_veltoattack=0.1", None),
        ("loop_mode=one_shot note_polyphony=1", "note_polyphony"),
        ("pitch_keytrack=50 made_up=1", "made_up, pitch_keytrack"),
    ],
)
def test_an_opcode_is_named_only_where_it_is_not_followed(sfz, opcodes, named):
    (found,) = sfz(f"<region> sample=a.wav {opcodes}")
    assert found.remarks == [f"warning: x.sfz: ignored opcodes: {named}"] * bool(named)


def test_layers_are_mixed_at_their_own_tuning(sfz):
    (found,) = sfz(
        "<group> key=69 <region> sample=a.wav volume=-20 <region> sample=b.wav transpose=7"
    )
    (take,) = found.takes
    assert (take.pitch, round(strongest_pitch(take.load()), 1)) == (69, 76)


def test_a_shared_border_does_not_double_a_note(sfz):
    (found,) = sfz("<region> sample=a.wav hivel=64 <region> sample=b.wav lovel=64")
    assert [take.velocities for take in found.takes] == [(1, 64), (65, 127)]


def test_regions_that_crossfade_get_a_rank_each_and_keep_their_power(sfz):
    (found,) = sfz("""<group> amp_veltrack=0 <region> sample=a.wav xfout_lovel=48 xfout_hivel=80
        <region> sample=b.wav xfin_lovel=48 xfin_hivel=80""")
    assert [(t.velocities, t.response.rank.number) for t in found.takes] == [
        ((1, 79), 0),
        ((49, 127), 1),
    ]
    powers = sum(10 ** (take.response.by_velocity.gains_db / 10) for take in found.takes)
    assert powers == pytest.approx(1, abs=0.04)


def test_key_switches_are_instruments_with_the_default_first(sfz):
    sets = sfz("""<global> sw_default=25 <region> sample=a.wav sw_last=24 sw_label=Pizz
        <region> sample=b.wav sw_last=25""")
    assert [(s.name, s.takes[0].name) for s in sets] == [("x", "b.wav"), ("x Pizz", "a.wav")]


def test_a_hi_hat_keeps_its_choke_group(sfz):
    (found,) = sfz("""<global> loop_mode=one_shot pitch_keytrack=0 sample=a.wav
        <region> key=38 <region> key=42 group=7 <region> key=46 group=8 off_by=7""")
    assert [take.response.off_by for take in found.takes] == [0, 0, 1]
    assert [(choke.zone.low_key, choke.group) for choke in found.chokes] == [(42, 1)]
    assert all(take.one_shot and not take.transposes for take in found.takes)


def test_what_is_left_out_or_ignored_is_named_once(sfz):
    (found,) = (
        sfz("""<global> amplfo_depth=3 amplfo_freq=5 group_label=x <region> sample=a.wav key=1
        <region> sample=a.wav key=2 <region> sample=gone.wav <region> sample=gone.wav
        <region> sample=b.wav on_locc64=64 <region> sample=a.wav trigger=legato""")
    )
    assert found.remarks == ["warning: x.sfz: ignored opcodes: amplfo_depth"]
    assert [(skip.name, skip.reason) for skip in found.skipped] == [
        ("gone.wav", "the sample is missing"),
        ("b.wav", "a controller triggers it, not a key"),
        ("a region of a.wav", "it plays only after or under another key"),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('#include "x.sfz"', "includes itself"),
        ("#define $A aaaa\n" + "#define $A $A$A$A$A\n" * 20, "expands to more"),
        ("<region>" * 50_001, "more than 50,000 regions"),
        ("<region> sample=a.wav " * 65, "more than 64 regions sound"),
        ("<region> sample=gone.wav", "gone.wav: the sample is missing"),
    ],
    ids=["cycle", "definitions", "regions", "layers", "missing"],
)
def test_an_sfz_past_the_limits_is_refused(sfz, text, cause):
    with pytest.raises(TimbrelError, match=cause):
        sfz(text)


NAMES = "key lokey hivel tune transpose offset end loop_start loop_end volume pan ampeg_decay delay"
VALUES = ["0", "1", "-1", "60", "2000", "1e99", "-1e99", "nan", "c#4", "", "$A"]
OTHERS = [
    "<region>",
    "<group>",
    "loop_mode=loop_sustain",
    "ampeg_sustain=0",
    "#define $A",
    "/*",
    "\n",
]
OPCODES = st.builds("{}={}".format, st.sampled_from(NAMES.split()), st.sampled_from(VALUES))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(OPCODES | st.sampled_from(OTHERS) | st.text(max_size=5), max_size=12))
def test_any_sfz_gives_playable_takes_or_a_clear_error(tmp_path_factory, pieces):
    path = save(tmp_path_factory.getbasetemp() / "any.wav").with_suffix(".sfz")
    path.write_text(" ".join(["<global> sample=any.wav\n<region>", *pieces]), encoding="utf-8")
    try:
        for take in read_sources([path])[0].takes:
            assert 0 <= take.keys[0] <= take.keys[1] <= 127 and 1 <= take.velocity <= 127
            assert 0 <= take.pitch <= 127
            assert np.isfinite(take.load().samples).all()
    except TimbrelError as error:
        assert str(error).startswith(str(path.parent))
