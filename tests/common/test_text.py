"""Decoding a text file, in the encodings that editors and spreadsheets save."""

import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrode.common.text import WINDOWS_CODE_PAGE, NotTextError, decode_declared, decode_text

TEXT = "time,label\r\n1,séance à 5 µV, 2 €\n"
UNICODE_FILES = {
    "utf-8": TEXT.encode("utf-8"),
    "utf-8-sig": TEXT.encode("utf-8-sig"),
    "utf-16-le": codecs.BOM_UTF16_LE + TEXT.encode("utf-16-le"),
    "utf-16-be": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-32-le": codecs.BOM_UTF32_LE + TEXT.encode("utf-32-le"),
}


@pytest.mark.parametrize("encoding", UNICODE_FILES)
def test_unicode_loses_its_mark_and_keeps_its_line_ends(encoding, caplog):
    assert decode_text(UNICODE_FILES[encoding], "a.csv") == TEXT
    assert decode_declared(UNICODE_FILES[encoding], WINDOWS_CODE_PAGE) == TEXT
    assert not caplog.messages


def test_an_empty_file_is_empty_text():
    assert decode_text(b"", "a.csv") == ""


def test_the_windows_code_page_is_a_guess_that_is_announced(caplog):
    assert decode_text(TEXT.encode("cp1252"), "a.csv") == TEXT
    assert caplog.messages == ["a.csv: line 2 is not UTF-8; reading it as Windows-1252"]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        pytest.param(b"\xc3\xa9\nb\n\xe9", 3, id="a stray byte in UTF-8"),
        pytest.param(codecs.BOM_UTF8 + b"a\n\xe9", 2, id="against its mark"),
        pytest.param(b"\xe9\nb\n\x81", 3, id="not in the code page"),
        pytest.param("a\nb".encode("utf-16")[:-1], 2, id="UTF-16 cut short"),
        pytest.param("ab".encode("utf-16-le"), None, id="UTF-16 without a mark"),
        pytest.param(b"\xe9\0", None, id="binary"),
    ],
)
def test_what_is_no_text_is_refused_with_its_line(content, line, caplog):
    with pytest.raises(NotTextError) as raised:
        decode_text(content, "a.csv")
    assert raised.value.line == line
    assert not caplog.messages


def test_a_declared_encoding_is_no_guess(caplog):
    assert decode_declared(TEXT.encode("cp1252"), WINDOWS_CODE_PAGE) == TEXT
    assert not caplog.messages


def test_a_byte_that_means_nothing_in_the_declared_encoding_is_replaced():
    assert decode_declared(b"\xc3\xa9\xe9", "utf-8") == "é\N{REPLACEMENT CHARACTER}"
    assert decode_declared(b"\xe9\x81", WINDOWS_CODE_PAGE) == "é\N{REPLACEMENT CHARACTER}"


@given(st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16, codecs.BOM_UTF32]), st.binary())
def test_both_ways_agree_on_whatever_is_accepted(mark, rest):
    declared = decode_declared(mark + rest, WINDOWS_CODE_PAGE)
    try:
        text = decode_text(mark + rest, "a.csv")
    except NotTextError:
        return
    assert text == declared
