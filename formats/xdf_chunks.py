"""The chunks that an XDF file is made of, to and from bytes."""

import logging
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from spectrode.common.text import WINDOWS_CODE_PAGE, decode_declared
from spectrode.formats.errors import FormatError
from spectrode.formats.foreign_xml import printable, well_formed
from spectrode.formats.rows import Array

log = logging.getLogger("spectrode")

MAGIC = b"XDF:"

# The tags, which say what a chunk holds.
FILE_HEADER = 1
STREAM_HEADER = 2
SAMPLES = 3
CLOCK_OFFSET = 4
BOUNDARY = 5
FOOTER = 6

BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
CLOCK_OFFSET_FIELDS = struct.Struct("<dd")
"""When it was measured, on the sender's clock, and what to add to the sender's stamps."""
TAPE_TYPE = "SpectrodeTape"
"""The type of the stream in which Spectrode notes what a replay needs."""
DTYPES = {
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
    "string": "O",
}
"""By a header's `channel_format`."""

_TAGS_WITH_STREAM = (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, FOOTER)
_TAG_BYTES = 2
_STREAM_BYTES = 4
_STAMP_BYTES = 8
_LONGEST_NUMBER_BYTES = 9
_MOST_CHUNK_BYTES = 2**30
_MOST_HEADER_BYTES = 2**28
"""A tape's header holds the models."""
_MOST_CHANNELS = 2**20
"""Unless the header is long enough to name them."""
_SEARCH_BYTES = 2**20


class Chunk(NamedTuple):
    tag: int
    stream: int
    """The stream's number, or 0 if the chunk belongs to none."""
    place: int
    """The byte of the file at which the content starts."""
    content: bytes


@dataclass(frozen=True)
class Layout:
    """A stream's header."""

    xml: ElementTree.Element

    @classmethod
    def parse(cls, content: bytes) -> "Layout":
        """From the content of a `STREAM_HEADER` chunk, unless it could fill the memory."""
        if len(content) > _MOST_HEADER_BYTES:
            raise FormatError("a stream's header is over 256 MiB.")
        text = decode_declared(content, WINDOWS_CODE_PAGE)
        if "<!ENTITY" in text:
            raise FormatError("a stream's header declares XML entities, which are not read.")
        layout = cls(ElementTree.fromstring(well_formed(text)))
        declared = layout.text("channel_count")
        if declared.isdecimal() and int(declared) > max(_MOST_CHANNELS, len(content)):
            raise FormatError(f"a stream's header declares {int(declared):,} channels.")
        return layout

    def text(self, path: str) -> str:
        """Of the XML element at `path`, or "" if there is none."""
        return self.xml.findtext(path, "").strip()

    @cached_property
    def count(self) -> int:
        """How many channels there are."""
        return int(self.text("channel_count"))

    @cached_property
    def rate(self) -> float:
        """0 for an irregular stream."""
        return float(self.text("nominal_srate").replace(",", ".") or 0)

    @cached_property
    def dtype(self) -> np.dtype:
        return np.dtype(DTYPES[self.text("channel_format")])

    @cached_property
    def stamped(self) -> np.dtype:
        """A numeric sample with its stamp."""
        return np.dtype([("width", "u1"), ("stamp", "<f8"), ("values", self.dtype, (self.count,))])

    def channels(self, field: str) -> list[str]:
        """A field of each channel, such as `label`. Empty unless every channel is described."""
        return [printable(channel.findtext(field, "")) for channel in self._described]

    @cached_property
    def _described(self) -> list[ElementTree.Element]:
        described = self.xml.findall("desc/channels/channel")
        if len(described) in (0, self.count):
            return described
        log.warning(
            "the stream '%s' has labels or units for %d channels, but holds %d, so they are called "
            "ch0, ch1 and so on; set `channel_names` and `unit`",
            self.text("name"),
            len(described),
            self.count,
        )
        return []


def chunk(tag: int, stream: int | None, content: bytes) -> bytes:
    """A chunk as it stands in the file."""
    head = struct.pack("<H", tag)
    if stream is not None:
        head += struct.pack("<I", stream)
    return _encode_number(len(head) + len(content)) + head + content


