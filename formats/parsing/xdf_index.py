"""Where each stream's samples lie in an XDF file, so that they can be read as needed."""

import functools
import logging
import struct
from array import array
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spectrode.formats import xdf_chunks as xdf
from spectrode.formats.parsing.lazy import LazyRows
from spectrode.formats.parsing.xdf_clock import ClockOffset, SenderClock
from spectrode.formats.rows import Array

log = logging.getLogger("spectrode")

_CACHED_CHUNKS = 4


class _Samples(NamedTuple):
    times: Array
    values: Array


class IndexedStream:
    """One stream of a file. Its times are on the recording computer's clock."""

    def __init__(self, path: Path, layout: xdf.Layout) -> None:
        self.layout = layout
        self._path = path
        self._offsets: list[ClockOffset] = []
        # By chunk of samples. A long recording has millions, so they are kept compactly.
        self._places = array("q")
        self._sizes = array("q")
        self._first_rows = array("q", [0])
        """With one more at the end, which is the number of rows."""
        self._stamps_before = array("d", [0.0])
        self._samples = functools.lru_cache(_CACHED_CHUNKS)(self._read_samples)

    def note_samples(self, chunk: xdf.Chunk) -> None:
        try:
            stamps, _ = xdf.decode_samples(self.layout, chunk.content, self._stamps_before[-1])
        except (ValueError, IndexError, struct.error):
            log.warning(
                "%s: the samples at byte %d are damaged, and left out", self._path.name, chunk.place
            )
            return
        if len(stamps):
            self._places.append(chunk.place)
            self._sizes.append(len(chunk.content))
            self._first_rows.append(self._first_rows[-1] + len(stamps))
            self._stamps_before.append(stamps[-1])

    def note_clock_offset(self, chunk: xdf.Chunk) -> None:
        if len(chunk.content) == xdf.CLOCK_OFFSET_FIELDS.size:
            measured_at, offset = xdf.CLOCK_OFFSET_FIELDS.unpack(chunk.content)
            self._offsets.append(ClockOffset(chunk.place, measured_at, offset))

    def times(self) -> LazyRows:
        return self._lazily(lambda samples: samples.times, row_shape=(), empty=lambda: np.empty(0))

    def values(self) -> LazyRows:
        """Time x channel."""
        count = self.layout.count
        return self._lazily(
            lambda samples: samples.values,
            row_shape=(count,),
            empty=lambda: np.empty((0, count), self.layout.dtype),
        )

    def _lazily(
        self,
        part_of: Callable[[_Samples], Array],
        row_shape: tuple[int, ...],
        empty: Callable[[], Array],
    ) -> LazyRows:
        first_rows = np.frombuffer(self._first_rows, np.int64)

        def read(first: int, stop: int) -> Array:
            if first == stop:
                return empty()
            first_chunk = int(first_rows.searchsorted(first, "right")) - 1
            stop_chunk = int(first_rows.searchsorted(stop))
            parts = [part_of(self._samples(index)) for index in range(first_chunk, stop_chunk)]
            skipped = first - first_rows[first_chunk]
            return np.concatenate(parts)[skipped:][: stop - first]

        return LazyRows((self._first_rows[-1], *row_shape), read)

    @functools.cached_property
    def _clock(self) -> SenderClock:
        return SenderClock(self._offsets)

    def _read_samples(self, index: int) -> _Samples:
        place = self._places[index]
        with self._path.open("rb") as file:
            file.seek(place)
            content = file.read(self._sizes[index])
        stamps, values = xdf.decode_samples(self.layout, content, self._stamps_before[index])
        return _Samples(self._clock.corrected(stamps, place), values)


def indexed_streams(path: Path) -> dict[str, IndexedStream]:
    """By name, or `name#id` where names repeat. Spectrode's tape is left out."""
    status = path.stat()
    return _index(path.resolve(), modified=status.st_mtime_ns, size=status.st_size)


@functools.lru_cache(1)
def _index(path: Path, modified: int, size: int) -> dict[str, IndexedStream]:
    """Several nodes may read one file, so it is kept for as long as `modified` and `size` hold."""
    streams: dict[int, IndexedStream] = {}
    for chunk in xdf.chunks(path):
        if chunk.tag == xdf.STREAM_HEADER:
            layout = xdf.Layout.parse(chunk.content)
            if layout.text("type") != xdf.TAPE_TYPE:
                streams[chunk.stream] = IndexedStream(path, layout)
        elif chunk.tag == xdf.SAMPLES and chunk.stream in streams:
            streams[chunk.stream].note_samples(chunk)
        elif chunk.tag == xdf.CLOCK_OFFSET and chunk.stream in streams:
            streams[chunk.stream].note_clock_offset(chunk)
    return _by_name(streams)


def _by_name(streams: dict[int, IndexedStream]) -> dict[str, IndexedStream]:
    uses = Counter(stream.layout.text("name") for stream in streams.values())
    named = {}
    for number, stream in streams.items():
        name = stream.layout.text("name")
        unique_name = f"{name}#{number}" if uses[name] > 1 else name
        named[unique_name] = stream
    return named
