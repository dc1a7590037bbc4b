"""The ways to write the bytes for a device."""

import re
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from spectrode.engine.settings import BYTE_CODES, BYTE_NUMBER

_LARGEST = 255
_NO_TEXT = re.compile(r"[\x00-\xff]*[\x80-\x9f][\x00-\xff]*")
"""No text has these control characters, so each character stands for one byte."""


def _code(item: Any) -> int | None:
    """The byte that a number stands for. In a list it may be a text, as from a `${VAR}`."""
    if isinstance(item, str) and BYTE_NUMBER.fullmatch(item):
        item = int(item, 10 if item.strip().isdigit() else 0)
    if isinstance(item, Integral) and not isinstance(item, bool) and 0 <= int(item) <= _LARGEST:
        return int(item)
    return None


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, str) and value:
        encoding = "latin-1" if _NO_TEXT.fullmatch(value) else "utf-8"
        return value.encode(encoding, "surrogateescape")
    if isinstance(value, bytes | bytearray) and value:
        return bytes(value)
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    codes = [code for code in map(_code, items) if code is not None]
    if codes and len(codes) == len(items):
        return bytes(codes)
    raise ValueError(
        f"{value!r} is nothing to send.\n"
        "Write a text, a byte (0 to 255, or 0x00 to 0xFF), or a list of bytes."
    )


_SCHEMA = {
    "anyOf": [
        {"type": "string", "format": "binary"},
        {
            "type": "array",
            "items": {"type": "integer", "minimum": 0, "maximum": _LARGEST},
            "minItems": 1,
        },
    ]
}

Bytes = Annotated[bytes, BeforeValidator(_as_bytes), WithJsonSchema(_SCHEMA), BYTE_CODES]