def chunks(path: Path) -> Iterator[Chunk]:
    """A torn end is left out, and after damage the reading goes on at the next boundary."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise FormatError("it is no XDF file.")
        while file.tell() < size:
            start = file.tell()
            try:
                found = _read_chunk(file, start, size)
            except ValueError as error:
                file.seek(_after_next_boundary(file, start + 1, size))
                log.warning(
                    "%s is torn or damaged at byte %d (%s); %d bytes are left out",
                    path.name,
                    start,
                    error,
                    file.tell() - start,
                )
            else:
                yield found


def encode_samples(layout: Layout, stamps: Array, rows: Array | Sequence[Sequence[bytes]]) -> bytes:
    """The content of a `SAMPLES` chunk, from stamps and time x channel."""
    count = _encode_number(len(stamps))
    if layout.dtype != object:
        samples = np.empty(len(stamps), layout.stamped)
        samples["width"] = _STAMP_BYTES
        samples["stamp"] = stamps
        samples["values"] = rows
        return count + samples.tobytes()
    parts = [count]
    for stamp, row in zip(stamps, rows, strict=True):
        parts.append(struct.pack("<Bd", _STAMP_BYTES, stamp))
        parts.extend(_encode_number(len(cell)) + cell for cell in row)
    return b"".join(parts)


def decode_samples(layout: Layout, content: bytes, previous: float = 0.0) -> tuple[Array, Array]:
    """Stamps, and time x channel. A sample without a stamp follows the `previous` by the rate."""
    count, at = _decode_number(content, 0)
    is_numeric = layout.dtype != object
    row_bytes = layout.count * layout.dtype.itemsize
    all_are_stamped = len(content) - at == count * (1 + _STAMP_BYTES + row_bytes)
    if is_numeric and all_are_stamped:
        samples = np.frombuffer(content, layout.stamped, count=count, offset=at)
        return samples["stamp"].copy(), samples["values"].copy()
    if count > len(content):
        raise ValueError("a count is damaged")

    period = 1 / layout.rate if layout.rate else 0.0
    stamps = np.empty(count)
    stamp = previous
    cells = []
    for row in range(count):
        if content[at]:  # the width of the sample's stamp
            (stamp,) = struct.unpack_from("<d", content, at + 1)
            at += 1 + _STAMP_BYTES
        else:
            stamp += period
            at += 1
        stamps[row] = stamp
        if is_numeric:
            cells.append(content[at : at + row_bytes])
            at += row_bytes
        else:
            for _ in range(layout.count):
                length, at = _decode_number(content, at)
                cells.append(content[at : at + length])
                at += length
    if at != len(content):
        raise ValueError("the samples do not fill their chunk")
    rows = np.frombuffer(b"".join(cells), layout.dtype) if is_numeric else np.array(cells, object)
    return stamps, rows.reshape(count, layout.count)


def _encode_number(value: int) -> bytes:
    """A length or a count: its width in bytes, and then itself."""
    if value < 2**8:
        width = 1
    elif value < 2**32:
        width = 4
    else:
        width = 8
    return bytes([width]) + value.to_bytes(width, "little")


def _decode_number(content: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and the place after it."""
    width = content[at]
    end = at + 1 + width
    if width not in (1, 4, 8) or end > len(content):
        raise ValueError("a length is damaged")
    return int.from_bytes(content[at + 1 : end], "little"), end


def _read_chunk(file: BinaryIO, start: int, file_size: int) -> Chunk:
    """The one at `start`, where the file stands. Damage is a ValueError."""
    head = file.read(_LONGEST_NUMBER_BYTES + _TAG_BYTES + _STREAM_BYTES)
    length, at = _decode_number(head, 0)
    tag = int.from_bytes(head[at : at + _TAG_BYTES], "little")
    before_content = _TAG_BYTES + _STREAM_BYTES if tag in _TAGS_WITH_STREAM else _TAG_BYTES
    if length < before_content or start + at + length > file_size:
        raise ValueError("it is cut short")
    if length > _MOST_CHUNK_BYTES:
        raise ValueError("a chunk is over 1 GiB")
    stream = int.from_bytes(head[at + _TAG_BYTES : at + before_content], "little")
    place = file.seek(start + at + before_content)
    return Chunk(tag, stream, place, content=file.read(length - before_content))


def _after_next_boundary(file: BinaryIO, start: int, file_size: int) -> int:
    """The place after the first boundary mark from `start` on; or else the end of the file."""
    for place in range(start, file_size, _SEARCH_BYTES):
        file.seek(place)
        found = file.read(_SEARCH_BYTES + len(BOUNDARY_MARK)).find(BOUNDARY_MARK)
        if found >= 0:
            return place + found + len(BOUNDARY_MARK)
    return file_size
