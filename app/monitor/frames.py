"""The binary message that brings a page its new numbers. `static/frames.js` reads it."""

import json
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spectrode.engine.display import Part
from spectrode.engine.messages import Array

_LENGTH = struct.Struct("<I")
_ALIGNMENT = 8
"""A browser reads float64 only at multiples of this."""


@dataclass(frozen=True, kw_only=True)
class Piece:
    """What one reduction has made of one stream."""

    stream: str
    reduction: str
    part: Part = Part.VALUE
    times: Array = field(default_factory=lambda: np.empty(0))
    """One for each row; none for a result."""
    rows: Array
    bits: int
    """Of each number in `rows`, as it is sent: 32 or 64."""


def encode_frame(header: Mapping[str, Any], pieces: Sequence[Piece]) -> bytes:
    """The length of a JSON header, the header with a list of the pieces, and their arrays.

    Each piece has its times as float64, and then its rows.
    """
    text = json.dumps({**header, "pieces": list(map(_listing, pieces))}).encode()
    text += b" " * (-(_LENGTH.size + len(text)) % _ALIGNMENT)
    blocks = [_LENGTH.pack(len(text)), text]
    for piece in pieces:
        times = piece.times.astype("<f8").tobytes()
        rows = np.ascontiguousarray(piece.rows, f"<f{piece.bits // 8}").tobytes()
        blocks += [times, rows, bytes(-len(rows) % _ALIGNMENT)]
    return b"".join(blocks)


def _listing(piece: Piece) -> dict[str, Any]:
    row_count, width = piece.rows.shape
    return {
        "stream": piece.stream,
        "reduction": piece.reduction,
        "part": piece.part,
        "timeCount": len(piece.times),
        "rowCount": row_count,
        "width": width,
        "bits": piece.bits,
    }
