"""From a text file's bytes to its text, in the encodings that editors and spreadsheets save."""

import codecs
import logging

log = logging.getLogger("spectrode")

WINDOWS_CODE_PAGE = "cp1252"

# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class NotTextError(ValueError):
    """The bytes are in no encoding that is read here."""

    def __init__(self, line: int | None) -> None:
        super().__init__("it is not UTF-8 text")
        self.line = line
        """The line of the first bad byte. None for binary content, which has no lines."""


def decode_text(content: bytes, file_name: str) -> str:
    """By the byte-order mark; or else as UTF-8; or else in the Western Windows code page.

    The code page is a guess, so it comes with a warning that names the file.
    """
    marked = _marked_encoding(content)
    guessed_at = None
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        guessed_at = _line_of(error)
        # A file with any UTF-8 in it has a stray byte, and no code page.
        has_utf8 = not content.decode("utf-8", "ignore").isascii()
        if marked or has_utf8:
            raise NotTextError(guessed_at) from None
        text = _decode_code_page(content)
    if "\0" in text:
        raise NotTextError(line=None)
    if guessed_at is not None:
        log.warning("%s: line %d is not UTF-8; reading it as Windows-1252", file_name, guessed_at)
    return text


def decode_declared(content: bytes, declared: str) -> str:
    """For a format that declares its encoding: Unicode if it is valid, or else as `declared`.

    Nothing is refused. A byte that means nothing becomes the replacement character.
    """
    try:
        return content.decode(_marked_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        return content.decode(declared, "replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    return None


def _decode_code_page(content: bytes) -> str:
    try:
        return content.decode(WINDOWS_CODE_PAGE)
    except UnicodeDecodeError as error:
        raise NotTextError(_line_of(error)) from None


def _line_of(error: UnicodeDecodeError) -> int:
    return error.object[: error.start].count(b"\n") + 1
