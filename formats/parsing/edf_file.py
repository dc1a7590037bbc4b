"""The header and the data records of an EDF or BDF file, read a few records at a time."""

import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spectrode.formats.errors import FormatError
from spectrode.formats.parsing.lazy import LazyRows, on_disk, scaled, segment_times
from spectrode.formats.rows import Array, Rows

log = logging.getLogger("spectrode")

_HEADER_BYTES = 256
"""Of the file's own header, and of each channel's after it."""
_VERSION = slice(0, 8)
_CONTINUITY = slice(195, 197)
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_CHANNEL_COUNT = slice(252, 256)

_EDF_VERSION = b"0       "
_BDF_VERSION = b"\xffBIOSEMI"
_CHANNEL_FIELD_BYTES = {
    "label": 16,
    "sensor": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filter": 80,
    "samples_per_record": 8,
    "reserved": 32,
}
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_RECORDS_PER_READ = 64
_INT32_BYTES = 4


class Annotation(NamedTuple):
    """The texts of one moment, as the file spells them. Times are seconds."""

    onset: bytes
    duration: bytes
    joined_texts: bytes

    def texts(self) -> list[str]:
        parts = self.joined_texts.split(b"\x14")
        return [part.decode("utf-8", "replace") for part in parts if part]


class EdfFile:
    """A data record holds the same stretch of time of every channel, one after the other."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
            if header[_VERSION] not in (_EDF_VERSION, _BDF_VERSION):
                raise FormatError("it is no EDF or BDF file.")
            channels = range(int(header[_CHANNEL_COUNT]))
            self.fields = {
                name: [file.read(width).decode("latin-1").strip() for _ in channels]
                for name, width in _CHANNEL_FIELD_BYTES.items()
            }
            """The channels' headers, by field and channel."""
        is_bdf = header[_VERSION] == _BDF_VERSION
        self._sample_bytes = 3 if is_bdf else 2
        self._is_discontinuous = header[_CONTINUITY] == b"+D"
        self._record_duration = float(header[_RECORD_DURATION])
        self._samples_per_record = self._numbers("samples_per_record").astype(int)
        self._channel_starts = self._sample_bytes * np.cumsum([0, *self._samples_per_record])
        """Bytes into a record, with one more at the end, which is the record's size."""
        self._records = _data_records(
            path,
            offset=_HEADER_BYTES * (channels.stop + 1),
            record_bytes=int(self._channel_starts[-1]),
            declared=int(header[_RECORD_COUNT]),
        )

        self.annotation_channels: list[int] = []
        self.status_channels: list[int] = []
        self.signal_channels: list[int] = []
        for channel, label in enumerate(self.fields["label"]):
            if label[1:] == "DF Annotations":
                self.annotation_channels.append(channel)
            elif label == "Status" and is_bdf:
                self.status_channels.append(channel)
            else:
                self.signal_channels.append(channel)

    def rate(self, channel: int) -> float:
        return float(self._samples_per_record[channel] / self._record_duration)

    def digital_rows(self, channels: list[int]) -> LazyRows:
        """Time x channel as the converter's counts, for channels of one rate."""
        per_record = int(self._samples_per_record[channels[0]])
        padding = _INT32_BYTES - self._sample_bytes

        def read(first: int, stop: int) -> Array:
            first_record, skipped = divmod(first, per_record)
            records = self._records[first_record : math.ceil(stop / per_record)]
            # Each sample goes into the upper bytes of an int32, so that the shift keeps its sign.
            padded = np.zeros((len(records) * per_record, len(channels), _INT32_BYTES), np.uint8)
            for column, channel in enumerate(channels):
                samples = records[:, self._bytes_of(channel)]
                padded[:, column, padding:] = samples.reshape(-1, self._sample_bytes)
            values = padded.view("<i4")[..., 0] >> (8 * padding)
            return np.asarray(values[skipped:][: stop - first])

        return LazyRows((self._records.shape[0] * per_record, len(channels)), read)

    def physical_rows(self, channels: list[int]) -> Rows:
        """Time x channel in the channels' units."""
        physical_min = self._numbers("physical_min")[channels]
        physical_max = self._numbers("physical_max")[channels]
        digital_min = self._numbers("digital_min")[channels]
        digital_max = self._numbers("digital_max")[channels]
        gain = np.divide(
            physical_max - physical_min,
            digital_max - digital_min,
            out=np.ones(len(channels)),
            where=digital_max != digital_min,
        )
        return scaled(self.digital_rows(channels), gain, offset=physical_min - gain * digital_min)

    def times(self, channel: int) -> LazyRows | None:
        """Of a channel's samples. None if they start at 0 and have no gaps."""
        per_record = int(self._samples_per_record[channel])
        length = self._records.shape[0] * per_record
        if not self.annotation_channels or not length:
            return None
        if self._is_discontinuous:
            start_times = [float(record[0].onset) for record in self.annotations()]
        else:
            first_record = next(self.annotations())
            start_time = float(first_record[0].onset) if first_record else 0.0
            if not start_time:
                return None
            start_times = [start_time]
        return segment_times(
            first_rows=per_record * np.arange(len(start_times)),
            start_times=np.array(start_times),
            length=length,
            rate=self.rate(channel),
        )

    def annotations(self) -> Iterator[list[Annotation]]:
        """Each record's. The first one dates the record."""
        for first in range(0, self._records.shape[0], _RECORDS_PER_READ):
            for record in self._records[first : first + _RECORDS_PER_READ]:
                parts = [record[self._bytes_of(channel)] for channel in self.annotation_channels]
                content = b"\0".join(part.tobytes() for part in parts)
                yield list(map(Annotation._make, _ANNOTATION.findall(content)))

    def _numbers(self, field: str) -> Array:
        return np.array([float(text.replace(",", ".")) for text in self.fields[field]])

    def _bytes_of(self, channel: int) -> slice:
        return slice(self._channel_starts[channel], self._channel_starts[channel + 1])


def _data_records(path: Path, offset: int, record_bytes: int, declared: int) -> LazyRows:
    """Record x byte. A file that was never closed declares -1 of them."""
    present = (path.stat().st_size - offset) // record_bytes
    if present < declared:
        log.warning("%s is torn: it holds %d of %d data records", path.name, present, declared)
    count = present if declared < 0 else min(present, declared)
    return on_disk(path, np.uint8, (count, record_bytes), offset)
