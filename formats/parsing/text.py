"""Reading a whole text file, within a limit."""

from pathlib import Path

from spectrode.common.text import NotTextError, decode_text
from spectrode.formats.errors import FormatError

_MOST_BYTES = 2**30


def read_text(path: Path) -> str:
    """In whichever encoding `decode_text` finds."""
    if path.stat().st_size > _MOST_BYTES:
        raise FormatError("it is text of over 1 GiB.\nSplit it, or save it as .npy.")
    try:
        return decode_text(path.read_bytes(), path.name)
    except NotTextError as error:
        where = "it" if error.line is None else f"line {error.line}"
        raise FormatError(f"{where} is not UTF-8 text.\nSave the file as UTF-8.") from None
