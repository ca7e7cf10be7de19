import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instruments.errors import TimbrelError
from instruments.text import decode_text, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_common_encodings_and_line_ends_give_the_same_text(tmp_path, encoding):
    (tmp_path / "a").write_bytes("Flöte é\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "a", max_bytes=100) == "Flöte é\nb\nc\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Größe süß", "cp1252"), ("скрипка громко", "cp1251"), ("ピアノの音 バイオリン", "cp932")],
)
def test_code_pages_are_told_apart(text, encoding):
    assert decode_text(f"sample={text}.wav".encode(encoding)) == f"sample={text}.wav"


def test_oversized_binary_and_missing_files_are_refused(tmp_path):
    (tmp_path / "a").write_bytes(b"RIFF\0\0\0\1WAVEfmt ")
    for name, limit, cause in (("a", 4, "larger"), ("a", 99, "not a text"), ("b", 9, "No such")):
        with pytest.raises(TimbrelError, match=cause):
            read_text(tmp_path / name, max_bytes=limit)


@settings(derandomize=True, deadline=None)
@given(st.binary(max_size=60))
def test_any_bytes_decode_to_text_that_can_be_stored(data):
    text = decode_text(data)
    assert text.encode().decode() == text
