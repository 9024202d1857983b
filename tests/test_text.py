import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nusim import NusimError
from nusim.text import printable, read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    lines=st.lists(st.text("abc 01,é↓", max_size=6), max_size=4),
    encoding=st.sampled_from(ENCODINGS),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_encoding_and_line_ends_change_nothing(tmp_path_factory, lines, encoding, ending):
    lines = ["mostly plain letters, as the data files have them", *lines]
    path = tmp_path_factory.getbasetemp() / "text"
    path.write_bytes(ending.join(lines).encode(encoding))
    assert read_text(path) == "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\r\nb\ncafé".encode("cp1252"), "line 3: byte 0xe9 is not UTF-8"),
        (b"PK\x03\x04rest", "workbook"),
        (b"\x01\x00\x00\x07\x01", "binary data"),
        (b"x" * 101, "limit of 100 bytes"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(NusimError, match=message):
        read_text(tmp_path / "file", max_bytes=100)


@pytest.mark.parametrize("name", ["missing", ""])
def test_a_path_that_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(NusimError, match="cannot read"):
        read_text(tmp_path / name)


@settings(derandomize=True)
@given(st.text())
def test_printable_leaves_no_control_character(text):
    assert printable(text).isprintable()
    assert printable(text) == text or not text.isprintable()
