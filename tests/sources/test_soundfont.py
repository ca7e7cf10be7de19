import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled_sets import level_db, soundfont, strongest_pitch

from instrument_builder.sources.read import read_sources
from instruments.errors import TimbrelError

pytestmark = pytest.mark.filterwarnings("ignore:compiling the kernels")

LOOPED = {54: 1}
KEYS, VELOCITIES, CUTOFF, PAN, DECAY, SUSTAIN, RELEASE, CLASS = 43, 44, 8, 17, 36, 37, 38, 57
KIT = [{KEYS: 42 * 257, CLASS: 1}, {KEYS: 46 * 257, CLASS: 1}, {KEYS: 50 * 257} | LOOPED]
BANK = [("Organ", 0, 19, [LOOPED]), ("Bell", 8, 19, [{}]), ("Kit", 128, 0, KIT)]


@pytest.fixture
def font(tmp_path):
    def read(presets, preset=None, **options):
        (tmp_path / "a.sf2").write_bytes(soundfont(presets, **options))
        return read_sources([tmp_path / "a.sf2"], preset=preset)

    return read


@pytest.fixture
def middle_c(font):
    return lambda *zones: next(t for t in font([("P", 0, 0, zones)])[0].takes if t.keys[1] >= 60)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_looped_preset_is_in_tune_and_holds_its_level(font, compressed):
    (found,) = font(BANK, "organ", compressed=compressed)
    served = [key for take in found.takes for key in range(take.keys[0], take.keys[1] + 1)]
    assert served == list(range(128)) and np.diff([t.pitch for t in found.takes]).max() <= 7
    for take in found.takes[2::4]:
        recording = pickle.loads(pickle.dumps(take)).load()
        assert take.sustains and strongest_pitch(recording) == pytest.approx(take.pitch, abs=0.02)
        assert level_db(recording, 0, 0.5) == pytest.approx(level_db(recording, 2, 2.5), abs=0.3)


def test_the_bank_keeps_its_numbers_and_its_kit(font):
    sets = font(BANK)
    assert [(s.name, s.bank, s.program, s.author) for s in sets] == [(*p[:3], "Ann") for p in BANK]
    assert [(t.keys, t.choke_group, t.one_shot, t.transposes) for t in sets[2].takes] == [
        ((42, 42), 1, True, False),
        ((46, 46), 1, True, False),
        ((50, 50), 0, False, False),
    ]


def test_a_preset_is_picked_by_number_and_an_unknown_one_gets_suggestions(font):
    assert [font(BANK, wanted)[0].name for wanted in ("19", "8:19")] == ["Organ", "Bell"]
    with pytest.raises(TimbrelError, match=r"nearest are Organ \(0:19\)"):
        font(BANK, "Orgn")


def test_the_volume_envelope_falls_96_db_in_its_stated_time(middle_c):
    take = middle_c(LOOPED | {DECAY: 2400, SUSTAIN: 1000, RELEASE: 0})
    assert take.sustains is False and take.release_seconds == pytest.approx(60 / 96)
    fall_db = level_db(take.load(), 0.1, 0.3) - level_db(take.load(), 1.1, 1.3)
    assert fall_db == pytest.approx(24, abs=0.2)


def test_layers_keep_their_sides_and_their_filters(middle_c):
    recording = middle_c(LOOPED | {PAN: -500}, LOOPED | {PAN: 500, CUTOFF: 3600}).load()
    two_poles_two_octaves_db = 24
    drop_db = level_db(recording, 1, 2) - level_db(recording, 1, 2, channel=1)
    assert drop_db == pytest.approx(two_poles_two_octaves_db, abs=2)


def test_a_soft_layer_is_recorded_only_where_the_colour_changes(font):
    dull = LOOPED | {VELOCITIES: 63 << 8, CUTOFF: 6000}
    bright = LOOPED | {VELOCITIES: 64 | 127 << 8}
    sets = font([("Two", 0, 0, [dull, bright]), ("One", 0, 1, [LOOPED])])
    assert [{take.velocity for take in s.takes} for s in sets] == [{63, 64}, {100}]


def test_a_cut_off_download_is_refused(tmp_path):
    (tmp_path / "a.sf2").write_bytes(soundfont(BANK)[:-100])
    with pytest.raises(TimbrelError, match="cut short"):
        read_sources([tmp_path / "a.sf2"])


def assert_sound_or_refused(path, data):
    path.write_bytes(data)
    try:
        for found in read_sources([path]):
            samples = found.takes[-1].load().samples
            assert samples.size and np.isfinite(samples).all()
    except TimbrelError as error:
        assert str(error).startswith(str(path))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.tuples(st.integers(-560, 70), st.integers(0, 255)), min_size=1, max_size=6))
def test_a_damaged_font_gives_sound_or_a_clear_error(tmp_path_factory, changes):
    data = bytearray(soundfont(BANK[::2]))
    for position, value in changes:
        data[position] = value
    assert_sound_or_refused(tmp_path_factory.getbasetemp() / "damaged.sf2", data)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.dictionaries(st.integers(0, 60), st.integers(-32768, 32767), max_size=20))
def test_any_generator_values_give_finite_sound(tmp_path_factory, zone):
    data = soundfont([("P", 0, 0, [LOOPED | zone | {KEYS: 60 * 257}])])
    assert_sound_or_refused(tmp_path_factory.getbasetemp() / "wild.sf2", data)
