"""Text files, in the encodings that editors and spreadsheets save."""

import codecs
import logging
from pathlib import Path

from spectrode.formats.stored import FormatError

log = logging.getLogger("spectrode")

_MOST_BYTES = 2**30
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path) -> str:
    """By its byte-order mark; or else as UTF-8; or else in the Western Windows code page."""
    if path.stat().st_size > _MOST_BYTES:
        raise FormatError("it is text of over 1 GiB.\nSplit it, or save it as .npy.")
    content = path.read_bytes()
    marked = [name for bom, name in _BOMS.items() if content.startswith(bom)]
    # A file with any UTF-8 in it has a stray byte, and no code page.
    unmarked = ["utf-8", "cp1252"] if content.decode("utf-8", "ignore").isascii() else ["utf-8"]
    line = 0
    for encoding in marked[:1] or unmarked:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            line = error.object[: error.start].count(b"\n") + 1
            continue
        if "\0" in text:
            raise FormatError("it is not UTF-8 text.\nSave the file as UTF-8.")
        if line:
            log.warning("%s: line %d is not UTF-8; reading it as Windows-1252", path.name, line)
        return text
    raise FormatError(f"line {line} is not UTF-8 text.\nSave the file as UTF-8.")
