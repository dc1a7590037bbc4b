"""Writing XDF, so that whatever has been flushed can be read after a crash."""

import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from spectrode.formats import xdf_chunks as xdf
from spectrode.formats.stored import Array


@dataclass
class _Written:
    layout: xdf.Layout
    count: int = 0
    first: float = 0.0
    last: float = 0.0


class XdfWriter:
    """Collects chunks until `flush`. It refuses a file that exists."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("xb", buffering=0)
        self._streams: list[_Written] = []
        self.size = 0
        """Bytes on disk."""
        self.unwritten = bytearray(xdf.MAGIC)
        header = b'<?xml version="1.0"?><info><version>1.0</version></info>'
        self.unwritten += xdf.chunk(xdf.FILE_HEADER, None, header)

    def add_stream(self, xml: str) -> int:
        """Returns the stream's number."""
        self._streams.append(_Written(xdf.Layout(ElementTree.fromstring(xml))))
        self.unwritten += xdf.chunk(xdf.STREAM_HEADER, len(self._streams), xml.encode())
        return len(self._streams)

    def samples(self, number: int, stamps: Array, rows: Array | Sequence[Sequence[bytes]]) -> None:
        stream = self._streams[number - 1]
        stream.first = stream.first if stream.count else float(stamps[0])
        stream.count, stream.last = stream.count + len(stamps), float(stamps[-1])
        self.unwritten += xdf.chunk(
            xdf.SAMPLES, number, xdf.encode_samples(stream.layout, stamps, rows)
        )

    def clock_offset(self, number: int, measured_at: float, offset: float) -> None:
        """`measured_at` is on the sender's clock, and `offset` is what to add to its stamps."""
        self.unwritten += xdf.chunk(
            xdf.CLOCK_OFFSET, number, struct.pack("<dd", measured_at, offset)
        )

    def boundary(self) -> None:
        self.unwritten += xdf.chunk(xdf.BOUNDARY, None, xdf.BOUNDARY_MARK)

    def footers(self) -> None:
        for number, stream in enumerate(self._streams, 1):
            fields = {"first_timestamp": stream.first, "last_timestamp": stream.last}
            cells = (
                f"<{k}>{v!r}</{k}>" for k, v in (fields | {"sample_count": stream.count}).items()
            )
            footer = f'<?xml version="1.0"?><info>{"".join(cells)}</info>'
            self.unwritten += xdf.chunk(xdf.FOOTER, number, footer.encode())

    def flush(self, to_disk: bool = False) -> None:
        """All or nothing: after an OSError the file is as it was, and a later flush tries again."""
        try:
            written = 0
            while written < len(self.unwritten):
                written += self._file.write(self.unwritten[written:] if written else self.unwritten)
        except OSError:
            self._file.truncate(self._file.seek(self.size))
            raise
        self.size, self.unwritten = self.size + written, bytearray()
        if to_disk:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
