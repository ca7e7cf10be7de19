import pytest

from instruments.errors import TimbrelError
from instruments.pitch import hz_from_pitch
from player.midi.tuning import load_tuning

SCALE = "! five.scl\n!\nA pentatonic scale\n 5\n!\n 9/8\n 400.0 a third\n 3/2\n 5/3\n 2\n"
WHITE_KEYS = "! map\n12\n0\n127\n60\n69\n432.0\n5\n0\nx\n1\nx\n2\nx\nx\n3\nx\n4\n"


def tuning(tmp_path, scale, keymap=None, encoding="utf-8", **options):
    (tmp_path / "a.scl").write_bytes(scale.encode(encoding))
    (tmp_path / "a.kbm").write_text(keymap or "")
    return load_tuning(tmp_path / "a.scl", keymap and tmp_path / "a.kbm", **options)


def test_a_scale_starts_on_middle_c_and_repeats(tmp_path):
    pitches = tuning(tmp_path, SCALE)
    assert [pitches[key] for key in (55, 60, 62, 63, 65)] == pytest.approx(
        [48, 60, 64, 67.01955, 72]
    )


@pytest.mark.parametrize(
    "scale",
    [
        SCALE.replace("\n", "\r\n\r\n"),
        SCALE.replace("A pentatonic scale", ""),
        SCALE.replace("A pentatonic scale", "6"),
        SCALE.replace("A pentatonic scale", "5 notes"),
        SCALE.replace("A pentatonic scale", "6 is one too many"),
        SCALE.replace("400.0", "400,0").replace("3/2", "3 / 2!fifth"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scale_as_typed_reads_like_a_clean_one(tmp_path, scale, encoding):
    assert tuning(tmp_path, scale, encoding=encoding) == tuning(tmp_path, SCALE)


def test_a_map_sets_the_reference_and_silences_unmapped_keys(tmp_path):
    pitches = tuning(tmp_path, SCALE, WHITE_KEYS)
    assert [hz_from_pitch(pitches[key]) for key in (69, 60, 81)] == pytest.approx([432, 259.2, 864])
    assert pitches[61] is pitches[71] is None


def test_a4_moves_every_key():
    assert hz_from_pitch(load_tuning(a4=415)[57]) == pytest.approx(207.5)


@pytest.mark.parametrize(
    ("scale", "cause"),
    [
        ("", "no number of notes"),
        (SCALE.replace(" 5\n", " 9\n"), "promises 9 notes and lists 5"),
        (SCALE.replace("3/2", "3/0"), "line 8"),
        (SCALE.replace("3/2", "fifth"), "line 8"),
    ],
)
def test_a_bad_scale_is_refused_with_its_cause(tmp_path, scale, cause):
    with pytest.raises(TimbrelError, match=rf"a\.scl.*{cause}"):
        tuning(tmp_path, scale)
