"""The chunks that an XDF file is made of, to and from bytes."""

import logging
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np

from spectrode.formats.stored import Array, FormatError

log = logging.getLogger("spectrode")

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
TAPE_TYPE = "SpectrodeTape"
"""The type of the stream in which Spectrode notes what a replay needs."""
DTYPES = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
TAPE_TYPE = "SpectrodeTape"
"""The type of the stream in which Spectrode notes what a replay needs."""
DTYPES |= {"float32": "<f4", "double64": "<f8", "string": "O"}
_MOST_CHUNK = 2**30  # bytes
_MOST_HEADER = 2**28  # bytes; a tape's header holds the models
_MOST_CHANNELS = 2**20  # unless the header is long enough to name them


@dataclass(frozen=True)
class Layout:
    """A stream's header."""

    xml: ElementTree.Element

    @classmethod
    def parse(cls, content: bytes) -> "Layout":
        if len(content) > _MOST_HEADER:
            raise FormatError("a stream's header is over 256 MiB.")
        text = content.decode("utf-8", "replace")
        if "<!ENTITY" in text:
            raise FormatError("a stream's header declares XML entities, which are not read.")
        layout = cls(ElementTree.fromstring(text))
        declared = layout.text("channel_count")
        if declared.isdecimal() and int(declared) > max(_MOST_CHANNELS, len(content)):
            raise FormatError(f"a stream's header declares {int(declared):,} channels.")
        return layout

    def text(self, path: str) -> str:
        return self.xml.findtext(path, "").strip()

    @cached_property
    def count(self) -> int:
        return int(self.text("channel_count"))

    @cached_property
    def rate(self) -> float:
        return float(self.text("nominal_srate").replace(",", ".") or 0)

    @cached_property
    def dtype(self) -> np.dtype:
        return np.dtype(DTYPES[self.text("channel_format")])

    @cached_property
    def stamped(self) -> np.dtype:
        """A numeric sample with its stamp."""
        return np.dtype([("width", "u1"), ("stamp", "<f8"), ("values", self.dtype, (self.count,))])

    def channels(self, field: str) -> list[str]:
        found = [c.findtext(field, "").strip() for c in self.xml.findall("desc/channels/channel")]
        return found if len(found) == self.count else []


def _number(value: int) -> bytes:
    width = 1 if value < 2**8 else 4 if value < 2**32 else 8
    return bytes([width]) + value.to_bytes(width, "little")


def _read_number(content: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and the place after it."""
    end = at + 1 + content[at]
    if content[at] not in (1, 4, 8) or end > len(content):
        raise ValueError("a length is damaged")
    return int.from_bytes(content[at + 1 : end], "little"), end


def chunk(tag: int, stream: int | None, content: bytes) -> bytes:
    head = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream))
    return _number(len(head) + len(content)) + head + content


def encode_samples(layout: Layout, stamps: Array, rows: Array | Sequence[Sequence[bytes]]) -> bytes:
    if layout.dtype != object:
        samples = np.empty(len(stamps), layout.stamped)
        samples["width"], samples["stamp"], samples["values"] = 8, stamps, rows
        return _number(len(stamps)) + samples.tobytes()
    return _number(len(stamps)) + b"".join(
        struct.pack("<Bd", 8, stamp) + b"".join(_number(len(cell)) + cell for cell in row)
        for stamp, row in zip(stamps, rows, strict=True)
    )


def decode_samples(layout: Layout, content: bytes, previous: float = 0.0) -> tuple[Array, Array]:
    """Stamps, and time x channel. A sample without a stamp follows the `previous` by the rate."""
    count, at = _read_number(content, 0)
    numeric, size = layout.dtype != object, layout.count * layout.dtype.itemsize
    if numeric and len(content) - at == count * (9 + size):
        samples = np.frombuffer(content, layout.stamped, count, at)
        return samples["stamp"].copy(), samples["values"].copy()
    if count > len(content):
        raise ValueError("a count is damaged")
    stamps, cells, period = np.empty(count), [], 1 / layout.rate if layout.rate else 0.0
    for row in range(count):
        previous = (
            struct.unpack_from("<d", content, at + 1)[0] if content[at] else previous + period
        )
        stamps[row], at = previous, at + (9 if content[at] else 1)
        for _ in range(1 if numeric else layout.count):
            if not numeric:
                size, at = _read_number(content, at)
            cells.append(content[at : at + size])
            at += size
    if at != len(content):
        raise ValueError("the samples do not fill their chunk")
    rows = np.frombuffer(b"".join(cells), layout.dtype) if numeric else np.array(cells, object)
    return stamps, rows.reshape(count, layout.count)


def chunks(path: Path) -> Iterator[tuple[int, int, int, bytes]]:
    """Each chunk's tag, stream, the place of its content, and that content.

    A torn end is left out, and after damage the reading goes on at the next boundary.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != MAGIC:
            raise FormatError("it is no XDF file.")
        while (start := file.tell()) < size:
            head = file.read(15)
            try:
                length, at = _read_number(head, 0)
                tag = int.from_bytes(head[at : at + 2], "little")
                skip = 6 if tag in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, FOOTER) else 2
                if length < skip or start + at + length > size:
                    raise ValueError("it is cut short")
                if length > _MOST_CHUNK:
                    raise ValueError("a chunk is over 1 GiB")
            except ValueError as error:
                lost = _skip_to_boundary(file, start + 1, size) - start
                log.warning(
                    "%s is torn or damaged at byte %d (%s); %d bytes are left out",
                    path.name,
                    start,
                    error,
                    lost,
                )
                continue
            place = file.seek(start + at + skip)
            yield (
                tag,
                int.from_bytes(head[at + 2 : at + skip], "little"),
                place,
                file.read(length - skip),
            )


def _skip_to_boundary(file: BinaryIO, start: int, size: int) -> int:
    for place in range(start, size, 2**20):
        file.seek(place)
        if (found := file.read(2**20 + len(BOUNDARY_MARK)).find(BOUNDARY_MARK)) >= 0:
            return file.seek(place + found + len(BOUNDARY_MARK))
    return file.seek(size)
